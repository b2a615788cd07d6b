"""Functions of a variable's own past, among which a flexible model of it is sought."""

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.background.drivers import has_long_stretches
from scdkit.background.noise import overlap
from scdkit.model.components import Clock

_DECAYS = (0.0, 0.5, 0.75, 0.9, 0.96, 0.985)  # means of 1 to 70 rows; each has about twice the memory of the last
_FEW_DECAYS = (0.0, 0.5, 0.8, 0.95)  # for what is not linear, which says less
_STEPS_FOR_A_FUNCTION = 10  # with fewer, chance would decide among them
_FLOOR = 0.1  # of the typical value; it keeps the logarithm of a small one from being an outlier


def drift_history(clock: Clock, levels: Floats) -> Floats:
    """(count, rows): a column's past means, those of its values with the extremes drawn in, and their products."""
    levels = ratio(levels - levels.mean(), levels.std())
    means = np.vstack([levels, clock.past_means(levels, _DECAYS)])
    bounded, factors = np.tanh(levels), means[::2]
    first, second = np.triu_indices(len(factors))
    pasts = clock.past_means(bounded, _FEW_DECAYS)
    return _if_long(clock, np.vstack([means, bounded, pasts, factors[first] * factors[second]]))


def floored_log(sizes: Floats, typical: Floats) -> Floats:
    """With a floor under the median of the positive `typical` values."""
    positive = typical[typical > 0]
    return np.log(sizes + (_FLOOR * np.median(positive) if len(positive) else 1.0))


def noise_history(clock: Clock, levels: Floats, sizes: Floats, weights: Floats) -> Floats:
    """(count, rows), logarithms: of the residuals' past mean `sizes`, and of how far the column's past means are from
    each end of its range. `weights` are the steps', as in `NoiseSteps`.
    """
    pasts = clock.discounted_pasts(sizes, _FEW_DECAYS) * (1 - np.array(_FEW_DECAYS))[:, None]
    means = np.vstack([levels, clock.past_means(levels, _FEW_DECAYS)])
    distances = (np.abs(means - end) for end in (levels.min(), levels.max()))
    earlier = np.roll(floored_log(pasts, sizes), overlap(weights), axis=1)
    return _if_long(clock, np.vstack([earlier, *(floored_log(each, each[0]) for each in distances)]))


def _if_long(clock: Clock, history: Floats) -> Floats:
    """Or else none. In short runs a variable's past would stand in for the run's level."""
    enough = np.count_nonzero(clock.intervals) >= _STEPS_FOR_A_FUNCTION * len(history)
    return history if enough and has_long_stretches(clock) else history[:0]
