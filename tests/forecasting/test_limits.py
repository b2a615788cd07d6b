"""Paths outside the data, at zero, and out of all bounds."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import scdkit

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
PLAIN = {"background": "none", "sensor_error": 0}


@dataclass(frozen=True)
class Planted(scdkit.Solver):
    """The last column has these terms, by the feature's name, and every column this much noise."""

    terms: dict[str, float]
    noise: float = 1e-3

    def solve(self, problem):
        return scdkit.Solution(np.zeros(problem.allowed.shape), intercepts=np.full(len(problem.allowed), self.noise))

    def solve_drift(self, problem):
        features = {feature.name: feature for feature in problem.dictionary.features(problem.series.names)}
        last = len(problem.allowed) - 1
        terms = [scdkit.DriftTerm(last, features.get(name), size) for name, size in self.terms.items()]
        return scdkit.DriftSolution(terms, np.zeros(problem.allowed.shape), stepwise=True)


def driven(rate, terms, push):
    """x moves by `rate(u, x)` in each step."""
    rows = [0.0]
    for u, shock in zip(push[:-1], np.random.default_rng(0).normal(size=len(push)), strict=False):
        rows.append(rows[-1] + rate(u, rows[-1]) + 1e-3 * shock)
    options = {"inputs": ["u"], "drift_dictionary": "polynomial(degree=2)", "method": Planted(terms)}
    return scdkit.discover(pd.DataFrame({"u": push, "x": rows}), **options, **PLAIN)


WAVE = np.sin(np.arange(600) * np.pi / 20)


@pytest.mark.parametrize(("u", "expected"), [(0.5, 0.25), (3, 1 + 2 * (3 - 1))])
def test_a_square_goes_on_along_its_tangent(u, expected):
    result = driven(lambda u, x: 0.01 * u**2 - 0.001 * x, {"u^2": 0.01, "x": -0.001}, WAVE)
    move = np.diff(result.simulate(1, {"x": 1}, 500, {"u": u}).values[:, :, 1]).mean()
    assert move == pytest.approx(0.01 * expected - 0.001, rel=0.1)


def test_a_linear_response_goes_on_with_a_warning():
    result = driven(lambda u, x: u - 0.5 * x, {"u": 1, "x": -0.5}, WAVE)
    with pytest.warns(scdkit.ScdkitWarning, match=r"Paths leave the range.*'x' \(-1\.9\d* to 1\.9\d*\) from step 1"):
        assert result.simulate(40, paths=50, hold={"u": 10}).values[:, -1, 1].mean() == pytest.approx(20, rel=0.01)
    assert not result.simulate(40, paths=50, hold={"u": 0.5}).warnings


def test_a_square_does_not_run_away_with_its_own_variable():
    result = driven(lambda u, x: 0.08 * u - 0.5 * x + x**2, {"u": 0.08, "x": -0.5, "x^2": 1}, WAVE)
    assert 2 * result.series.values[:, 1].max() > 0.5  # even its tangent would
    assert result.simulate(200, {"x": 2}, 50, {"u": 0}).values[:, -1, 1].max() < 2


def test_terms_cross_no_edge_that_the_record_only_left():
    heater = np.repeat([1.0, 0.0, 1.0], [300, 100, 200])
    result = driven(lambda u, x: 0.2 * u - 0.1, {"u": 0.2, "1": -0.1}, heater)
    off, on = (result.simulate(600, paths=50, hold={"u": u}) for u in (0, 1))
    assert off.values[:, -1, 1] == pytest.approx(0, abs=0.2)
    assert on.values[:, -1, 1] == pytest.approx(100, abs=1)
    assert "Paths leave the range" in off.warnings[0]


def test_the_board_does_not_freeze(shared):
    forecast = scdkit.discover(shared / "data/systems/tclab/data.csv").simulate(800, paths=100, hold={"Q1": 0, "Q2": 0})
    assert forecast.quantiles([0.5]).loc[["T1", "T2"]].min().item() > 15


def walk(start, size):
    """It ends near zero, and never was under it."""
    moves = size * np.random.default_rng(0).normal(size=300).cumsum()
    return start + np.abs(moves - moves[-1])


@pytest.mark.parametrize(
    ("values", "drift", "floored"),
    [
        (np.random.default_rng(0).poisson(1.0, 300), "zero", True),
        (np.exp(np.random.default_rng(0).normal(size=300)), "zero", True),
        (walk(0.01, 0.1), "equations('dx = 0.001 - 0.001*x')", True),
        (np.maximum(walk(-0.2, 0.1), 0), "zero", True),
        (walk(0.01, 0.1), "zero", False),
    ],
    ids=["counts", "calm near zero", "a told amount", "rests at zero", "a temperature"],
)
def test_counts_and_amounts_stop_at_zero(values, drift, floored):
    result = scdkit.discover(pd.DataFrame({"x": values}), drift=drift, background="none")
    assert (result.simulate(50, paths=300, readings=True).values.min() >= 0) == floored
    assert result.simulate(1, [-5.0]).values[0, 0, 0] == -5


