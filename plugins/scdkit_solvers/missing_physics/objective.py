"""The objective: how well some terms explain one variable's changes, judged only by what was known beforehand."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from scdkit_solvers.lifted.kernels import Floats

_JITTER = 1e-11  # of a Gram matrix's diagonal, so that exactly collinear columns can be solved for
_RIDGE_STEPS = 2.0  # the fit that measures the noise leans this many steps' worth towards the present one
_RESOLUTION = 1e-4  # of a variable's typical rate: a smaller term is within the error of integration
_SHARPEST = 1e14  # beyond this ratio of variances, rounding takes over
_FEWEST_BLOCKS = 8
_CHANCE = (1.3, 2.0)  # the ratios of block variance between which the discount is phased in


@dataclass(frozen=True, eq=False)
class Objective:
    """Coefficients `b` have the log-likelihood `b @ moments - b @ gram @ b / 2`. The first term is the constant.

    Attributes:
        steps: How many steps it rests on.
        dispersion: The variance of a step of unit precision, by which `gram` and `moments` are already divided.
        discount: How many times the variance of independent steps that is.
        resolution: The part of `dispersion` that stands for the error of integration, not for noise.
    """

    gram: Floats
    moments: Floats
    steps: int
    dispersion: float
    discount: float
    resolution: float

    @property
    def sharpness(self) -> float:
        """How many times smaller the variances are without the limit of resolution."""
        return self.dispersion / max(self.dispersion - self.resolution, self.dispersion / _SHARPEST)

    def distance(self, step: Floats) -> float:
        """How far a change of the coefficients moves the fit, the constant apart, in squared standard errors."""
        moved = self.gram @ step
        return float(step @ moved - moved[0] ** 2 / self.gram[0, 0])


def solve(gram: Floats, right: Floats) -> Floats:
    """For a positive semi-definite matrix."""
    steadied = gram.copy()
    steadied.flat[:: len(gram) + 1] = gram.diagonal() * (1 + _JITTER) + _JITTER**2 * gram[0, 0] + 1e-300
    _, solution, failed = dposv(steadied, right)
    return np.asarray(np.linalg.lstsq(steadied, right)[0] if failed else solution)


def objective_of(
    instruments: Floats, columns: Floats, precisions: Floats, present: Floats, rates: Floats, doubts: Floats | None
) -> Objective:
    """Two-stage least squares.

    Args:
        instruments: (terms, rows).
        columns: (terms + 1, rows), the regressors and then the response.
        precisions: (rows,).
        present: The coefficients so far.
        rates: (rows,), the variable's whole rates of change.
        doubts: For each term, the variance that the other variables' fits of it add, relative to this one's.
    """
    steps, weighted = int(np.count_nonzero(precisions)), instruments * precisions
    covariance, crossed = weighted @ instruments.T, weighted @ columns.T
    sizes = covariance.diagonal() - covariance[0] ** 2 / covariance[0, 0]
    varying = sizes > _JITTER * covariance.diagonal()
    if doubts is not None:
        centred = covariance - np.outer(covariance[0], covariance[0]) / covariance[0, 0]
        covariance = covariance + (centred * (doubts / np.where(varying, sizes, np.inf))) @ centred
    projected = crossed[:, :-1].T @ solve(covariance, crossed)
    gram, moments = projected[:, :-1], projected[:, -1]

    fitted = present + solve(gram + np.diag(np.abs(sizes) * _RIDGE_STEPS / steps), moments - gram @ present)
    scores = precisions * (columns[-1] - fitted @ columns[:-1])
    freedom = steps / max(steps - len(gram), 1)
    centred_instruments = instruments[varying] - (covariance[0, varying] / covariance[0, 0])[:, None]
    independent, discount = _variance(centred_instruments * scores, sizes[varying], scores @ scores / covariance[0, 0])
    resolution = _RESOLUTION**2 * float(precisions @ rates**2)
    dispersion = independent * discount * freedom + resolution + 1e-200
    return Objective(gram / dispersion, moments / dispersion, steps, dispersion, discount, resolution)


def _variance(scores: Floats, sizes: Floats, plain: float) -> tuple[float, float]:
    """The variance of a step of unit precision as the terms' scores show it, and how many times more blocks show."""
    if not len(scores) or not plain:
        return plain, 1.0
    n = scores.shape[1]
    squares = np.einsum("tk,tk->t", scores, scores) + 1e-300
    independent = max(float((squares / sizes).mean()), plain)
    length = min(int(np.sqrt(n)), n // _FEWEST_BLOCKS)
    if length < 2:
        return independent, 1.0
    blocks = np.add.reduceat(scores, np.arange(0, n, length), axis=1)
    ratio = float(((blocks**2).sum(axis=1) / squares).mean())
    return independent, 1 + (ratio - 1) * float(np.interp(ratio, _CHANCE, (0, 1)))
