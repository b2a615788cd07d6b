"""One variable's residuals under sensor error, in linear time.

Step k's residual is `d = w + e_end - a e_start`: noise, and the errors at its two ends, the first of which the drift's
transition coefficient a passes on. Successive steps share an error, so the residuals are a moving average of order 1,
with a tridiagonal covariance. Its factors give what a Kalman filter and smoother would.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from scdkit.arrays import Bools, Floats
from scdkit.filtering.filter import Moments

_LEAST_VARIANCE = 1e-10  # of the error's, in each step: without noise, a growing variable's covariance is singular


@dataclass(frozen=True, eq=False)
class MovingAverage:
    """Each array has an entry for each step.

    Attributes:
        variances: Of w.
        transition: a.
        joined: Whether the step starts at the reading where the one before it ends.
        at_starts: The variance of e at the step's start.
        at_ends: Likewise at its end.
    """

    residuals: Floats
    variances: Floats
    transition: Floats
    joined: Bools
    at_starts: Floats
    at_ends: Floats

    @cached_property
    def diagonal(self) -> Floats:
        return self.variances + self.at_ends * (1 + _LEAST_VARIANCE) + self.at_starts * self.transition**2

    @cached_property
    def _beside(self) -> Floats:
        beside: Floats = -(self.at_starts * self.transition * self.joined)[1:]
        return beside

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        pivots, multipliers, _ = lapack.dpttrf(self.diagonal, self._beside)
        return pivots, multipliers

    @property
    def innovation_variances(self) -> Floats:
        return self._factors[0]

    def solve(self, right_side: Floats) -> Floats:
        solution: Floats = lapack.dpttrs(*self._factors, right_side)[0]
        return solution

    def innovations_of(self, residuals: Floats) -> Floats:
        """What each of these adds to those before it."""
        (pivots, multipliers), scores = self._factors, self.solve(residuals)
        return np.asarray(pivots * (scores + np.append(multipliers * scores[1:], 0.0)))

    @cached_property
    def scores(self) -> Floats:
        return self.solve(self.residuals)

    @cached_property
    def precisions(self) -> tuple[Floats, Floats]:
        """The inverse covariance on its diagonal, and beside it."""
        pivots, multipliers = self._factors
        from_the_end = lapack.dpttrf(self.diagonal[::-1], self._beside[::-1])[0][::-1]
        diagonal = 1 / np.maximum(pivots + from_the_end - self.diagonal, _LEAST_VARIANCE * self.diagonal)
        return diagonal, -multipliers * diagonal[1:]

    def left_out(self) -> tuple[Floats, Floats, Floats]:
        """Residuals to fit the variances of w on, as if independent: each with its added variance, and its weight.

        They are what each residual adds to all the others. Neighbours overlap, with a correlation r that falls
        geometrically, so each is worth `(1 - r²) / (1 + r²)` of an independent step. Shrunk by the root of that weight,
        they have the slope and the curvature of the true likelihood for a smooth change in the variances.
        """
        diagonal, beside = self.precisions
        overlaps = np.minimum((beside / diagonal[:-1]) * (beside / diagonal[1:]), 1 - _LEAST_VARIANCE)
        excess = overlaps / (1 - overlaps)
        weights = 1 / (1 + np.append(excess, 0.0) + np.append(0.0, excess))
        totals = np.maximum(weights / diagonal, self.variances)
        return self.scores * np.sqrt(totals) / np.sqrt(diagonal), totals - self.variances, weights

    def errors(self) -> tuple[Moments, Moments]:
        """The smoothed error at each step's start, and at its end if no other step starts there."""
        (diagonal, beside), scores, transition = self.precisions, self.scores, self.transition
        previous_score, previous_precision, shared = (
            np.append(0.0, values) * self.joined for values in (scores[:-1], diagonal[:-1], beside)
        )
        information = previous_precision - 2 * transition * shared + transition**2 * diagonal
        first, last = self.at_starts, self.at_ends
        return (
            Moments(first * (previous_score - transition * scores), np.maximum(first * (1 - first * information), 0)),
            Moments(last * scores, np.maximum(last * (1 - last * diagonal), 0)),
        )
