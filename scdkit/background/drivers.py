"""What hidden drivers of the drift and of the noise share: their first sign, and the test of their reach."""

from collections.abc import Sequence

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.background.regression import Regression
from scdkit.interfaces.controls import Projection
from scdkit.model.components import Clock, Component, level_variances, stacked

_MOST_DRIVERS = 4
_SHORTEST_STRETCH = 20  # rows; in shorter ones a driver cannot be told from the run's own level
_DECAYS = (0.5, 0.9)  # a short and a long time constant, which between them show a driver of any
_BEYOND_CHANCE = 1.0  # independent residuals pass the bound below by this in one record of twenty at most
_FIXED_LEVELS = 1e9  # a variance that takes out each run's whole mean


def most_drivers(clock: Clock, columns: int) -> int:
    """A driver of one column is its own motion and a driver of two is an edge, so k drivers need 2k + 1 columns."""
    return min(_MOST_DRIVERS, (columns - 1) // 2) if has_long_stretches(clock) else 0


def has_long_stretches(clock: Clock) -> bool:
    linked = clock.intervals > 0
    return bool(linked.sum() >= _SHORTEST_STRETCH * (np.diff(linked, prepend=False) & linked).sum())


def anomaly_projection(components: Sequence[Component], clock: Clock, weights: Floats) -> Projection:
    """Takes these components out of a column, and each run's whole mean if the runs are among them."""
    variance = 0.0 if level_variances(components) is None else _FIXED_LEVELS
    return Projection(stacked(components, clock), weights, clock.runs, variance)


def shows_a_driver(regression: Regression) -> bool:
    """Whether some combination of the residuals follows the other columns' past beyond chance."""
    clock, residuals = regression.clock, regression.standardised
    if level_variances(regression.components) is not None:  # what shrinkage leaves of the levels persists too
        within = Projection(np.zeros((0, len(clock.times))), np.sign(clock.intervals), clock.runs, _FIXED_LEVELS)
        residuals = within.residuals(residuals) * (regression.precisions > 0)
    return persistent_direction(clock, residuals)[1] > _BEYOND_CHANCE


def persistent_direction(clock: Clock, residuals: Floats) -> tuple[Floats, float]:
    """The unit vector along which (p, rows) residuals, once standardised, best follow the other columns' past.

    Also by how much its z-score passes the largest that independent residuals give. That is Wigner's √(2p), and a term
    for the skewness of the filter's spectrum, which counts once p is near √rows.
    """
    residuals, options, (p, rows) = ratio(residuals, residuals.std(axis=1, keepdims=True)), [], residuals.shape
    for decay in _DECAYS:
        past = clock.discounted_past(residuals, decay)
        crossed = ratio(residuals @ past.T, np.sqrt(np.vdot(past, past) / p))
        np.fill_diagonal(crossed, 0.0)
        sizes, vectors = np.linalg.eigh((crossed + crossed.T) / 2)
        chance = np.sqrt(2 * p) + 1.5 * p * decay / np.sqrt(rows * (1 - decay**2))
        options.append((vectors[:, -1], float(sizes[-1] - chance)))
    return max(options, key=lambda option: option[1])


def reach_enough(regression: Regression, paths: Sequence[Floats]) -> bool:
    """Whether these drivers show in as many columns as `most_drivers` asks. The rivals hold each column's own past."""
    return bool((regression.gains(np.array(paths)).net[:, -1] > 0).sum() > 2 * len(paths))
