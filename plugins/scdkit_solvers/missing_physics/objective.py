"""The objective: how well some terms explain one variable's changes, judged only by what was known beforehand."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from scdkit_solvers.lifted.kernels import Floats, cross_products
from scdkit_solvers.missing_physics.columns import score_sums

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

    def discounted(self, factor: float) -> "Objective":
        """With so many times less evidence."""
        gram, moments = self.gram / factor, self.moments / factor
        return Objective(gram, moments, self.steps, self.dispersion * factor, self.discount * factor, self.resolution)

    def distance(self, step: Floats) -> float:
        """How far a change of the coefficients moves the fit, the constant apart, in squared standard errors."""
        moved = self.gram @ step
        return float(step @ moved - moved[0] ** 2 / self.gram[0, 0])


def solve(gram: Floats, right: Floats) -> Floats:
    """For a positive semi-definite matrix."""
    steadied = gram.copy()
    diagonal = steadied.ravel()[:: len(gram) + 1]
    diagonal += _JITTER * diagonal + (_JITTER**2 * gram[0, 0] + 1e-300)
    _, solution, failed = dposv(steadied, right)
    return np.asarray(np.linalg.lstsq(steadied, right)[0] if failed else solution)


def regressed(values: Floats, terms: Floats, precisions: Floats | float = 1.0) -> Floats:
    """The coefficients of weighted least squares on these (terms, rows)."""
    weighted = terms * precisions
    return solve(weighted @ terms.T, weighted @ values)


def objective_of(
    instruments: Floats,
    columns: Floats,
    precisions: Floats,
    present: Floats,
    rates: Floats,
    withheld: Floats | None,
) -> Objective:
    """Two-stage least squares.

    Args:
        instruments: (terms, rows).
        columns: (terms + 1, rows), the regressors and then the response.
        precisions: (rows,).
        present: The coefficients so far.
        rates: (rows,), the variable's whole rates of change.
        withheld: For each term, the variance that the other variables' fits of it add, relative to this one's.
    """
    steps, weighted = int(np.count_nonzero(precisions)), instruments * precisions
    covariance, crossed = np.empty((len(weighted), len(weighted))), np.empty((len(weighted), len(columns)))
    cross_products(weighted, instruments, covariance, np.True_)
    cross_products(weighted, columns, crossed, np.False_)
    covariance = np.where(np.tri(len(covariance), dtype=bool), covariance, covariance.T)
    means = covariance[0] / covariance[0, 0]
    centred = covariance - means[:, None] * covariance[0]
    sizes = np.where(centred.diagonal() > _JITTER * covariance.diagonal(), centred.diagonal(), np.inf)
    inflated = covariance if withheld is None else covariance + (centred * (withheld / sizes)) @ centred
    projected = crossed[:, :-1].T @ solve(inflated, crossed)
    gram, moments = projected[:, :-1], projected[:, -1]

    # The noise is what a fit of all the terms leaves. Where weak instruments send it astray, a ridge does better.
    ridge = np.diag(np.abs(centred.diagonal()) * (_RIDGE_STEPS / steps))
    slopes = moments - gram @ present
    fits = present + np.array([solve(gram, slopes), solve(gram + ridge, slopes)])
    residuals = columns[-1] - fits @ columns[:-1]
    scores = precisions * residuals[np.argmin(residuals**2 @ precisions)]
    length = max(min(int(len(scores) ** 0.5), len(scores) // _FEWEST_BLOCKS), 1)
    blocks, squares = score_sums(instruments, means, scores, length)
    variance = max(float(scores @ scores) / covariance[0, 0], _mean_ratio(squares, sizes)) + 1e-200
    # Both as the terms stand and as they differ from each other, which for smooth variables is a faster thing.
    varying = sizes < np.inf
    apart = (
        np.vdot(blocks[varying], solve(centred[varying][:, varying], blocks[varying])) / varying.sum()
        if varying.any()
        else 0.0
    )
    ratio = max(_mean_ratio(np.vecdot(blocks, blocks), sizes), apart) / variance
    discount = 1 + (ratio - 1) * min(max((ratio - _CHANCE[0]) / (_CHANCE[1] - _CHANCE[0]), 0.0), 1.0)
    resolution = _RESOLUTION**2 * float(precisions @ rates**2)
    dispersion = variance * discount * steps / max(steps - len(gram), 1) + resolution
    return Objective(gram / dispersion, moments / dispersion, steps, dispersion, discount, resolution)


def _mean_ratio(squares: Floats, sizes: Floats) -> float:
    """Each term's sum of squared scores over its size, averaged over the terms that vary."""
    return float((squares / sizes).sum() / max(np.count_nonzero(sizes < np.inf), 1))
