"""Fits through gaps and sensor error."""

import numpy as np
import pytest

import scdkit
from scdkit import fit_drift

PREDATION = {"a": 1.1, "b": 0.4, "c": 0.1, "d": 0.4}
REVERSION = 'equations("dx0 = -a*x0", a=2)'


def predation(noise):
    rng, (a, b, c, d), path = np.random.default_rng(0), PREDATION.values(), [(8.0, 2.0)]
    for first, second in rng.normal(0, noise * 0.1, (6000, 2)).tolist():
        x, y = path[-1]
        x *= np.exp(0.01 * (a - b * y) + first)
        path.append((x, y * np.exp(0.01 * (c * x - d) + second)))
    return np.array(path[::10])


@pytest.mark.parametrize("noise", [0, 0.03])
def test_predation_under_a_tenth_of_error(noise):
    clean = predation(noise)
    values = clean + 0.1 * clean.std(axis=0) * np.random.default_rng(1).normal(size=clean.shape)
    fit = fit_drift(values, "lotka_volterra", dt=0.1)
    assert fit.parameters == pytest.approx(PREDATION, rel=0.06)
    assert all(abs(fit.parameters[name] - value) < 3 * fit.standard_errors[name] for name, value in PREDATION.items())
    assert "sensor error" in fit.notes[0]
    assert not fit.warnings


@pytest.mark.parametrize(
    ("stated", "rate"), [("auto", 1), (0.35, 1), ({"X0": 0.35}, 1), (False, 1 + np.log(1 + 0.35**2 / 0.5) / 0.2)]
)
def test_error_passes_for_mean_reversion_only_if_it_is_ruled_out(reverting, stated, rate):
    values = reverting(5000, 1) + 0.35 * np.random.default_rng(1).normal(size=(5000, 1))
    assert fit_drift(values, REVERSION, dt=0.2, sensor_error=stated).parameters["a"] == pytest.approx(rate, rel=0.12)


def test_clean_data_gets_the_same_fit_as_with_error_ruled_out(reverting):
    values = reverting(1000, 1)
    assert fit_drift(values, REVERSION, dt=0.2).notes == fit_drift(values, REVERSION, dt=0.2, sensor_error=0).notes


def test_gaps_in_other_columns_cost_nothing(reverting):
    values = reverting(300, 2)
    values[::2, 1] = np.nan
    assert "on 299 steps" in fit_drift(values, REVERSION, dt=0.2).notes[0]


def test_columns_that_are_never_observed_together():
    values = predation(0.03)
    values[::2, 0] = values[1::2, 1] = np.nan
    assert fit_drift(values, "lotka_volterra", dt=0.1).parameters == pytest.approx(PREDATION, rel=0.06)


def test_a_late_column_costs_only_the_steps_that_need_it(reverting):
    values = reverting(1000, 2)
    values[:600, 1] = np.nan
    fit = fit_drift(values, 'equations("dx0 = -a*x0; dx1 = b*x0 - c*x1", a=2, b=1, c=2)', dt=0.2)
    assert "999 steps of x0, 399 steps of x1" in fit.notes[0]


@pytest.mark.parametrize(("lost_rows", "steps"), [(9, 290), (10, 288)])
def test_a_fit_and_a_discovery_agree_on_what_an_outage_is(reverting, lost_rows, steps):
    values = reverting(300, 1)
    values[100 : 100 + lost_rows] = np.nan
    assert f"on {steps} steps" in fit_drift(values, REVERSION, dt=0.2).notes[0]
    assert scdkit.discover(values, dt=0.2).transitions == steps


def test_a_shared_shock_does_not_pass_for_a_cause_across_gaps(reverting):
    values = reverting(6000, 2, correlation=0.8)
    values[np.random.default_rng(1).random(6000) < 0.5, 1] = np.nan
    fit = fit_drift(values, 'equations("dx0 = -a*x0; dx1 = b*x0 - c*x1", a=2, b=1, c=2)', dt=0.2)
    assert fit.parameters == pytest.approx({"a": 1, "b": 0, "c": 1}, abs=0.12)


def test_an_input_that_jumps_at_random_is_no_sensor_error():
    rng = np.random.default_rng(0)
    rain = rng.exponential(size=1500)
    level = np.cumsum(np.append(0, 2 * rain[:-1] - 2 + 0.3 * rng.normal(size=1499)))
    rain[rng.random(1500) < 0.2] = np.nan
    fit = fit_drift(np.column_stack([level, rain]), 'equations("dx0 = k*x1 - c", k=1, c=1)', dt=1)
    assert fit.parameters == pytest.approx({"k": 2, "c": 2}, rel=0.06)


def test_a_cause_that_is_never_there_with_its_effect_is_refused(reverting):
    values = reverting(400, 2)
    values[:200, 0] = values[190:, 1] = np.nan
    with pytest.raises(scdkit.DataError, match="Too few steps"):
        fit_drift(values, 'equations("dx0 = a*x1", a=1)', dt=0.2)


def test_a_drift_too_wide_for_the_dense_filter_takes_each_column_alone_and_says_so(reverting):
    values = reverting(100, 41)
    values[50, 7] = np.nan
    with pytest.warns(scdkit.ScdkitWarning, match="only up to 40 variables"):
        fit = fit_drift(values, lambda t, x, a=2.0: -a * x[:, :], dt=0.2, sensor_error=0.1)
    assert "99 steps of x6, 98 steps of x7" in fit.notes[0]
    assert np.isnan(fit.standard_errors["a"])
