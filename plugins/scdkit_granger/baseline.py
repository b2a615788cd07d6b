"""The granger baseline: the choice of order, and the correction of its tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, Lt

from scdkit import Baseline, Context, DataError, EdgeScores, TimeSeries
from scdkit_granger.autoregression import Autoregression, Floats, windows_of

_FEWEST_SPARE_SAMPLES = 5  # beyond one for each coefficient of an equation
_SAMPLES_A_COEFFICIENT = 3  # with fewer, the criteria favour whichever order comes nearest to an exact fit


@dataclass(frozen=True)
class Granger(Baseline):
    """Granger causality: F tests of each cause's lags in a multivariate autoregression with an intercept.

    Args:
        lags: The order, in rows; chosen from the data by default.
        max_lags: The highest order to choose from.
        criterion: What chooses it: "aic" or "bic".
        alpha: The level of the tests, after correction.
        correction: For the number of pairs: "fdr" (Benjamini and Hochberg), "bonferroni" or "none".
    """

    lags: Annotated[int, Ge(1)] | None = None
    max_lags: Annotated[int, Ge(1)] = 10
    criterion: Literal["aic", "bic"] = "aic"
    alpha: Annotated[float, Gt(0), Lt(1)] = 0.05
    correction: Literal["fdr", "bonferroni", "none"] = "fdr"

    def fit(self, series: TimeSeries, context: Context) -> EdgeScores:
        runs = [values for _, values in series.segments()]
        spread = np.concatenate(runs).std(axis=0)
        spread[spread == 0] = 1
        runs = [run / spread for run in runs]
        lags = self.lags or self._order(runs)
        needed = lags * len(spread) + 1 + _FEWEST_SPARE_SAMPLES
        if (samples := _samples(runs, lags)) < needed:
            raise DataError(
                f"Too few steps for lags={lags}: granger needs {needed} rows that each follow {lags} complete rows, "
                f"and the data has {samples}. Use fewer columns or lags."
            )
        model = Autoregression(windows_of(runs, lags))
        if len(model.dependent):
            raise DataError(
                f"granger cannot test column {series.names[model.dependent[0]]!r} at lags={lags}: its past is a "
                "combination of the other regressors. Leave it out, or lower lags."
            )
        statistics, p_values, weights = model.tests()
        corrected, own = np.empty_like(p_values), np.eye(len(spread), dtype=bool)
        for family in (own, ~own):  # nearly every variable follows its own past, which would loosen the others' level
            corrected[family] = self._corrected(p_values[family])
        strongest = np.take_along_axis(weights, np.abs(weights).argmax(axis=0, keepdims=True), axis=0)[0]
        notes = [] if self.lags else [f"The {self.criterion.upper()} chose an autoregression of order {lags}."]
        return EdgeScores(
            corrected <= self.alpha, statistics, weights=strongest * spread[:, None] / spread, notes=notes
        )

    def _order(self, runs: Sequence[Floats]) -> int:
        """The best of the orders that the data can bear, all judged on the same samples."""
        highest, p = 1, runs[0].shape[1]
        while highest < self.max_lags and _samples(runs, highest + 1) >= _SAMPLES_A_COEFFICIENT * (highest + 2) * p:
            highest += 1
        if highest == 1:
            return 1
        windows = windows_of(runs, highest)
        cost = 2 if self.criterion == "aic" else np.log(len(windows))
        models = (Autoregression(windows[:, : lags + 1]) for lags in range(1, highest + 1))
        criteria = {model.lags: model.criterion(cost) for model in models if not len(model.dependent)}
        return min(criteria, key=criteria.__getitem__, default=1)

    def _corrected(self, p_values: Floats) -> Floats:
        from scipy.stats import false_discovery_control

        if self.correction == "fdr":
            return np.asarray(false_discovery_control(p_values))
        return p_values * len(p_values) if self.correction == "bonferroni" else p_values


def _samples(runs: Sequence[Floats], lags: int) -> int:
    return sum(max(len(run) - lags, 0) for run in runs)
