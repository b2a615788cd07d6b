"""PCMCI pointed at the size of the residuals."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge

from scdkit import Context, EdgeScores, TimeSeries
from scdkit_pcmci.bridge import Floats, Level, TigramiteBaseline, analysis, answered, independence_test

_WEIGHT_POWER = 0.75  # under 1, because the local size is itself noisy
_QUIETEST = 0.01  # of the mean size; bounds the weight of a stretch that does not move
_HISTORY = 2  # rows that tigramite sets aside at one lag


@dataclass(frozen=True)
class PCMCIVariance(TigramiteBaseline):
    """PCMCI on the absolute residuals of the told drift, with each variable and its absolute value as candidates.

    Args:
        alpha: The level at which a link is kept. It is small because the linear tests only approximate the amplitude.
        pc_alpha: The level at which the first conditions are chosen.
        window: The width, in steps, of the local residual size by which the tests are weighted; 0 for no weights.
    """

    alpha: Level = 1e-4
    pc_alpha: Level = 0.2
    window: Annotated[int, Ge(0)] = 20

    def fit(self, series: TimeSeries, context: Context) -> EdgeScores:
        states = series.steps().start
        varying = np.flatnonzero(np.ptp(states, axis=0) > 0)
        signed = np.flatnonzero((states.min(axis=0) < 0) & (states.max(axis=0) > 0))
        candidates, causes = np.hstack([states[:, varying], np.abs(states[:, signed])]), np.r_[varying, signed]
        selected, weights = np.zeros((len(series.names),) * 2, dtype=bool), np.zeros((len(series.names),) * 2)
        for effect, sizes in enumerate(np.abs(context.residuals()).T):
            if len(causes) and np.ptp(sizes) > 0:
                correlations, parents = self._parents(self._analysis(sizes, candidates, context), len(causes))
                selected[effect, causes[parents]] = True
                for candidate in np.argsort(np.abs(correlations)):  # a cause keeps the stronger of its two
                    weights[effect, causes[candidate]] = correlations[candidate]
        return EdgeScores(selected, np.abs(weights), weights=weights)

    def _analysis(self, sizes: Floats, candidates: Floats, context: Context) -> Any:
        """A series whose last column is a step's size and whose others, one row earlier, describe its start."""
        weights = _step_weights(sizes, self.window)
        columns = np.column_stack([candidates, sizes])
        columns = (columns - np.average(columns, axis=0, weights=weights**2)) * weights[:, None]
        # Each test reads just one such pair of rows, so steps of different runs can follow each other.
        rows = np.zeros((len(columns) + _HISTORY, columns.shape[1]))
        rows[_HISTORY - 1 : -1, :-1], rows[_HISTORY:, -1] = columns[:, :-1], columns[:, -1]
        return analysis([rows], _HISTORY, independence_test("parcorr", context, len(sizes)))

    def _parents(self, pcmci: Any, count: int) -> tuple[Floats, list[int]]:
        """Each candidate's partial correlation with the size, and those that are its parents.

        PCMCI's first stage can drop a parent whose effect another masks, and keep a proxy. So the second stage is
        repeated, with one condition dropped or added each time, until its conditions are the links that it finds.
        """
        links: dict[int, Any] = {candidate: {} for candidate in range(count)}
        links[count] = {(candidate, -1): "-?>" for candidate in range(count)}
        first = pcmci.run_pc_stable(link_assumptions=links, tau_max=1, pc_alpha=self.pc_alpha)
        parents, tried = frozenset(candidate for candidate, _ in first[count]), set()
        while True:
            tried.add(parents)
            conditions = {column: [(parent, -1) for parent in sorted(parents) if column == count] for column in links}
            results = pcmci.run_mci(link_assumptions=links, tau_min=1, tau_max=1, parents=conditions)
            p_values = answered(results["p_matrix"][:count, count, 1])
            found = np.flatnonzero(p_values <= self.alpha).tolist()
            if idle := parents.difference(found):
                parents -= {max(idle, key=p_values.item)}
            elif new := set(found) - parents:
                parents |= {min(new, key=p_values.item)}
            if parents in tried:
                return results["val_matrix"][:count, count, 1], found


def _step_weights(sizes: Floats, window: int) -> Floats:
    """Smaller where the neighbouring steps are large. A step's own size is left out, or it would bias the tests."""
    from scipy.ndimage import convolve1d

    if not window:
        return np.ones(len(sizes))
    reach = min(3 * window, len(sizes))
    kernel = np.exp(-((np.arange(-reach, reach + 1) / window) ** 2) / 2)
    kernel[reach] = 0
    local = convolve1d(sizes, kernel, mode="constant") / convolve1d(np.ones(len(sizes)), kernel, mode="constant")
    return np.asarray(np.maximum(local / sizes.mean(), _QUIETEST) ** -_WEIGHT_POWER)
