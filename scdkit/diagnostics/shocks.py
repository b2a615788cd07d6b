"""Standardised residuals: what should be independent standard normal draws if the model is right."""

from statistics import NormalDist
from typing import Self

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, ratio
from scdkit.estimation.loop import ModelFit
from scdkit.estimation.study import Study
from scdkit.model.step_fit import StepFit
from scdkit.series.transitions import Transitions

_CLIPPED_AT = 5.0
_NORMAL_90 = 1.645


def critical_value(level: float, tests: int) -> float:
    """The normal score that any of several one-sided tests passes by chance with probability `level`."""
    return -NormalDist().inv_cdf(level / max(tests, 1))


def positive_amplitudes(amplitudes: Floats, residuals: Floats) -> Floats:
    """Where a solver claims no noise at all, the residuals' own size stands in."""
    sizes = np.abs(np.nan_to_num(residuals)).mean(axis=0)
    return np.where(amplitudes > 0, amplitudes, np.where(sizes > 0, sizes, 1.0))


class Shocks:
    """The standardised residuals of the variables that have noise, clipped so that no single step decides a check.

    Attributes:
        by_row: (n, noisy variables), with NaN where a variable has no step.
        values: The same with each column's steps moved to the top, and zeros after them.
        counts: How many steps each has.
        sizes: Each column's absolute values before the clipping, from the smallest up, with NaN last.
    """

    @classmethod
    def of(cls, study: Study, fit: ModelFit) -> Self:
        return cls(fit.steps, fit.measurement.transitions, study.effects & ~fit.measurement.noiseless)

    def __init__(self, steps: StepFit, transitions: Transitions, among: Bools) -> None:
        residuals, rows = steps.residuals, steps.rows
        self.columns = np.flatnonzero(np.nan_to_num(residuals).any(axis=0) & among)
        self.names = [transitions.series.names[column] for column in self.columns]
        values = (residuals / positive_amplitudes(steps.amplitudes, residuals))[:, self.columns]
        present = np.isfinite(values)
        self.counts: Ints = present.sum(axis=0)
        self.sizes = sizes = np.sort(np.abs(values), axis=0)
        spread = np.take_along_axis(sizes, (0.9 * self.counts).astype(int)[None], axis=0)[0] / _NORMAL_90
        limit = _CLIPPED_AT * np.where(spread > 0, spread, np.nansum(sizes, axis=0) / self.counts)
        self.by_row: Floats = np.clip(values, -limit, limit)

        order = np.argsort(~present, axis=0, kind="stable")
        self._present = np.take_along_axis(present, order, axis=0)
        self.values: Floats = np.nan_to_num(np.take_along_axis(self.by_row, order, axis=0))
        ends = np.take_along_axis(transitions.ends[np.ix_(rows, self.columns)], order, axis=0)
        breaks = (rows[order] != np.roll(ends, 1, axis=0)) | ~self._present
        self._runs = np.cumsum(breaks, axis=0)

    def mean(self, values: Floats) -> Floats:
        """Of a function of `values`, over each column's steps."""
        means: Floats = (values * self._present).sum(axis=0) / self.counts
        return means

    def autocorrelation(self, values: Floats, lag: int) -> tuple[Floats, Ints]:
        """Each column's correlation with itself `lag` steps on, never across a break, and the number of pairs."""
        centred = values - self.mean(values)
        joined = self._runs[lag:] == self._runs[:-lag]
        pairs = joined.sum(axis=0)
        products = (joined * centred[lag:] * centred[:-lag]).sum(axis=0) / np.maximum(pairs, 1)
        return ratio(products, self.mean(centred**2)), pairs
