"""Strangers' packages, really installed: the four generated kinds and the example."""

import json
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest

from scdkit.scaffold.package import Package

EXAMPLE = Path(__file__).parents[2] / "examples" / "scdkit-epidemics"
NAMES = {"drift": "spring", "dictionary": "levelling", "solver": "squares", "baseline": "ranks"}
PLAN = """
seeds = 2
methods = ["squares(share=0.3)", "ranks"]
drifts = ["seir", "spring"]
dictionaries = ["demographic", "levelling(scale=2)"]

[[scenarios]]
name = "outbreak"
[scenarios.simulate]
drift = "seir"
dictionary = "demographic"
names = ["S", "E", "I", "R"]
coefficients = { E = { "sqrt(E)" = 0.01 }, I = { "sqrt(I)" = 0.01 } }
x0 = [0.96, 0.02, 0.02, 0.0]
dt = 0.1
"""


def test_packages_install_pass_their_tests_and_run_in_worker_processes(tmp_path):
    pytest.importorskip("hatchling")
    pytest.importorskip("pip")
    home = tmp_path / "venv"
    venv.create(home, symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    # The scratch environment sees this one's packages, so nothing is fetched and nothing is installed here.
    links = "".join(f"import site; site.addsitedir({folder!r})\n" for folder in site.getsitepackages())
    Path(paths["purelib"], "outer.pth").write_text(links)

    def run(*arguments):
        command = [Path(paths["scripts"], "python"), "-m", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    for kind, name in NAMES.items():
        Package.named(kind, name).write(tmp_path / kind)
    folders = [*(tmp_path / kind for kind in NAMES), EXAMPLE]
    run("pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check", *folders)
    assert Path(paths["purelib"], "scdkit_epidemics").is_dir()

    tests = run("pytest", "-q", "-p", "no:cacheprovider", "--rootdir", tmp_path, *(each / "tests" for each in folders))
    assert "18 passed" in tests

    (tmp_path / "plan.toml").write_text(PLAN)
    run("scdkit", "compare", "plan.toml", "--out", "out", "--jobs", "1")
    runs = pd.read_csv(tmp_path / "out" / "runs.csv")
    assert set(runs["status"]) == {"ok"}
    solved = runs[runs["method"].str.startswith("squares")]
    assert len(solved.groupby(["drift", "dictionary", "seed"])) == 8
    assert runs["method"].str.startswith("ranks").any()
    assert json.loads((tmp_path / "out" / "versions.json").read_text())["scdkit-epidemics"] == "0.1.0"
