import warnings

import numpy as np
import pytest

import scdkit


class Recorder(scdkit.Solver):
    """Claims no noise, so that a result shows the residuals as they were posed."""

    def solve(self, problem):
        return scdkit.Solution(np.zeros(problem.allowed.shape))


class EulerRecorder(Recorder):
    residuals = "euler"


def residuals(solver, drift, values, times):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scdkit.ScdkitWarning)
        return scdkit.discover(values, t=times, drift=drift, method=solver(), sensor_error=0).residuals.to_numpy()


def test_euler_residuals_follow_the_formula():
    rng = np.random.default_rng(0)
    values, times = rng.normal(size=20), rng.uniform(0.5, 2, 20).cumsum()
    expected = (np.diff(values) - times[:-1] * values[:-1] * np.diff(times)) / np.sqrt(np.diff(times))
    np.testing.assert_allclose(residuals(EulerRecorder, lambda t, x: t * x, values, times)[:, 0], expected)


@pytest.mark.parametrize("step", [0.01, 1.5])
@pytest.mark.parametrize("exact", [True, False], ids=["exact", "euler"])
def test_the_scheme_that_made_the_data_is_recognised(exact, step):
    """A damped rotation, whose exact step is known in closed form."""
    rate, shocks = -0.005 + 2j, 1e-3 * np.random.default_rng(0).normal(size=(250, 2))
    path = [1 + 0j]
    step = step if exact else min(step, 0.05)  # longer Euler steps blow up
    for shock in shocks:
        path.append(path[-1] * (np.exp(rate * step) if exact else 1 + rate * step) + complex(*shock) * np.sqrt(step))
    values, drift = np.column_stack([np.real(path), np.imag(path)]), "linear(matrix=[[-0.005, -2], [2, -0.005]])"
    np.testing.assert_allclose(residuals(Recorder, drift, values, step * np.arange(251)), shocks, atol=5e-5)


def test_untold_linear_drift_is_removed_and_a_noiseless_variable_has_no_residual():
    drift = "linear(matrix=[[-2, 0], [30, -20]])"
    series = scdkit.simulate(p=2, drift=drift, coefficients={"x1": {"x0": 0.1}}, n=200).series
    found = residuals(Recorder, "zero", series.values, series.times)
    truth = residuals(EulerRecorder, drift, series.values, series.times)
    assert not found[:, 0].any()
    assert np.corrcoef(found[:, 1], truth[:, 1])[0, 1] > 0.98
