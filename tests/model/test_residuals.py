import numpy as np
import pytest

import scdkit
from scdkit.model.placement import PlacedDrift
from scdkit.model.residuals import drift_residuals, euler_residuals, refined_residuals


def residuals(kind, drift, values, times):
    series = scdkit.TimeSeries(values, times)
    return kind(PlacedDrift(scdkit.create("drift", drift), series.names), series.steps())


def test_euler_residuals_follow_the_formula():
    found = residuals(euler_residuals, lambda t, x: t * x, [[1.0], [2.0], [7.0]], [1, 2, 6])
    np.testing.assert_allclose(found[:, 0], [(2 - 1 - 1 * 1 * 1) / 1, (7 - 2 - 2 * 2 * 4) / 2])


@pytest.mark.parametrize("step", [0.01, 1.5])
@pytest.mark.parametrize("exact", [True, False], ids=["exact", "euler"])
def test_the_scheme_that_made_the_data_is_recognised(exact, step):
    """A damped rotation, whose exact step is known in closed form."""
    rate, shocks = -0.05 + 2j, 1e-5 * np.random.default_rng(0).normal(size=(12, 2))
    path = [1 + 0j]
    for shock in shocks:
        path.append(path[-1] * (np.exp(rate * step) if exact else 1 + rate * step) + complex(*shock) * np.sqrt(step))
    values, drift = np.column_stack([np.real(path), np.imag(path)]), "linear(matrix=[[-0.05, -2], [2, -0.05]])"
    np.testing.assert_allclose(residuals(drift_residuals, drift, values, step * np.arange(13)), shocks, atol=5e-7)


def test_untold_linear_drift_is_removed_and_a_noiseless_variable_has_no_residual():
    drift = "linear(matrix=[[-2, 0], [30, -20]])"
    series = scdkit.simulate(p=2, drift=drift, coefficients={"x1": {"x0": 0.1}}, n=200).series
    found = residuals(refined_residuals, "zero", series.values, series.times)
    truth = residuals(euler_residuals, drift, series.values, series.times)
    assert not found[:, 0].any()
    assert np.corrcoef(found[:, 1], truth[:, 1])[0, 1] > 0.98
