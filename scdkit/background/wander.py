"""Finding the columns whose level wanders.

Unrelated random walks are correlated over any one record, so each would pass for a cause of the others. Beside their
own past means, a cause has to show in what is faster.
"""

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.background.drivers import has_long_stretches
from scdkit.background.regression import Regression
from scdkit.model.components import Wander

_DECAYS = (0.9, 0.96, 0.985)  # means of 10, 25 and 70 rows; anything faster is a delay, and slower a trend
_SHOWN = 2.0  # standard errors, for a column to join those that have proved a wander


def best_wander(regression: Regression, states: Floats) -> Wander | None:
    """If the evidence asks for one. `states` (rows, p) are all the columns."""
    clock, responses = regression.clock, regression.responses
    if not has_long_stretches(clock):
        return None
    means = clock.past_means(states.T[responses.columns], _DECAYS)
    sizes = np.zeros((len(responses.columns), len(_DECAYS)))
    for place, projection in enumerate(regression.projections):
        novel = projection.residuals(means[:, place])
        weighted = novel * projection.precisions
        sizes[place] = ratio(weighted @ regression.residuals[place], np.sqrt(np.vecdot(weighted, novel)))
    # A column is drawn toward a wandering level. Being driven away from its past is momentum.
    largest, search_cost = np.maximum(sizes.max(axis=1), 0), 2 * np.log(sizes.size) + responses.costs.mean()
    if np.maximum(largest**2 - responses.costs, 0).sum() <= search_cost:
        return None
    places = np.flatnonzero(largest > _SHOWN)
    best = sizes[places].argmax(axis=1)
    columns, decays = tuple(responses.columns[places].tolist()), tuple(np.take(_DECAYS, best).tolist())
    return Wander(columns, decays, means[best, places])
