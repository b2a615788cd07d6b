"""The Kalman filter for one column's residuals: `white noise + loading * push + error after - slope * error before`.

The push is an autoregression of order one, so the state is that and the sensor's error.
"""

import numpy as np

from scdkit.arrays import Floats
from scdkit.compiling import compiled


@compiled
def filter_residuals(residuals: Floats, steps: Floats, white: float, size: float, decay: float) -> Floats:
    """`steps` and the answer have a column for each step, and the rows of `persistence.Steps` and `Filtered`."""
    answer = np.empty((6, len(residuals)))
    error = push = error_variance = covariance = push_variance = 0.0
    for k in range(len(residuals)):
        own, known, loading, length, slope, joined, before, after = steps[:, k]
        if not joined:
            error, push, error_variance, covariance, push_variance = 0.0, 0.0, before, 0.0, size
        with_push = loading * push_variance - slope * covariance
        with_error = slope * error_variance - loading * covariance
        variance = loading * with_push + slope * with_error + white * own + known + after
        innovation = residuals[k] - loading * push + slope * error
        kept = decay if length == 1 else decay**length
        error, push = after * innovation / variance, kept * (push + with_push * innovation / variance)
        error_variance, covariance = after - after**2 / variance, -kept * after * with_push / variance
        push_variance = kept**2 * (push_variance - with_push**2 / variance) + (1 - kept**2) * size
        answer[0, k], answer[1, k], answer[2, k] = innovation, variance, error
        answer[3, k], answer[4, k], answer[5, k] = max(error_variance, 0.0), push, max(push_variance, 0.0)
    return answer
