import importlib
import math
import pickle
import subprocess
import sys

import pytest

import scdkit
from scdkit.comparison.packing.fingerprint import Fingerprinter
from scdkit.comparison.packing.pack import pack

CELL = """
import functools
from dataclasses import dataclass
import numpy as np
import scdkit

RATES = np.array([1.0, 2.0])

@functools.cache
def helper(k):
    return 3 if k in {"a", "b", "c"} else helper("a")

def make(scale):
    return lambda t, x, power=1: -scale * RATES * x**power

@dataclass(frozen=True)
class Decay(scdkit.Drift):
    variables = ("u", "v")
    size: float = 0.25

    @property
    def twice(self):
        return 2 * self.size

    def field(self, t, x):
        return make(7)(t, x) * helper(0) * np.sin(self.twice)

plugins = [Decay(), scdkit.create("drift", make(5))]
"""


def fingerprints(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return [pack(plugin, Fingerprinter()).fingerprint for plugin in namespace["plugins"]]


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("RATES = ", "# a remark\n\nRATES = ", [False, False]),
        ("2.0]", "2.5]", [True, True]),
        ("return 3", "return 4", [True, False]),
        ("power=1", "power=2", [True, True]),
        ("make(5)", "make(6)", [False, True]),
        ("0.25", "0.5", [True, False]),
        ('"v"', '"w"', [True, False]),
        ("2 * self", "3 * self", [True, False]),
        ("np.sin", "np.cos", [True, False]),
        ("Decay(),", "Decay().on(1, 0),", [True, False]),
    ],
)
def test_an_edit_in_a_notebook_changes_what_it_touches(old, new, changed):
    before, after = fingerprints(CELL), fingerprints(CELL.replace(old, new))
    assert [first != second for first, second in zip(before, after, strict=True)] == changed


def test_a_notebooks_plugin_works_after_its_journey():
    namespace = {"__name__": "__main__"}
    exec(CELL, namespace)
    arrived = pickle.loads(pack(namespace["plugins"][0], Fingerprinter()).pickled)[0]
    assert arrived.field(0, 1) == pytest.approx([-21 * math.sin(0.5), -42 * math.sin(0.5)])


def test_another_process_agrees():
    ending = (
        "from scdkit.comparison.packing.pack import *\nprint(*(pack(p, Fingerprinter()).fingerprint for p in plugins))"
    )
    done = subprocess.run([sys.executable, "-c", CELL + ending], capture_output=True, text=True, check=True)
    assert done.stdout.split() == fingerprints(CELL)


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "lab_models"
    folder.mkdir()
    (folder / "__init__.py").write_text(
        "RATE = 1\ndef decay(t, x):\n    from .inner import K\n    return -K * RATE * x"
    )
    (folder / "inner.py").write_text("K = 1")
    monkeypatch.syspath_prepend(tmp_path)
    yield folder, importlib.import_module("lab_models")
    for name in ("lab_models", "lab_models.inner"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("by_source", [True, False])
def test_a_package_is_known_by_the_code_that_it_imports(package, by_source):
    folder, module = package

    def after(name, text):
        (folder / name).write_text(text)
        return Fingerprinter()(module.decay, by_source=by_source)

    assert after("unused.py", "") == after("unused.py", "A = 1") == after("inner.py", "K  =  1  # one")
    assert after("inner.py", "K = 1") != after("inner.py", "K = 2")


def test_a_local_module_travels_with_the_values_that_it_has_now(package, monkeypatch):
    module = package[1]
    monkeypatch.setattr(module, "RATE", 5)
    packed = pack(scdkit.create("drift", module.decay), Fingerprinter())
    monkeypatch.setattr(module, "RATE", 1)
    assert pickle.loads(packed.pickled)[0].function(0, 1) == -5
