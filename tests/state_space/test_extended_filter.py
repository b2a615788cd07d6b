"""The filter and its parts, against scipy and statsmodels."""

import numpy as np
import pytest
from scipy.integrate import quad_vec, solve_ivp
from scipy.linalg import expm

import scdkit
from scdkit.estimation.parameters.solution import solution
from scdkit.estimation.state_space.told import system_task
from scdkit.estimation.state_space.unknowns import Key
from scdkit.filtering.extended import Path
from scdkit.model.linear_sde import transitions

MATRIX, NOISE, ERROR = np.array([[-0.5, 0.0], [0.5, -0.2]]), np.array([0.09, 0.01]), 0.04


def exact(matrix, variances, duration):
    gain = quad_vec(lambda s: expm(matrix * s), 0, duration, epsrel=1e-11)[0]
    noise = quad_vec(lambda s: expm(matrix * s) * variances @ expm(matrix * s).T, 0, duration, epsrel=1e-11)[0]
    return expm(matrix * duration), gain, noise


@pytest.mark.parametrize("matrix", [MATRIX, [[0, 1], [-40, -0.1]], [[-3000, 0], [3000, -0.3]], [[0, 0], [0, 0]]])
def test_a_linear_transition_is_exact(matrix):
    matrix = np.array(matrix, float)
    found = transitions(matrix[None], NOISE[None], np.array([0.7]), np.ones(2))
    for own, expected in zip(found, exact(matrix, NOISE, 0.7), strict=True):
        np.testing.assert_allclose(own[0], expected, rtol=1e-5, atol=1e-9)


def filtered(text, series, point, passes=12):
    problem = system_task(series, scdkit.create("drift", f"equations({text!r})"), True, (), None, "auto").problem
    return problem, problem.filter(point, Path(*np.ones((2, len(series.times), problem.record.width))), passes)


def test_a_linear_output_with_gaps_is_filtered_and_smoothed_as_statsmodels_does():
    statespace = pytest.importorskip("statsmodels.tsa.statespace.kalman_smoother")
    rng = np.random.default_rng(0)
    u, z = rng.normal(size=(2, 80))
    z[[5, 6, 30]] = np.nan
    point = {Key("noise", j): NOISE[j] for j in (0, 1)} | {Key("error", 2, 0): ERROR}
    point |= {Key("start", 0): np.array([1.0]), Key("start", 1): np.array([-2.0])}
    series = scdkit.TimeSeries(np.column_stack([u, z]), 0.5 * np.arange(80), ["u", "z"])
    _, found = filtered("dx = u - 0.5*x; dy = 0.5*x - 0.2*y; z = x + 3*y", series, point)

    flow, gain, noise = exact(MATRIX, NOISE, 0.5)
    other = statespace.KalmanSmoother(
        1, 2, design=[[1, 3]], obs_cov=[[ERROR]], transition=flow, selection=np.eye(2), state_cov=noise
    )
    other.bind(z)
    other["state_intercept"] = np.outer(gain[:, 0], u)
    other.initialize_known(np.array([1.0, -2.0]), np.diag(NOISE * 0.5))
    expected, seen = other.smooth(), ~np.isnan(z)
    np.testing.assert_allclose(found.innovations, expected.forecasts_error[0, seen], atol=1e-6)
    np.testing.assert_allclose(found.variances, expected.forecasts_error_cov[0, 0, seen], rtol=1e-5)
    means, variances = found.smoothed()
    np.testing.assert_allclose(means[:, :2], expected.smoothed_state.T, atol=1e-6)
    np.testing.assert_allclose(variances[:, :2], np.einsum("iik->ki", expected.smoothed_state_cov), rtol=1e-5)


def test_passes_over_all_rows_settle_on_the_filter_that_goes_row_by_row(path):
    rng, dt = np.random.default_rng(0), 0.02
    states = path(lambda s, k: 3 - s**2, [0.5], lambda s, k: [0.3], 150, dt, rng)[:, 0]
    readings = states**3 + 0.2 * rng.normal(size=150)
    point = {Key("noise", 0): 0.09, Key("error", 1, 0): ERROR, Key("start", 0): np.array([0.5])}
    _, found = filtered("dx = 3 - x^2; z = x^3", scdkit.TimeSeries(readings, dt * np.arange(150), ["z"]), point, 60)

    def moments(_, own):
        return [3 - own[0] ** 2, -4 * own[0] * own[1] + 0.09]

    mean, variance, expected = 0.5, 0.09 * dt, []
    for reading in readings:
        slope, innovation = 3 * mean**2, reading - mean**3
        spread = slope**2 * variance + ERROR
        expected.append(innovation / np.sqrt(spread))
        mean, variance = mean + variance * slope * innovation / spread, variance * ERROR / spread
        mean, variance = solve_ivp(moments, (0, dt), [mean, variance], rtol=1e-9, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(found.standardised, expected, atol=3e-3)


def test_a_solution_by_newton_is_that_of_an_adaptive_solver():
    def field(t, x):
        return np.column_stack([x[:, 0] * (1.1 - 0.4 * x[:, 1]), x[:, 1] * (0.1 * x[:, 0] - 0.4) + np.sin(t)])

    times = np.linspace(0, 40, 200) ** 1.02
    expected = solve_ivp(
        lambda t, x: field(np.array([t]), x[None])[0], times[[0, -1]], [9, 3], "DOP853", times, rtol=1e-11, atol=1e-11
    )
    with np.errstate(all="ignore"):
        found = solution(field, times, np.tile([9.0, 3.0], (200, 1)), np.full(2, 10.0))
    np.testing.assert_allclose(found, expected.y.T, atol=1e-3)


def test_a_solution_that_explodes_is_nan_from_there_on():
    with np.errstate(all="ignore"):
        found = solution(lambda t, x: x**2, np.arange(0, 2, 0.15), np.ones((14, 1)), np.ones(1))[:, 0]
    np.testing.assert_allclose(found[:7], 1 / (1 - 0.15 * np.arange(7)), rtol=1e-5)
    assert np.isnan(found[7:]).all()
