"""Each way in which a model can change under a store."""

import importlib
import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import scdkit
from scdkit.comparison.packing.pack import pack
from scdkit.comparison.packing.sources import Sources
from scdkit.comparison.planning.experiment import prepare
from scdkit.comparison.running.runs import runs_of

pytestmark = pytest.mark.usefixtures("without_report")
FILES = {
    "lab_params.py": "K = 1",
    "lab_model.py": "import lab_params\ndef rate():\n    return 1 * lab_params.K",
    "lab_package/__init__.py": "def rate():\n    from .inner import K\n    return K",
    "lab_package/inner.py": "import lab_package\nK = 1",
    "lab_unused.py": "",
}
READERS = {
    "attribute": "import lab_params\ndef drift(t, x): return -lab_params.K * x",
    "call": "import lab_model\ndef drift(t, x): return -lab_model.rate() * x",
    "import inside": "def drift(t, x):\n    import lab_model\n    return -lab_model.rate() * x",
    "import by name": "import importlib\ndef drift(t, x): return -importlib.import_module('lab_params').K * x",
}


class Lab:
    """A folder of modules, and an interpreter that can be restarted."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)
        importlib.invalidate_caches()

    def restart(self):
        for name in [name for name in sys.modules if name.startswith("lab_")]:
            del sys.modules[name]

    def drift(self, script):
        namespace = {"__name__": "__main__"}
        exec(script, namespace)
        return namespace["drift"]

    def packed(self, script):
        return pack(scdkit.create("drift", self.drift(script)), Sources())

    def after_restart(self, script):
        self.restart()
        return self.packed(script).fingerprint


@pytest.fixture
def lab(tmp_path, monkeypatch):
    lab = Lab(tmp_path / "lab")
    for name, text in FILES.items():
        lab.write(name, text)
    monkeypatch.syspath_prepend(lab.folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield lab
    lab.restart()


def key(drift, small):
    return next(runs_of(prepare(None, {"scenarios": small, "methods": "empty", "drifts": drift}))).key


@pytest.mark.parametrize("reader", READERS)
def test_an_edited_module_counts_and_an_unused_one_does_not(lab, reader):
    before = lab.after_restart(READERS[reader])
    lab.write("lab_unused.py", "K = 2")
    assert lab.after_restart(READERS[reader]) == before
    lab.write("lab_params.py", "K = 2")
    assert lab.after_restart(READERS[reader]) != before


def test_a_value_that_the_script_sets_counts_and_reaches_the_worker(lab):
    inner = "import lab_package.inner\nlab_package.inner.K = {}\ndef drift(t, x): return -lab_package.rate() * x"
    scripts = [inner, *(f"import lab_model, lab_params\nlab_params.K = {{}}\n{body}" for body in READERS.values())]
    jobs = []
    for script in scripts:
        assert lab.after_restart(script.format(2)) != lab.after_restart(script.format(300))
        jobs.append(lab.packed(script.format(300)).pickled)
    worker = f"""
import pickle, sys
from scdkit.comparison.packing.pack import unpack
sys.path.append({str(lab.folder)!r})
for job in pickle.load(sys.stdin.buffer):
    print(unpack(job).function(0, 1))
    sys.modules.update(dict.fromkeys(name for name in sys.modules if name.startswith("lab_")))
"""
    done = subprocess.run([sys.executable, "-c", worker], input=pickle.dumps(jobs), capture_output=True, check=False)
    assert done.stdout.split() == [b"-300"] * len(scripts), done.stderr


def test_an_edit_that_was_not_reloaded_is_not_taken_for_the_new_code(lab):
    old = lab.after_restart(READERS["call"])
    lab.write("lab_model.py", FILES["lab_model.py"].replace("1 *", "2 *"))
    live = lab.packed(READERS["call"]).fingerprint
    assert len({old, live, lab.after_restart(READERS["call"])}) == 3


def test_an_upgraded_package_without_a_version_attribute_counts(lab, monkeypatch):
    def installed(version):
        lab.write("site-packages/lab_library/__init__.py", "def rate(): return 1")
        lab.write("site-packages/lab_library.dist-info/METADATA", f"Name: lab-library\nVersion: {version}")
        monkeypatch.syspath_prepend(lab.folder / "site-packages")
        return lab.after_restart("import lab_library\ndef drift(t, x): return -lab_library.rate() * x")

    shipped = pack(scdkit.create("method", "lifted"), Sources()).fingerprint
    assert installed("1") == installed("1") != installed("2")
    assert pack(scdkit.create("method", "lifted"), Sources()).fingerprint == shipped


@pytest.mark.parametrize("staggered", [False, True])
def test_behaviour_shows_what_the_code_does_not(lab, staggered):
    values = np.random.default_rng(0).normal(size=(40, 2))
    if staggered:
        values[::2, 0] = values[1::2, 1] = np.nan
    drift = lab.drift(f"import numpy\ndef drift(t, x): return -numpy.loadtxt({str(lab.folder / 'k.txt')!r}) * x")

    def with_rate(text):
        lab.write("k.txt", text)
        return key(drift, {"data": values})

    assert with_rate("1") == with_rate("1.0") != with_rate("1.000001")


def test_a_model_file_counts_and_is_found_from_the_plans_folder(lab, monkeypatch):
    @dataclass
    class FromFile(scdkit.Drift):
        path: str

        def field(self, t, x):
            return -float(Path(self.path).read_text().split()[0]) * x

    monkeypatch.setattr("scdkit.registry.catalog._registered", {})
    scdkit.register(FromFile)
    spec = "\"from_file('model.txt')\""
    lab.write("plan.toml", f"drifts = [{spec}]\n[[scenarios]]\nsimulate = {{ n = 20, drift = {spec} }}")

    def with_model(text):
        lab.write("model.txt", text)
        return next(runs_of(prepare(lab.folder / "plan.toml", {}))).key

    assert with_model("1 reaction") == with_model("1 reaction") != with_model("1 other reaction")


def test_the_cores_source_counts(small, monkeypatch):
    before, read_text = key("zero", small), Path.read_text
    monkeypatch.setattr(Path, "read_text", lambda path, **how: read_text(path, **how).replace("MIN_STEPS", "FEWEST"))
    assert key("zero", small) != before


def test_a_value_that_cannot_reach_the_worker_fails_the_run(lab, small):
    lab.write("lab_params.py", "import threading\nLOCK = threading.Lock()\nK = 1")
    drifts = [lab.drift(READERS["attribute"]), lambda t, x: np.random.default_rng().normal(size=x.shape)]
    sys.modules["lab_params"].K = 300
    with pytest.warns(scdkit.ScdkitWarning, match="gives other values in a worker"):
        runs = scdkit.compare(scenarios=small, methods="empty", drifts=drifts, seeds=1, n_jobs=1)
    assert list(runs.status) == ["failed", "ok"]