def test_a_frost_lifts_the_floor_of_a_temperature_but_not_of_a_count():
    rng = np.random.default_rng(0)
    air = 10 + 3 * np.sin(np.arange(300) / 10)
    water = signal.lfilter([0, 0.2], [1, -0.8], air - 10 + 0.1 * rng.normal(size=300)) + 10
    frame = pd.DataFrame({"air": air, "water": water, "fish": rng.poisson(1.0, 300)})
    result = scdkit.discover(frame, drift="equations('dwater = 0.2*(air - water)')", inputs=["air"], **PLAIN)
    _, water, fish = result.simulate(60, paths=100, hold={"air": -5}).values[:, -1].T
    assert (water.mean(), fish.min()) == (pytest.approx(-5, abs=0.2), 0)


def test_a_conserved_total_stays_so_in_each_run():
    rng, runs = np.random.default_rng(0), []
    for total in (900, 600):
        rows = [np.array([total - 200.0, 100, 100])]
        for _ in range(300):
            flows = rng.binomial(rows[-1].astype(int), [0.05, 0.2, 0.1])
            rows.append(rows[-1] - flows + np.roll(flows, 1))
        runs.append(np.array(rows))
    paths = scdkit.discover(runs).simulate(30, paths=200).values
    np.testing.assert_allclose(paths.sum(axis=2), 600, rtol=1e-8)
    assert paths[:, -1, 1].std() == pytest.approx(np.sqrt(600 / 7 * 6 / 7), rel=0.3)  # a seventh are in it at rest


def test_a_tank_that_runs_dry_stays_a_number():
    level = (2 - 0.005 * np.arange(300)) ** 2 + 1e-3 * np.random.default_rng(0).normal(size=300).cumsum()
    result = scdkit.discover(pd.DataFrame({"x": level}), drift="equations('dx = -0.01*sqrt(x)')", **PLAIN)
    forecast = result.simulate(200, paths=100)
    assert forecast.diverged == 0
    assert 0 <= forecast.values[:, -1].min() <= forecast.values[:, -1].max() < 0.02


def test_a_few_lost_paths_count_in_the_tails_and_many_raise(ax):
    rows = [0.0]
    for shock in np.random.default_rng(0).normal(size=600):
        rows.append(rows[-1] + 0.5 * (rows[-1] ** 3 - rows[-1]) + 0.1 * shock)
    result = scdkit.discover(pd.DataFrame({"x": rows}), drift="equations('dx = 0.5*(x^3 - x)')", **PLAIN)
    with pytest.warns(scdkit.ScdkitWarning, match="of 1,000 paths diverged"):
        forecast = result.simulate(30, [0.83], 1000)
    ends = forecast.values[:, -1, 0]
    assert 0 < forecast.diverged == np.isposinf(ends).sum() < 100
    low, median, highest = forecast.quantiles([0.05, 0.5, 1]).iloc[-1]
    assert (-0.3 < low < median < 0.1, highest) == (True, np.inf)
    assert np.isfinite(forecast.plot(ax=ax).get_ylim()).all()
    with pytest.raises(scdkit.DivergenceError, match=r"'x' left all bounds.*of 1,000 paths were lost"):
        result.simulate(30, [1.0], 1000)


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the address space")
def test_too_little_memory_is_an_error_and_no_traceback(tmp_path):
    import resource

    saved = scdkit.discover(np.random.default_rng(0).normal(size=(100, 3)).cumsum(axis=0)).save(
        tmp_path / "result.json"
    )
    done = subprocess.run(
        [sys.executable, "-m", "scdkit", "forecast", saved, "--steps", "1", "--paths", "40000000"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, done.stderr.splitlines()[-1][:28]) == (2, "Error: The paths need 1.9 GB")


def test_blocks_of_paths_are_independent(monkeypatch):
    monkeypatch.setattr("scdkit.forecasting.forecaster._BLOCK_CELLS", 1)
    monkeypatch.setattr("scdkit.forecasting.forecast._SLAB_CELLS", 1000)
    walk = np.random.default_rng(0).normal(size=1000).cumsum()
    forecast = scdkit.discover(walk, **PLAIN).simulate(4, paths=4500)
    assert len(np.unique(forecast.values[:, -1])) == 4500
    np.testing.assert_array_equal(forecast.quantiles([0.5])[0.5], np.median(forecast.values[:, :, 0], axis=0))
