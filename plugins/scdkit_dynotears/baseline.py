"""From a time series to DYNOTEARS's regression, and from its weights to a graph."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt

from scdkit import Baseline, Context, DataError, EdgeScores, TimeSeries
from scdkit_dynotears.solve import Coefficients, Floats, Settings, solve

_FEWEST_SAMPLES = 10
_LARGEST_VALUE = 1e50  # the optimiser multiplies gradients, which are squares of the data


@dataclass(frozen=True)
class Dynotears(Baseline):
    """DYNOTEARS (Pamfil et al., 2020): a sparse structural VAR, acyclic at lag 0. The graph is the union over lags.

    Args:
        lags: The longest lag, in rows.
        threshold_contemporaneous: Lag-0 weights of this size or less are dropped.
        threshold_lagged: Lagged weights of this size or less are dropped.
        penalty_contemporaneous: The l1 weight at lag 0.
        penalty_lagged: The l1 weight at the other lags.
        standardize: Centre and scale each column first. The method has no intercept, and its answer depends on units.
        max_iter: Updates of the Lagrange multiplier.
        tol: The cyclicity, trace(exp(W ∘ W)) - p, that counts as none.
    """

    lags: Annotated[int, Ge(1)] = 1
    threshold_contemporaneous: Annotated[float, Ge(0)] = 0.03
    threshold_lagged: Annotated[float, Ge(0)] = 0.01
    penalty_contemporaneous: Annotated[float, Ge(0)] = 0.1
    penalty_lagged: Annotated[float, Ge(0)] = 0.1
    standardize: bool = False
    max_iter: Annotated[int, Ge(1)] = 100
    tol: Annotated[float, Gt(0)] = 1e-8

    def fit(self, series: TimeSeries, context: Context) -> EdgeScores:
        settings = Settings(self.penalty_contemporaneous, self.penalty_lagged, self.max_iter, self.tol)
        by_cause, acyclic = self._solve(lagged_windows(series, self.lags, self.standardize), settings)
        weights = by_cause.swapaxes(1, 2)
        if not np.isfinite(weights).all():
            raise DataError("DYNOTEARS overflowed. Rescale the data, or set standardize=True.")
        thresholds = np.array([self.threshold_contemporaneous] + [self.threshold_lagged] * self.lags)
        kept = np.where(np.abs(weights) > thresholds[:, None, None], weights, 0)
        strongest = np.take_along_axis(kept, np.abs(kept).argmax(axis=0, keepdims=True), axis=0)[0]
        notes = (
            [] if acyclic else ["The lag-0 weights did not become acyclic. Raise max_iter, or set standardize=True."]
        )
        return EdgeScores(strongest != 0, np.abs(weights).max(axis=0), weights=strongest, notes=notes)

    def _solve(self, windows: Floats, settings: Settings) -> Coefficients:
        return solve(windows, settings)


def lagged_windows(series: TimeSeries, lags: int, standardize: bool = False) -> Floats:
    """Each row with the `lags` rows before it, as [sample, lag, variable]."""
    runs = [values for _, values in series.segments()]
    rows = np.concatenate(runs)
    ends = np.flatnonzero(np.concatenate([np.arange(len(run)) for run in runs]) >= lags)
    if len(ends) < _FEWEST_SAMPLES:
        raise DataError(
            f"Too few steps for lags={lags}: DYNOTEARS needs {_FEWEST_SAMPLES} rows that each follow {lags} "
            f"complete rows, and the data has {len(ends)}. Lower lags, or give longer unbroken runs."
        )
    if (largest := np.abs(rows).max()) > _LARGEST_VALUE:
        raise DataError(f"DYNOTEARS would overflow on values as large as {largest:.3g}. Rescale the data.")
    if standardize:
        rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    return np.asarray(rows[ends[:, None] - np.arange(lags + 1)])
