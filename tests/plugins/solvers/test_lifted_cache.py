"""Cached machine code must not outlive the source that it came from."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numba
import pytest

import scdkit
from scdkit_solvers import compiler

CALLER = "from tiny.compiler import kernel\nfrom tiny.callee import inner\n@kernel\ndef outer(): return inner()\n"
CALLEE = "from tiny.compiler import kernel\n@kernel\ndef inner(): return {}\n"
SCRIPT = "from tiny.caller import outer; print(outer(), len(outer.stats.cache_hits))"


def wheel(folder, version):
    """A package on the real compiler module, whose versions differ only in the file of the kernel that is called."""
    path, info = folder / f"tiny-{version}-py3-none-any.whl", f"tiny-{version}.dist-info"
    files = {
        "tiny/__init__.py": "",
        "tiny/compiler.py": Path(compiler.__file__).read_text(encoding="utf-8"),
        "tiny/caller.py": CALLER,
        "tiny/callee.py": CALLEE.format(version),
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: tiny\nVersion: {version}\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    files[f"{info}/RECORD"] = "".join(f"{name},,\n" for name in [*files, f"{info}/RECORD"])
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


def test_an_upgrade_recompiles_a_kernel_whose_callee_changed(tmp_path):
    pip = pytest.importorskip("pip")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    python = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    borrowed = os.pathsep.join(str(Path(module.__file__).parents[1]) for module in (pip, numba, scdkit))

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": borrowed, "NUMBA_CACHE_DIR": ""}
        return subprocess.run([python, *arguments], env=environment, capture_output=True, text=True, check=True).stdout

    def install(version):
        run("-m", "pip", "install", "--upgrade", "--no-index", "--disable-pip-version-check", wheel(tmp_path, version))

    install(1)
    assert run("-c", SCRIPT).split() == ["1", "0"]
    old_code = set(tmp_path.rglob("*.nbc"))
    install(2)
    assert old_code
    assert set(tmp_path.rglob("*.nbc")) == old_code
    assert run("-c", SCRIPT).split() == ["2", "0"]
    assert run("-c", SCRIPT).split() == ["2", "1"]
    assert not old_code & set(tmp_path.rglob("*.nbc"))
