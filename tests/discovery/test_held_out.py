import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import scdkit
from scdkit.discovery.held_out import held_out_scores

SHOCKS = np.random.default_rng(0).normal(size=1200)
SERIES = scdkit.TimeSeries(lfilter([1], [1, -0.6], SHOCKS))


def test_scores_match_the_closed_forms_of_an_autoregression():
    scores = held_out_scores(SERIES)
    assert scores.steps.sum() == 1199
    moves = np.diff(SERIES.values[:, 0])
    assert scores.whole.sum() / 1199 == pytest.approx(stats.norm.logpdf(SHOCKS[1:]).mean(), abs=0.02)
    assert scores.physics.sum() / 1199 == pytest.approx(stats.norm.logpdf(moves, scale=moves.std()).mean(), abs=0.02)


def test_each_step_is_unseen_by_the_fit_that_scores_it():
    seen = []

    class Spy(scdkit.Solver):
        residuals = "euler"

        def solve(self, problem):
            seen.append(problem.states[:, 0])
            return scdkit.Solution(np.zeros((1, 1)), floors=np.ones(1))

    held_out_scores(scdkit.TimeSeries(SHOCKS[:201].cumsum()), Spy())
    assert np.unique(np.concatenate(seen), return_counts=True)[1].tolist() == [3] * 200
