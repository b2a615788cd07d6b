"""One variable's residuals under sensor error, in linear time.

Step k's residual is `d = w + e_end - a e_start`: noise, and the errors at its two ends, the first of which the drift
has carried along by a factor a. Successive steps share an error, so the residuals' covariance is tridiagonal. Its
factors give what a Kalman filter and smoother would.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from scdkit.arrays import Bools, Floats

_LEAST_VARIANCE = 1e-10  # of the error's, in each step: without noise, a growing chain's covariance is singular


@dataclass(frozen=True, eq=False)
class Chain:
    """Each array has an entry for each step.

    Attributes:
        variances: Of w.
        joined: Whether the step starts at the observation where the one before it ends.
        error_variance: Of e.
    """

    residuals: Floats
    variances: Floats
    carries: Floats
    joined: Bools
    error_variance: float

    @cached_property
    def _diagonal(self) -> Floats:
        return self.variances + self.error_variance * (1 + _LEAST_VARIANCE + self.carries**2)

    @cached_property
    def _beside(self) -> Floats:
        beside: Floats = -self.error_variance * (self.carries * self.joined)[1:]
        return beside

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        pivots, multipliers, _ = lapack.dpttrf(self._diagonal, self._beside)
        return pivots, multipliers

    def solve(self, right_side: Floats) -> Floats:
        solution: Floats = lapack.dpttrs(*self._factors, right_side)[0]
        return solution

    @cached_property
    def _scores(self) -> Floats:
        return self.solve(self.residuals)

    @cached_property
    def _precisions(self) -> tuple[Floats, Floats]:
        """The inverse covariance on its diagonal, and beside it."""
        pivots, multipliers = self._factors
        from_the_end = lapack.dpttrf(self._diagonal[::-1], self._beside[::-1])[0][::-1]
        diagonal = 1 / np.maximum(pivots + from_the_end - self._diagonal, _LEAST_VARIANCE * self._diagonal)
        return diagonal, -multipliers * diagonal[1:]

    def log_likelihood(self, free_means: Floats | None = None) -> float:
        """But for a constant. The residuals' mean is the best multiple of `free_means`, if that is given."""
        misfit = self.residuals @ self._scores
        if free_means is not None:
            misfit -= (free_means @ self._scores) ** 2 / (free_means @ self.solve(free_means))
        return -float(misfit + np.log(self._factors[0]).sum()) / 2

    def log_likelihood_beside_wander(self, wander: float) -> float:
        """That of the residuals' differences, if their mean is a random walk with steps of this variance."""
        diagonal, beside = self._diagonal, self._beside
        bands = np.zeros((3, len(beside)))
        bands[0] = diagonal[1:] + diagonal[:-1] - 2 * beside + wander
        bands[1, :-1] = beside[1:] + beside[:-1] - diagonal[1:-1]
        bands[2, :-2] = -beside[1:-1]
        factor, failed = lapack.dpbtrf(bands, lower=True)
        if failed:
            return -np.inf
        differences = np.diff(self.residuals)
        misfit = differences @ lapack.dpbtrs(factor, differences, lower=True)[0]
        return -float(misfit / 2 + np.log(factor[0]).sum())

    def innovations(self) -> tuple[Floats, Floats]:
        """What each residual adds to those before it, and the variance of that."""
        pivots, multipliers = self._factors
        return pivots * (self._scores + np.append(multipliers * self._scores[1:], 0.0)), pivots

    def left_out(self) -> tuple[Floats, Floats, Floats]:
        """Residuals to fit the variances of w on, as if independent: each with its added variance, and its weight.

        They are what each residual adds to all the others. Neighbours overlap, with a correlation r that falls
        geometrically, so each is worth `(1 - r²) / (1 + r²)` of an independent step. Shrunk by the root of that weight,
        they have the slope and the curvature of the true likelihood for a smooth change in the variances.
        """
        diagonal, beside = self._precisions
        overlaps = np.minimum((beside / diagonal[:-1]) * (beside / diagonal[1:]), 1 - _LEAST_VARIANCE)
        excess = overlaps / (1 - overlaps)
        weights = 1 / (1 + np.append(excess, 0.0) + np.append(0.0, excess))
        totals = np.maximum(weights / diagonal, self.variances)
        return self._scores * np.sqrt(totals) / np.sqrt(diagonal), totals - self.variances, weights

    def errors(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """The mean and variance of the error at each step's start, and at its end if no other step starts there."""
        (diagonal, beside), scores, size = self._precisions, self._scores, self.error_variance
        previous_score, previous_precision, shared = (
            np.append(0.0, values) * self.joined for values in (scores[:-1], diagonal[:-1], beside)
        )
        information = previous_precision - 2 * self.carries * shared + self.carries**2 * diagonal
        at_starts = size * (previous_score - self.carries * scores), np.maximum(size * (1 - size * information), 0)
        return at_starts, (size * scores, np.maximum(size * (1 - size * diagonal), 0))
