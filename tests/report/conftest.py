from dataclasses import dataclass

import numpy as np
import pytest
from matplotlib.figure import Figure

import scdkit

HOSTILE = [
    '$x_$ <b>"q"</b> a\\b',
    "東京都の新規感染者数 &amp;",
    "_dissolved organic carbon in the upper layer (mg/L)\\",
]


@dataclass
class Oracle(scdkit.Solver):
    """Answers with the planted coefficients, so that the pictures are tested apart from any real solver."""

    coefficients: list[list[float]]

    def solve(self, problem):
        planted = np.array(self.coefficients)
        probabilities = np.where(planted != 0, np.abs(planted), 0.01)
        notes = ["A <i>note</i>."]
        return scdkit.Solution(planted, edge_probabilities=probabilities, ambiguities=[(0, [1, 2])], notes=notes)


@pytest.fixture(scope="session")
def planted():
    """A result with 0 ⇄ 1 and 2 → 2 in the noise, and 0 → 2 and 2 → 2 in the physics."""

    def make(names=("x", "y", "z"), n=2000):
        noise = [[0, 0.9, 0], [0.6, 0, 0], [0, 0, 0.7]]
        drift = "linear(matrix=[[0, 0, 0], [0, 0, 0], [0.5, 0, -1]])"
        data = scdkit.simulate(np.array(noise), names=names, drift=drift, n=n, dt=1 / n).series
        series = scdkit.TimeSeries(data.values, data.times, names, time_unit="days")
        return scdkit.discover(series, drift=drift, method=Oracle(noise), n_jobs=1)

    return make


@pytest.fixture(scope="session")
def result(planted):
    return planted()


@pytest.fixture(scope="session")
def hostile(planted):
    return planted(HOSTILE)


@pytest.fixture
def ax():
    return Figure((6, 5), layout="constrained").add_subplot()
