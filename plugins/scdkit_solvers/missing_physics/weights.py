"""How much each step counts."""

from collections.abc import Mapping

import numpy as np

from scdkit_solvers.lifted.kernels import Bools, Floats
from scdkit_solvers.missing_physics.columns import in_blocks
from scdkit_solvers.missing_physics.filters import past_means, whiten
from scdkit_solvers.missing_physics.posterior import Posterior
from scdkit_solvers.missing_physics.readings import Readings
from scdkit_solvers.missing_physics.shared_shocks import SharedShocks, singular

_TIME_CONSTANT = 12  # steps in the estimate of a changing variance
_SIGNIFICANT = 3.0  # standard errors
_LOG_SQUARE_DEVIATION = 2.0  # about that of the logarithm of a squared normal
_LEAST_VARIANCE = 1e-2  # of the recent past's: a fitted amplitude is least sure where it crosses zero
_VARIANCE_RANGE = 1e-8  # the least local variance, as a share of the mean
_MOST_PERSISTENT = 0.25  # correlation between successive residuals that are still taken for shocks
_HUBER = 2.0  # standard deviations; Gaussian noise loses 1% of its information
_LARGEST_MOVING_AVERAGE = 0.7  # of one step into the one before it; more would outlast the instruments


class Weights:
    """Arrays of shape (p, rows), from the residual rates of the present fit.

    Attributes:
        precisions: Proportional to one over the variance of each step's mean rate; 0 for a step that is not used.
        residuals: Over each variable's own steps, less `shared`.
        shared: The part of each residual that the other variables' shocks predict.
        correlation: (p, p), that of the standardised shocks.
        shocks: How the shocks are shared, if they are.
        singular: (p,), whether the other shocks determine a variable's. `share` finds that out.
        follows_amplitudes: (p,), whether the fitted noise foretold the residuals' size better than their past did.
    """

    def __init__(
        self,
        readings: Readings,
        residuals: Floats,
        usable: Bools,
        amplitudes: Floats | None,
    ) -> None:
        self._readings, self.residuals = readings, residuals
        for i in readings.incomplete:
            readings.average_over_own_steps(i, residuals[i : i + 1])
        self._usable, self._error_ratios = usable, np.zeros(len(residuals))
        self._counts = np.maximum(np.count_nonzero(usable & (readings.durations > 0), axis=1, keepdims=True), 1)
        self.follows_amplitudes: Bools = np.zeros(len(residuals), dtype=bool)
        self._standardiser = np.empty(residuals.shape)
        self.precisions: Floats = np.empty(residuals.shape)
        for block in in_blocks(*residuals.shape):
            self._weigh(block, amplitudes)

        shocks = self.residuals * self._standardiser
        products = shocks @ shocks.T
        self._sizes = np.sqrt(products.diagonal())[:, None] + 1e-150
        self.correlation: Floats = products / self._sizes / self._sizes.T
        self._persistence = np.vecdot(shocks[:, 1:], shocks[:, :-1]) / self._sizes[:, 0] ** 2
        self.shared: Floats = np.broadcast_to(0.0, residuals.shape)
        self.shocks: SharedShocks | None = None
        self.singular: Bools = np.zeros(len(residuals), dtype=bool)

    def _weigh(self, block: slice, amplitudes: Floats | None) -> None:
        """These variables' steps. Their residuals are whitened where they have sensor error."""
        readings, residuals = self._readings, self.residuals[block]
        worth = readings.durations[block] * self._usable[block]
        variances, self.follows_amplitudes[block] = _variances(residuals**2 * worth, worth, amplitudes, readings, block)
        for place in np.flatnonzero(readings.measured[block]).tolist():
            i, used = block.start + place, worth[place] > 0
            self._error_ratios[i] = _error_ratio(residuals[place, used], worth[place, used], readings.errors[i])
            worth[place] = whiten(residuals[place : place + 1], worth[place], self._error_ratios[i])
        roots = np.sqrt(worth / variances)
        sizes = np.abs(residuals * roots)
        limits = _HUBER * np.sqrt(np.pi / 2) * sizes.sum(axis=1, keepdims=True) / self._counts[block] + 1e-300
        self._standardiser[block] = roots * limits / np.maximum(sizes, limits)
        self.precisions[block] = roots * self._standardiser[block]

    def share(self, rows: Mapping[int, Posterior]) -> bool:
        """Take from each residual what the other variables' shocks predict of it; returns whether they predict any.

        A residual that predicts its own next step is missed drift, which it would pass on, so it takes no part. Nor
        does a singular one: a chance term in a partner would leave it no choice but to follow.
        """
        white = np.abs(self._persistence) < _MOST_PERSISTENT
        self.singular = singular(self.correlation * white * white[:, None])
        sharing = white & ~self.singular
        self.shocks = SharedShocks.found_in(
            self.correlation * sharing * sharing[:, None], float(np.median(self._counts)), rows
        )
        if self.shocks:
            self.shared = self.predicted(self.residuals)
            self.residuals -= self.shared
        return self.shocks is not None

    def predicted(self, residuals: Floats) -> Floats:
        """What the other variables' residuals say of each one's."""
        predicted = np.zeros(residuals.shape)
        if self.shocks:
            shocks = (self._sizes * self.shocks.partners / self._sizes.T) @ (residuals * self._standardiser)
            np.divide(shocks, self._standardiser, out=predicted, where=self._standardiser > 0)
        return predicted

    def as_steps(self, effect: int, rates: Floats) -> Floats:
        """Rates from row to row, which it overwrites, treated as the effect's residuals were."""
        self._readings.average_over_own_steps(effect, rates)
        if self._error_ratios[effect]:
            whiten(rates, self._readings.durations[effect] * self._usable[effect], self._error_ratios[effect])
        return rates


