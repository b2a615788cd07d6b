"""The tridiagonal shortcuts against dense Gaussian algebra."""

import numpy as np
import pytest

from scdkit.filtering.tridiagonal import MovingAverage

N, ERROR_VARIANCE = 12, 0.7
RNG = np.random.default_rng(0)
JOINED = ~np.isin(np.arange(N), [0, 5])
STEPS = MovingAverage(
    RNG.normal(size=N), RNG.uniform(0.2, 2, N), RNG.uniform(0.6, 1.2, N), JOINED, *np.full((2, N), ERROR_VARIANCE)
)
STARTS = np.arange(N) + np.cumsum(~JOINED) - 1  # the observation at which each step starts
LOADINGS = np.zeros((N, N + 2))
LOADINGS[np.arange(N), STARTS], LOADINGS[np.arange(N), STARTS + 1] = -STEPS.transition, 1
COVARIANCE = np.diag(STEPS.variances) + ERROR_VARIANCE * LOADINGS @ LOADINGS.T


def test_innovations():
    root, (innovations, variances) = (
        np.linalg.cholesky(COVARIANCE),
        (STEPS.innovations_of(STEPS.residuals), STEPS.innovation_variances),
    )
    np.testing.assert_allclose(variances, np.diag(root) ** 2)
    np.testing.assert_allclose(innovations / np.sqrt(variances), np.linalg.solve(root, STEPS.residuals))


def test_smoothed_errors():
    gain = ERROR_VARIANCE * np.linalg.solve(COVARIANCE, LOADINGS).T
    expected = np.array([gain @ STEPS.residuals, ERROR_VARIANCE * (1 - np.diag(gain @ LOADINGS))])
    at_starts, at_ends = STEPS.errors()
    np.testing.assert_allclose(at_starts, expected[:, STARTS])
    np.testing.assert_allclose(np.array(at_ends)[:, [4, -1]], expected[:, STARTS[[4, -1]] + 1])


def test_left_out_residuals_have_the_true_slope_and_curvature():
    count = 400
    steps = MovingAverage(
        RNG.normal(size=count), np.full(count, 0.1), np.ones(count), np.arange(count) > 0, *np.ones((2, count))
    )
    precision = np.linalg.inv(2.1 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1))
    residuals, added, weights = steps.left_out()
    totals = steps.variances + added
    slopes = (precision @ steps.residuals) ** 2 - np.diag(precision)
    np.testing.assert_allclose(weights * (residuals**2 - totals) / totals**2, slopes, atol=1e-7)
    assert (weights / totals**2).sum() == pytest.approx((precision**2).sum(), rel=0.02)
