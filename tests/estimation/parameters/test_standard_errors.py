import numpy as np
import pytest

import scdkit
from scdkit import fit_drift

CONSTANT = 'equations("dx0 = a", a=0)'


def test_they_match_the_closed_form_for_mean_reversion(reverting):
    fit = fit_drift(reverting(4000, 1), 'equations("dx0 = -a*x0", a=2)', dt=0.2)
    assert fit.standard_errors["a"] == pytest.approx(np.sqrt((np.exp(0.4) - 1) / 4000) / 0.2, rel=0.1)


def test_they_allow_for_shocks_that_the_noise_model_takes_for_independent():
    path = np.cumsum(np.random.default_rng(0).normal(size=2000))
    fit = fit_drift(np.column_stack([path, path]), 'equations("dx0 = a; dx1 = a", a=0)', dt=1)
    assert fit.standard_errors["a"] == pytest.approx(1 / np.sqrt(2000), rel=0.1)


def test_intervals_cover_under_heavy_tails_of_changing_size():
    """Each column is a repetition with a parameter of its own."""
    rng, count = np.random.default_rng(0), 20
    drift, scores = (lambda t, x, a=(0.0,) * count: a + 0 * x[:, :]), []
    for _ in range(8):
        changes = 0.3 + rng.standard_t(4, (300, count)) * np.geomspace(0.2, 3, 300)[:, None]
        fit = fit_drift(changes.cumsum(axis=0), drift, dt=1, sensor_error=0)
        scores += [(fit.parameters[name] - 0.3) / error for name, error in fit.standard_errors.items()]
    assert 0.89 < np.mean(np.abs(scores) < 1.96) < 0.995


def test_a_trajectorys_allow_for_the_shocks_that_it_carries_along():
    """A line from the first point of a random walk has a slope of variance 6 σ² / 5 T."""
    path = np.cumsum(1 + np.random.default_rng(0).normal(size=1000))
    fit = fit_drift(path[:, None], CONSTANT, dt=1, method="trajectory")
    assert fit.standard_errors["a"] == pytest.approx(np.sqrt(1.2 / 1000), rel=0.12)


def test_a_trajectorys_allow_for_the_error_in_its_first_row():
    """That error tilts the line by 3 / 2 T of itself, far more than all the others do."""
    times, errors = np.arange(400.0), np.random.default_rng(0).normal(size=400)
    errors[:2] = 1, 0
    fit = fit_drift((times + errors)[:, None], CONSTANT, dt=1, method="trajectory")
    assert 0.5 < fit.standard_errors["a"] / (1.5 / 400) < 2.5


def test_they_are_withheld_where_they_would_mislead(reverting):
    with pytest.warns(scdkit.ScdkitWarning, match="explains nothing"):
        fit = fit_drift(reverting(200, 1), 'equations("dx0 = -a*x0", a=1)', dt=0.2, method="trajectory")
    assert np.isnan(fit.standard_errors["a"])
    assert "no standard errors" in fit.notes[0]
    drift = 'equations("dx0 = c - a*b*x0; dx1 = -d*x1", a=1, b=1, c=0, d=0.1)'
    with pytest.warns(scdkit.ScdkitWarning):
        fit = fit_drift(reverting(500, 2), drift, dt=0.2, bounds={"d": (0, 0.3)})
    assert [name for name, error in fit.standard_errors.items() if np.isfinite(error)] == ["c"]
