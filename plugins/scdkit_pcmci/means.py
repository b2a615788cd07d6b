"""PCMCI and PCMCI+ as published: on the variables themselves."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge

from scdkit import Context, DataError, EdgeScores, TimeSeries, Transitions
from scdkit_pcmci.bridge import NO_ANSWER, Level, TestName, TigramiteBaseline, analysis, answered, independence_test

_FEWEST_SAMPLES = 10
Limit = Annotated[int, Ge(0)] | None


@dataclass(frozen=True)
class OnLevels(TigramiteBaseline):
    takes_gaps = True
    test: TestName = "parcorr"
    lags: Annotated[int, Ge(1)] = 1
    contemporaneous: bool = True
    unoriented: Literal["both", "drop"] = "both"

    @abstractmethod
    def _run(self, pcmci: Any, **shared: int | None) -> Any:
        """Tigramite's dictionary of results."""

    def fit(self, series: TimeSeries, context: Context) -> EdgeScores:
        runs, history = np.split(series.values, np.unique(Transitions(series).first_rows)[1:]), 2 * self.lags
        samples = sum(max(len(run) - history, 0) for run in runs)
        if samples < _FEWEST_SAMPLES:
            raise DataError(
                f"Too few steps for lags={self.lags}: PCMCI needs {_FEWEST_SAMPLES} rows that each follow {history} "
                f"others, and the data has {samples}. Lower lags, or give longer unbroken runs."
            )
        pcmci = analysis(runs, history, independence_test(self.test, context, samples))
        try:
            results = self._run(pcmci, tau_min=0 if self.contemporaneous else 1, tau_max=self.lags)
        except ValueError as error:
            if "No valid samples" not in str(error):
                raise
            raise DataError(NO_ANSWER) from None
        return self._union_over_lags(results)

    def _union_over_lags(self, results: Any) -> EdgeScores:
        answered(results["p_matrix"])
        marks, statistics = results["graph"].swapaxes(0, 1), results["val_matrix"].swapaxes(0, 1)
        # A lag-0 link is stored at both ends: "-->" faces "<--", and an unoriented one has the same mark twice.
        undecided = np.isin(marks, ["o-o", "x-x"])
        links = (marks == "-->") | undecided & (self.unoriented == "both")
        sizes = np.maximum(statistics, 0) if self.test == "cmiknn" else np.abs(statistics)
        sizes = np.where((marks == "") | links, sizes, 0)
        strongest = np.where(links, sizes, -1).argmax(axis=2, keepdims=True)
        notes = []
        if pairs := undecided.sum() // 2:
            fate = "counted in both directions" if self.unoriented == "both" else "left out"
            notes.append(f"Lag-0 links without a direction are {fate} ({pairs} of them).")
        weights = np.take_along_axis(statistics, strongest, axis=2)[..., 0]
        return EdgeScores(np.asarray(links.any(axis=2)), sizes.max(axis=2), weights=weights, notes=notes)


@dataclass(frozen=True)
class _Limited(OnLevels):
    max_conds_dim: Limit = field(default=None, kw_only=True)
    max_conds_py: Limit = field(default=None, kw_only=True)
    max_conds_px: Limit = field(default=None, kw_only=True)

    @property
    def _limits(self) -> dict[str, int | None]:
        return {name: getattr(self, name) for name in ("max_conds_dim", "max_conds_py", "max_conds_px")}


@dataclass(frozen=True)
class PCMCI(_Limited):
    """PCMCI (Runge et al., 2019), run by tigramite. The graph is the union over lags.

    Args:
        test: The conditional independence test: parcorr, robust_parcorr, parcorr_wls or cmiknn.
        lags: The longest lag, in rows.
        contemporaneous: Also test lag 0, where PCMCI finds links but no directions.
        unoriented: Count a lag-0 link without a direction in "both" directions, or "drop" it.
        alpha: The level at which a link is kept.
        pc_alpha: The level at which conditions are chosen.
        fdr: Adjust the lagged links' p-values by Benjamini and Hochberg's method.
        max_conds_dim: The most conditions in a test of the first stage; no limit by default, as for the next two.
        max_conds_py: The most parents of the effect that a link's test is conditioned on.
        max_conds_px: The most parents of the cause.
    """

    alpha: Level = 0.05
    pc_alpha: Level = 0.2
    fdr: bool = False

    def _run(self, pcmci: Any, **shared: int | None) -> Any:
        correction = "fdr_bh" if self.fdr else "none"
        return pcmci.run_pcmci(
            **shared, **self._limits, pc_alpha=self.pc_alpha, alpha_level=self.alpha, fdr_method=correction
        )


@dataclass(frozen=True)
class PCMCIPlus(_Limited):
    """PCMCI+ (Runge, 2020), run by tigramite; it also orients lag-0 links. The graph is the union over lags.

    Args:
        test: The conditional independence test: parcorr, robust_parcorr, parcorr_wls or cmiknn.
        lags: The longest lag, in rows.
        contemporaneous: Also test lag 0.
        unoriented: Count a lag-0 link whose direction is unknown or in conflict in "both" directions, or "drop" it.
        alpha: The level of every test; tigramite calls it pc_alpha.
        collider_rule: "majority" and "conservative" test every subset of a variable's lag-0 neighbours, which takes
            long where they are many; "none" orients from the tests already made.
        max_conds_dim: The most conditions that a search for links adds; no limit by default, as for the next two.
        max_conds_py: The most lagged parents of the effect that a link's test is conditioned on.
        max_conds_px: The most lagged parents of the cause.
    """

    alpha: Level = 0.01
    collider_rule: Literal["majority", "conservative", "none"] = "majority"

    def _run(self, pcmci: Any, **shared: int | None) -> Any:
        return pcmci.run_pcmciplus(
            **shared, **self._limits, pc_alpha=self.alpha, contemp_collider_rule=self.collider_rule
        )
