"""A vector autoregression fitted by least squares, and its F tests."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_DEPENDENT = 1e-8  # of its own length: what a column must add to those before it
_LEAST_VARIANCE = 1e-16  # on standardised data, less is the rounding of an exact fit


def windows_of(runs: Sequence[Floats], lags: int) -> Floats:
    """Each row with the `lags` rows before it in its run, as [sample, lag, variable]."""
    ends = np.flatnonzero(np.concatenate([np.arange(len(run)) for run in runs]) >= lags)
    return np.asarray(np.concatenate(runs)[ends[:, None] - np.arange(lags + 1)])


class Autoregression:
    """Each variable on an intercept and all the earlier rows of its window.

    Attributes:
        dependent: The variables whose past is, at some lag, a combination of the other regressors.
    """

    def __init__(self, windows: Floats) -> None:
        self.samples, depth, self.p = windows.shape
        self.lags, centred = depth - 1, windows - windows.mean(axis=0)
        past, present = centred[:, 1:].reshape(self.samples, -1), centred[:, 0]
        basis, self._factor = np.linalg.qr(past)
        self._projections = basis.T @ present
        self._residuals = present - basis @ self._projections
        idle = np.abs(np.diag(self._factor)) <= _DEPENDENT * np.linalg.norm(past, axis=0)
        self.dependent = np.unique(np.flatnonzero(idle) % self.p)

    def criterion(self, cost: float) -> float:
        """Minus twice the log likelihood, up to a constant, plus `cost` for each coefficient."""
        variances = np.linalg.eigvalsh(self._residuals.T @ self._residuals / self.samples)
        resolved = np.maximum(variances, _DEPENDENT * variances.max() + _LEAST_VARIANCE)
        return float(self.samples * np.log(resolved).sum() + cost * self.lags * self.p**2)

    def tests(self) -> tuple[Floats, Floats, Floats]:
        """The [effect, cause] F statistics and p-values for all of a cause's lags, and [lag, effect, cause] weights."""
        from scipy.special import fdtrc

        inverse, freedom = np.linalg.inv(self._factor), self.samples - self.lags * self.p - 1
        weights = (inverse @ self._projections).reshape(self.lags, self.p, self.p)
        variances = np.maximum((self._residuals**2).sum(axis=0) / freedom, _LEAST_VARIANCE)
        statistics = np.empty((self.p, self.p))
        for cause in range(self.p):
            # What the cause adds lies in the span of its rows of the inverse factor.
            added = np.linalg.qr(inverse[cause :: self.p].T)[0].T @ self._projections
            statistics[:, cause] = (added**2).sum(axis=0) / self.lags / variances
        return statistics, fdtrc(self.lags, freedom, statistics), weights.swapaxes(1, 2)
