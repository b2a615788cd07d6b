"""Data that the product's simulator did not make."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import scdkit

CHAIN = np.array([[-1.0, 0, 0, 0], [1.5, -1.2, 0, 0], [0, -1.5, -0.8, 0], [0, 0, 1.2, -1.0]])


def _linear(matrix, n, dt, seed=0, correlation=0.0):
    """Exact samples of dx = matrix @ x dt + dW, by Van Loan's formula for a step's covariance."""
    p = len(matrix)
    shocks = (1 - correlation) * np.eye(p) + correlation
    blocks = expm(np.block([[-matrix, shocks], [np.zeros((p, p)), matrix.T]]) * dt)
    step = blocks[p:, p:].T
    x = np.random.default_rng(seed).multivariate_normal(np.zeros(p), step @ blocks[:p, p:], n, method="cholesky")
    for k in range(1, n):
        x[k] += step @ x[k - 1]
    return x


def _solved(field, start, end, n):
    times = np.linspace(0, end, n)
    return solve_ivp(field, (0, end), start, t_eval=times, rtol=1e-10, atol=1e-10).y.T, times


def _lorenz(_, s):
    return np.array([10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]])


def _discover(data, **options):
    return scdkit.discover(data, **{"channel": "drift", "n_jobs": 1, **options})


def _terms(result):
    table = result.missing_physics
    return dict(zip(zip(table.effect, table.feature, table.lag, strict=True), table.coefficient, strict=True))


@pytest.fixture(scope="session")
def lab():
    return SimpleNamespace(
        chain=CHAIN, linear=_linear, solved=_solved, lorenz=_lorenz, discover=_discover, terms=_terms
    )
