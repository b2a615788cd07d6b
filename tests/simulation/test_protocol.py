import runpy

import numpy as np
import pytest
from scipy.stats import ks_2samp

from scdkit.simulation.protocol import Recipe


@pytest.mark.parametrize(
    ("recipe", "reference", "seeds"),
    [
        ({"system": "stable", "graph": "dag", "p": 6}, ("linear", "dag", 6, True), 40),
        ({"system": "unstable", "p": 5}, ("linear", "loop", 5, False), 40),
        ({"system": "feedback"}, ("feedback",), 40),
        ({"system": "lorenz", "noise": "nonlinear"}, ("physical", "lorenz", "loop", True), 8),
    ],
)
def test_data_is_distributed_like_an_independent_generators(shared, recipe, reference, seeds):
    generate = runpy.run_path(str(shared / "protocol" / "cases.py"))[reference[0]]
    theirs = [generate(*reference[1:], seed) for seed in range(1000, 1000 + seeds)]
    ours = [Recipe(**recipe).draw(seed) for seed in range(seeds)]
    assert ours[0].series.times == pytest.approx(theirs[0].t)
    for statistic in (lambda x, _: np.abs(np.diff(x, axis=0)).mean(), lambda x, _: x[-1, -1], lambda _, g: g.sum()):
        samples = [statistic(d.series.values, d.truth) for d in ours], [statistic(c.x, c.truth) for c in theirs]
        assert ks_2samp(*samples).pvalue > 1e-3


def test_half_of_the_unstable_rates_are_zero():
    rates = np.diag(Recipe(system="unstable", p=7).draw(0).known.matrix)
    assert (rates == 0).sum() == 3
    assert (np.abs(rates[rates != 0] + 0.85) <= 0.65).all()


@pytest.mark.parametrize("wrong", range(5))
def test_a_wrong_drift_is_told_about_the_same_data(wrong):
    right, told = Recipe(system="feedback").draw(3), Recipe(system="feedback", wrong_entries=wrong).draw(3)
    errors = np.subtract(told.known.matrix, right.known.matrix)
    assert np.count_nonzero(errors) == wrong
    assert np.abs(errors).max() <= 1
    assert np.array_equal(told.series.values, right.series.values)


def test_populations_stay_positive_and_have_no_edges_between_them():
    for seed in range(3):
        dataset = Recipe(system="lotka_volterra", graph="dag").draw(seed)
        assert dataset.series.values[:, :2].min() > 0
        assert dataset.truth.any()
        assert not dataset.truth[:2, :2].any()


def test_drift_edges_act_on_the_mean():
    dataset = Recipe(system="drift_edges", graph="sparse", n=20_000).draw(0)
    steps = dataset.series.steps()
    slopes = np.linalg.lstsq(steps.start, steps.end)[0].T
    assert np.array_equal((np.abs(slopes) > 0.075) & ~np.eye(5, dtype=bool), dataset.truth)
