import math
import subprocess
import sys

import pytest

from scdkit.comparison.packing.pack import pack, unpack
from scdkit.comparison.packing.sources import Sources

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
    return [pack(plugin, Sources()).fingerprint for plugin in namespace["plugins"]]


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
    arrived = unpack(pack(namespace["plugins"][0], Sources()).pickled)
    assert arrived.field(0, 1) == pytest.approx([-21 * math.sin(0.5), -42 * math.sin(0.5)])


def test_another_process_agrees():
    ending = "from scdkit.comparison.packing.pack import *\nprint(*(pack(p, Sources()).fingerprint for p in plugins))"
    done = subprocess.run([sys.executable, "-c", CELL + ending], capture_output=True, text=True, check=True)
    assert done.stdout.split() == fingerprints(CELL)
