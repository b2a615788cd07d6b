"""Whether the state predicts the size of the standardised residuals, which it cannot if the dictionary fits."""

import numpy as np

from scdkit.arrays import ratio
from scdkit.diagnostics.shocks import Shocks, critical_value
from scdkit.diagnostics.verdict import LEVEL, verdict
from scdkit.estimation.loop import ModelFit
from scdkit.estimation.study import Study
from scdkit.results.finding import Finding

_LEAST_CORRELATION = 0.05


def check_dictionary(study: Study, fit: ModelFit, shocks: Shocks) -> Finding:
    """The strongest correlation of each variable's shock sizes with some column's distance from its mean."""
    states, present = fit.data.states, np.isfinite(shocks.by_row)
    distances = np.abs(states - states.mean(axis=0))
    distances = ratio(distances - distances.mean(axis=0), distances.std(axis=0))
    sizes = np.abs(np.nan_to_num(shocks.by_row))
    sizes = (sizes - sizes.sum(axis=0) / shocks.counts) * present
    sizes = ratio(sizes, np.sqrt((sizes**2).sum(axis=0) / shocks.counts))
    correlations = np.abs(distances.T @ sizes).max(axis=0) / shocks.counts
    # Variance that persists correlates by chance with any slow column, by as much as it swells the sums over blocks.
    starts = np.arange(0, len(sizes), max(round(np.sqrt(len(sizes))), 1))
    swelling = np.maximum((np.add.reduceat(sizes, starts) ** 2).sum(axis=0) / shocks.counts, 1)
    chance = critical_value(LEVEL, 2 * states.shape[1] * len(shocks.names)) * np.sqrt(swelling / shocks.counts)
    advice = 'Try dictionary="auto" (--dictionary auto).'
    if study.dictionary.wider("noise"):
        advice = "A dictionary of your own may have the form that the usual families lack."
    return verdict(
        "dictionary",
        shocks.names,
        correlations,
        correlations > np.maximum(chance, _LEAST_CORRELATION),
        steps=shocks.counts.max(),
        subject="for the form of the noise",
        fine="There is no sign that the noise has a form that the dictionary lacks.",
        doubt="The dictionary fits the noise of {} badly: the state still predicts the residuals' size, "
        f"so edges may be missing or false. {advice}",
    )
