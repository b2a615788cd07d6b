"""The Kalman filter and smoother for `x[k] = matrices[k] @ x[k-1] + offsets[k] + noise`, observed cell by cell.

Each row's observations are taken one at a time, so nothing is inverted, and exact or missing cells need no special
case (Durbin and Koopman's univariate treatment).
"""

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.compiling import compiled


@compiled
def _transform(left: Floats, middle: Floats, scratch: Floats) -> None:
    """`middle` becomes `left @ middle @ left.T`, for a symmetric one. Zeros in `left` cost nothing."""
    width = len(left)
    for _ in range(2):
        for i in range(width):
            for j in range(width):
                scratch[i, j] = 0.0
            for k in range(width):
                if left[i, k] != 0:
                    for j in range(width):
                        scratch[i, j] += left[i, k] * middle[k, j]
        for i in range(width):
            for j in range(width):
                middle[i, j] = scratch[j, i]


@compiled
def covariances(matrices: Floats, noise: Floats, errors: Floats, seen: Bools) -> tuple[Floats, Floats, Floats]:
    """Each row's covariance before its observations, each observation's gain, and the variance of its innovation."""
    rows, width = seen.shape
    before, gains, variances = np.zeros((rows, width, width)), np.zeros((rows, width, width)), np.zeros((rows, width))
    covariance, scratch = np.zeros((width, width)), np.zeros((width, width))
    for row in range(rows):
        _transform(matrices[row], covariance, scratch)
        for i in range(width):
            covariance[i, i] = max(covariance[i, i], 0.0)
            for j in range(i + 1):
                before[row, i, j] = before[row, j, i] = covariance[i, j] + noise[row, i, j]
                covariance[i, j] = covariance[j, i] = before[row, i, j]
        for i in range(width):
            # Rounding can take away more than all of a variance, but never the most of this step's own noise.
            variance = variances[row, i] = max(covariance[i, i], 1e-6 * noise[row, i, i]) + errors[row, i]
            if seen[row, i]:
                for j in range(width):
                    gains[row, i, j] = covariance[i, j] / variance
                for j in range(width):
                    for k in range(width):
                        covariance[j, k] -= gains[row, i, j] * gains[row, i, k] * variance
                for j in range(width):
                    covariance[i, j] = covariance[j, i] = gains[row, i, j] * errors[row, i]
    return before, gains, variances


@compiled
def forward(
    matrices: Floats, gains: Floats, seen: Bools, offsets: Floats, observed: Floats
) -> tuple[Floats, Floats, Floats]:
    """The innovations, and each row's state before and after its observations."""
    rows, width = seen.shape
    innovations, before, after = np.zeros((rows, width)), np.zeros((rows, width)), np.zeros((rows, width))
    for row in range(rows):
        for i in range(width):
            expected = offsets[row, i]
            for j in range(width if row else 0):
                expected += matrices[row, i, j] * after[row - 1, j]
            before[row, i] = after[row, i] = expected
        for i in range(width):
            if seen[row, i]:
                innovations[row, i] = observed[row, i] - after[row, i]
                for j in range(width):
                    after[row, j] += gains[row, i, j] * innovations[row, i]
    return innovations, before, after


@compiled
def backward(
    transposed: Floats, gains: Floats, seen: Bools, innovations: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """The log-likelihood's slope in each row's noise, and its covariance: Durbin and Koopman's r and N."""
    rows, width = seen.shape
    scores, informations = np.zeros((rows, width)), np.zeros((rows, width, width))
    information, scratch, through = np.zeros((width, width)), np.zeros((width, width)), np.zeros(width)
    for row in range(rows - 1, -1, -1):
        for i in range(width - 1, -1, -1):
            if not seen[row, i]:
                continue
            score, own = innovations[row, i] / variances[row, i], 1 / variances[row, i]
            for j in range(width):
                score -= gains[row, i, j] * scores[row, j]
                through[j] = 0.0
                for k in range(width):
                    through[j] += information[j, k] * gains[row, i, k]
                own += gains[row, i, j] * through[j]
            scores[row, i] += score
            for j in range(width):
                information[i, j] -= through[j]
                information[j, i] -= through[j]
            information[i, i] += own
        for i in range(width):
            for j in range(width):
                informations[row, i, j] = information[i, j]
                if row:
                    scores[row - 1, i] += transposed[row, i, j] * scores[row, j]
        _transform(transposed[row], information, scratch)
    return scores, informations
