"""The tridiagonal shortcuts against dense Gaussian algebra."""

import numpy as np
import pytest
from scipy import stats

from scdkit.measurement.chain import Chain

N, ERROR_VARIANCE = 12, 0.7
RNG = np.random.default_rng(0)
JOINED = ~np.isin(np.arange(N), [0, 5])
CHAIN = Chain(RNG.normal(size=N), RNG.uniform(0.2, 2, N), RNG.uniform(0.6, 1.2, N), JOINED, ERROR_VARIANCE)
STARTS = np.arange(N) + np.cumsum(~JOINED) - 1  # the observation at which each step starts
LOADINGS = np.zeros((N, N + 2))
LOADINGS[np.arange(N), STARTS], LOADINGS[np.arange(N), STARTS + 1] = -CHAIN.carries, 1
COVARIANCE = np.diag(CHAIN.variances) + ERROR_VARIANCE * LOADINGS @ LOADINGS.T


def test_likelihoods():
    expected = stats.multivariate_normal(cov=COVARIANCE).logpdf(CHAIN.residuals)
    assert CHAIN.log_likelihood() == pytest.approx(expected + N / 2 * np.log(2 * np.pi))
    difference = np.diff(np.eye(N), axis=0)
    wandering = stats.multivariate_normal(cov=difference @ COVARIANCE @ difference.T + 0.3 * np.eye(N - 1))
    expected = wandering.logpdf(np.diff(CHAIN.residuals)) + (N - 1) / 2 * np.log(2 * np.pi)
    assert CHAIN.log_likelihood_beside_wander(0.3) == pytest.approx(expected)


def test_innovations():
    root, (innovations, variances) = np.linalg.cholesky(COVARIANCE), CHAIN.innovations()
    np.testing.assert_allclose(variances, np.diag(root) ** 2)
    np.testing.assert_allclose(innovations / np.sqrt(variances), np.linalg.solve(root, CHAIN.residuals))


def test_smoothed_errors():
    gain = ERROR_VARIANCE * np.linalg.solve(COVARIANCE, LOADINGS).T
    expected = np.array([gain @ CHAIN.residuals, ERROR_VARIANCE * (1 - np.diag(gain @ LOADINGS))])
    at_starts, at_ends = CHAIN.errors()
    np.testing.assert_allclose(at_starts, expected[:, STARTS])
    np.testing.assert_allclose(np.array(at_ends)[:, [4, -1]], expected[:, STARTS[[4, -1]] + 1])


def test_left_out_residuals_have_the_true_slope_and_curvature():
    count = 400
    chain = Chain(RNG.normal(size=count), np.full(count, 0.1), np.ones(count), np.arange(count) > 0, 1.0)
    precision = np.linalg.inv(2.1 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1))
    residuals, added, weights = chain.left_out()
    totals = chain.variances + added
    slopes = (precision @ chain.residuals) ** 2 - np.diag(precision)
    np.testing.assert_allclose(weights * (residuals**2 - totals) / totals**2, slopes, atol=1e-7)
    assert (weights / totals**2).sum() == pytest.approx((precision**2).sum(), rel=0.02)
