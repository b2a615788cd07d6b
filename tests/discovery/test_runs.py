"""Several runs, and the blocks that the bootstrap makes of one."""

import numpy as np
import pytest
from scipy.signal import lfilter

import scdkit
from scdkit.discovery.held_out import held_out_scores

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")


@pytest.fixture(scope="module")
def runs():
    rng = np.random.default_rng(0)
    made = [lfilter([size], [1, -0.9], rng.normal(size=(60, 3)), axis=0) for size in rng.uniform(0.5, 2, 12)]
    made[3][20, 1] = np.nan
    return [*made, made[0][:40] + 1]


def test_their_order_changes_nothing_but_the_order_of_the_rows(runs):
    forward, backward = (scdkit.discover(each, channel="both") for each in (runs, runs[::-1]))
    np.testing.assert_allclose(backward.scores, forward.scores, atol=1e-9)
    np.testing.assert_array_equal(backward.series.values[:40], runs[-1])
    np.testing.assert_array_equal(backward.smoothed.values[:40], runs[-1])
    np.testing.assert_allclose(backward.residuals.iloc[:39], forward.residuals.iloc[-39:])
    assert np.corrcoef(backward.residuals.x0.iloc[:39], np.diff(runs[-1][:, 0]))[0, 1] > 0.8
    scores = [held_out_scores(result.series).whole for result in (forward, backward)]
    np.testing.assert_allclose(*scores)


def test_both_problems_carry_the_times_and_runs(runs):
    seen = []

    class Spy(scdkit.Solver):
        def solve(self, problem):
            seen.append(problem)
            return scdkit.Solution(np.zeros(problem.allowed.shape))

        def solve_drift(self, problem):
            assert problem.transitions.series is problem.series
            assert len(set(problem.transitions.runs)) == len(runs)

    scdkit.discover(runs, dt=2, method=Spy())
    problem = seen[0]
    np.testing.assert_array_equal(problem.states, problem.transitions.series.values[problem.rows])
    assert sorted(np.bincount(problem.runs)) == [39, 57, *[59] * 11]
    assert problem.times[np.diff(problem.runs, prepend=-1) > 0].tolist() == [0] * len(runs)


@pytest.mark.parametrize(("rows", "delay", "lags"), [(600, 5, None), (900, 35, 40)])
def test_the_bootstrap_keeps_a_delayed_edge(rows, delay, lags):
    values = np.random.default_rng(0).normal(size=(rows, 2))
    values[delay:, 1] += values[:-delay, 0]
    result = scdkit.discover(values, channel="drift", lags=lags, bootstrap=8)
    assert (result.scores.iloc[1, 0] > 0.99, result.frequencies.iloc[1, 0]) == (True, 1)
