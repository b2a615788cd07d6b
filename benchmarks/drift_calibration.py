"""Drift edges: how many are wrong, and whether their probabilities and standard errors mean what they say."""

import numpy as np
from calibration import calibration_table, pairs_of
from scipy.linalg import expm
from systems import seeds

import scdkit

RATE, NOISE = 1.2, 0.5


def couplings(p, rng, sizes):
    """A stable matrix in which each pair is coupled by chance, two causes a variable on average."""
    while True:
        edges = (rng.random((p, p)) < 2 / (p - 1)) & ~np.eye(p, dtype=bool)
        matrix = edges * rng.uniform(*sizes, (p, p)) * rng.choice([-1, 1], (p, p)) - RATE * np.eye(p)
        if np.linalg.eigvals(matrix).real.max() < -0.15:
            return matrix


def sampled(matrix, n, dt, rng, correlation=0.0):
    """Exact samples of dx = matrix @ x dt + NOISE dW, by Van Loan's formula for a step's covariance."""
    p = len(matrix)
    shocks = NOISE**2 * ((1 - correlation) * np.eye(p) + correlation)
    blocks = expm(np.block([[-matrix, shocks], [np.zeros((p, p)), matrix.T]]) * dt)
    step = blocks[p:, p:].T
    x = rng.multivariate_normal(np.zeros(p), step @ blocks[:p, p:], n, method="cholesky")
    for k in range(1, n):
        x[k] += step @ x[k - 1]
    return x


def run(seed, p=10, n=1000, dt=0.1, sizes=(0.45, 0.9), correlation=0.0, missing=0.0, error=0.0):
    rng = np.random.default_rng(seed)
    matrix = couplings(p, rng, sizes)
    x = sampled(matrix, n, dt, rng, correlation)
    x += error * x.std(axis=0) * rng.normal(size=x.shape)
    x[rng.random(x.shape) < missing] = np.nan
    return matrix, scdkit.discover(x, dt=dt, channel="drift")


FAMILIES = {
    "plain": {},
    "300 rows": {"n": 300},
    "300 rows, 0.6 apart": {"dt": 0.6, "n": 300},
    "shocks correlated at 0.6": {"correlation": 0.6},
    "20% of cells missing": {"missing": 0.2},
    "30% sensor error": {"error": 0.3},
    "couplings from 0 to 0.9": {"sizes": (0.0, 0.9)},
}


def coefficient_errors(matrix, result):
    """Errors in standard errors, for the rows whose terms were found exactly."""
    for effect, terms in result.missing_physics.query("feature != '1'").groupby("effect"):
        truth = dict(zip(result.variables, matrix[result.variables.index(effect)], strict=True))
        if sorted(terms.feature) == sorted(name for name in truth if truth[name]) and (terms.lag == 1).all():
            yield from (terms.coefficient - terms.feature.map(truth)).abs() / terms.standard_error


if __name__ == "__main__":
    row = calibration_table()
    for name, options in FAMILIES.items():
        runs = [run(seed, **options) for seed in seeds(40)]
        pairs = [pairs_of(result, matrix != 0) for matrix, result in runs]
        row(name, pairs, [error for each in runs for error in coefficient_errors(*each)])