def _variances(
    squares: Floats, durations: Floats, amplitudes: Floats | None, readings: Readings, block: slice
) -> tuple[Floats, Bools]:
    """Relative variances that use nothing of a step's own shock, since a weight that did would pass for drift.

    They are for a block of the variables. Also, for which of those they are the fitted noise's.
    """
    used, rounding = (durations > 0).astype(float), readings.rounding[block, None]
    counts = np.maximum(used.sum(axis=1, keepdims=True), 1)
    squares *= used
    means = squares.sum(axis=1, keepdims=True) / counts + rounding + 1e-200
    squares /= means
    recent = past_means(squares, durations, _TIME_CONSTANT, 2 if readings.measured.any() else 1) + _VARIANCE_RANGE
    recent[used == 0] = 1.0
    recent += rounding / means  # a flat stretch of rounded values is no sign of precision
    # Steady noise has nothing to gain from the recent past, so that counts only as far as it predicts the present.
    levels = _rough_log(recent)
    centred = (levels - np.vecdot(levels, used)[:, None] / counts) * used
    spread = np.vecdot(centred, centred) + 1e-300
    slopes = np.vecdot(centred, _rough_log(squares + _LEAST_VARIANCE * recent)) / spread
    varying = slopes > _SIGNIFICANT * _LOG_SQUARE_DEVIATION / np.sqrt(spread)
    variances, followed = np.ones(squares.shape), np.zeros(len(squares), dtype=bool)
    variances[varying] = np.exp(np.log(recent[varying]) * np.minimum(slopes[varying, None], 1.0))
    if amplitudes is not None:
        fitted = np.ascontiguousarray(amplitudes.T[block]) ** 2
        fitted /= np.vecdot(fitted, used)[:, None] / counts + 1e-300
        fitted += _LEAST_VARIANCE * recent
        followed = _misfit(squares, fitted, used) < _misfit(squares, variances, used)
        followed &= (np.ptp(amplitudes[:, block], axis=0) > 0) & ~readings.measured[block]
        variances[followed] = fitted[followed]
    return variances, followed


def _rough_log(values: Floats) -> Floats:
    """In single precision, which is three times quicker."""
    return np.log(values, dtype=np.float32).astype(float)


def _misfit(squares: Floats, variances: Floats, used: Floats) -> Floats:
    """Minus each variable's log-likelihood under Laplace's law, which one outlier does not sway."""
    sizes = np.sqrt(squares / variances).sum(axis=1) + 1e-300
    return np.asarray(used.sum(axis=1) * np.log(sizes) + np.vecdot(np.log(variances), used) / 2)


def _error_ratio(rates: Floats, durations: Floats, error: float) -> float:
    """The sensor's variance over that of the noise, which is what the residuals hold beside two errors."""
    share = error**2 / max(np.sum((rates * durations) ** 2) / max(len(rates), 1), error**2)
    share = min(share, _LARGEST_MOVING_AVERAGE / (1 + _LARGEST_MOVING_AVERAGE**2))
    return float(durations.sum() / max(len(rates), 1) * share / (1 - 2 * share))
