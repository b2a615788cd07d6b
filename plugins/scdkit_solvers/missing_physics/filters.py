"""Recursions along time. Arrays have a column for each row of the record; `durations` is 0 where no step starts."""

import numpy as np

from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.kernels import Floats, Ints


@kernel
def average_over_steps(rates: Floats, starts: Ints, intervals: Floats, durations: Floats) -> None:
    """In place, from rates between rows to their means from each of `starts` to the next; 0 in the other rows."""
    count, n = rates.shape
    for row in range(count):
        own, total, step = rates[row], 0.0, len(starts) - 1
        for k in range(n - 1, -1, -1):
            total += own[k] * intervals[k]
            own[k] = 0.0
            if step >= 0 and k == starts[step]:
                if durations[k] > 0:
                    own[k] = total / durations[k]
                total, step = 0.0, step - 1


@kernel
def whiten(rates: Floats, durations: Floats, error_ratio: float) -> Floats:
    """Rid one variable's mean rates, in place, of the correlation that sensor error gives successive steps.

    Each step is conditioned on the later ones, so what came before it stays a valid instrument. `error_ratio` is the
    sensor's variance over the noise's in one unit of time. Returns the duration of a clean step that is worth as much.
    """
    count, n = rates.shape
    worth, later = np.zeros(n), np.zeros(count)
    later_variance, later_time = np.inf, 0.0
    for k in range(n - 1, -1, -1):
        if durations[k] > 0:
            share = error_ratio / later_variance
            later_variance = durations[k] + (2 - share) * error_ratio
            later_time = durations[k] + share * later_time
            worth[k] = later_time**2 / later_variance
            for row in range(count):
                later[row] = rates[row, k] * durations[k] + share * later[row]
                rates[row, k] = later[row] / later_time
    return worth


@kernel
def past_means(values: Floats, durations: Floats, time_constant: int, delay: int) -> Floats:
    """Exponentially weighted means over each variable's steps, up to `delay` steps before the present one.

    They start from the mean of the first `time_constant` steps.
    """
    count, n = values.shape
    means, steps = np.zeros((count, n)), np.empty(n, dtype=np.int64)
    for row in range(count):
        length, level = 0, 0.0
        for k in range(n):
            if durations[row, k] > 0:
                steps[length] = k
                length += 1
        for step in range(min(time_constant, length)):
            level += values[row, steps[step]] / min(time_constant, length)
        for step in range(length):
            if step >= delay:
                level += (values[row, steps[step - delay]] - level) / time_constant
            means[row, steps[step]] = level
    return means
