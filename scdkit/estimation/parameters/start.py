"""Where a fit starts: unweighted Euler steps, which cannot diverge, from several values and orders of the columns."""

from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import numpy as np

from scdkit.arrays import Floats, Ints, ratio
from scdkit.errors import PluginError
from scdkit.estimation.parameters.descent import Descent, Misfit, descend, natural_units
from scdkit.estimation.parameters.variances import NOISELESS
from scdkit.estimation.parameters.vector import Parameters
from scdkit.model.sde import SDE
from scdkit.series.transitions import Transitions

_MOST_STEPS = 1000  # enough to find the basin
_RESTARTS, _MOST_RESTARTED_PARAMETERS = 8, 12
_MOST_REORDERED = 4  # variables, so 24 orders
_PROMISING = 1.0  # gain in log-likelihood; orders that a symmetry makes equal stay below it


def starting_rows(transitions: Transitions, columns: list[int]) -> Ints:
    """Those whose step to the next row lies outside these columns' outages; all, if none does."""
    rows = np.flatnonzero(transitions.intervals)
    if not transitions.gaps:
        return rows
    lost = np.any(transitions.gaps.kriged[:, columns], axis=1)
    sound = rows[~(lost[rows] | lost[rows + 1])]
    return sound if len(sound) else rows


def euler_misfit(transitions: Transitions, columns: list[int]) -> Misfit:
    """The errors of a sample of the steps, in units of each column's typical change."""
    rows = starting_rows(transitions, columns)
    rows, states = rows[:: -(-len(rows) // _MOST_STEPS)], transitions.filled
    moves, roots = (states[rows + 1] - states[rows])[:, columns], np.sqrt(transitions.intervals[rows, None])
    sizes = np.sqrt(((moves / roots) ** 2).mean(axis=0))
    weights = ratio(1 / roots, np.where(sizes > 0, sizes, sizes.max() or 1.0))

    def misfit(model: SDE) -> Floats:
        return (moves - replace(model, scheme="euler").changes_from(transitions, states, rows)[:, columns]) * weights

    return misfit


def best_start(parameters: Parameters, transitions: Transitions) -> Floats:
    """The best fit from the given values, and from others of very different sizes."""
    columns = parameters.placed.columns
    misfit = euler_misfit(transitions, columns)

    def descend_from(start: Floats) -> Descent:
        return descend(misfit, parameters, start, natural_units(misfit, parameters, start), budget=40)

    best, count = descend_from(parameters.start), len(parameters.start)
    rng, levels = np.random.default_rng(0), np.append(np.abs(transitions.filled[:, columns]).mean(axis=0), [1.0, 1.0])
    for _ in range(_RESTARTS if count <= _MOST_RESTARTED_PARAMETERS else 0):
        sizes = rng.choice(levels, count) * 10 ** rng.uniform(-1, 1, count)
        try:
            other = descend_from(parameters.clip(np.where(parameters.start < 0, -sizes, sizes)))
        except ValueError:  # the drift refuses these values
            continue
        if other.cost < 0.999 * best.cost - NOISELESS:
            best = other
    return best.values


def rival_order(parameters: Parameters, transitions: Transitions) -> Parameters | None:
    """For a drift that took a few columns by position: the most promising other order, if one looks better."""
    placed = parameters.placed
    numbered = not all(map(str.isidentifier, placed.drift.variables))  # like a matrix's rows: position is their meaning
    if numbered or not 1 < len(placed.positional) <= _MOST_REORDERED:
        return None
    given, *others = permutations(placed.columns[index] for index in placed.positional)
    rivals = []
    for order in others:
        replaced = dict(zip(given, order, strict=True))
        rivals.append(parameters.on(replaced.get(column, column) for column in placed.columns))
    likelihood, best = max(((_rough_likelihood(each, transitions), each) for each in rivals), key=lambda pair: pair[0])
    return best if likelihood > _rough_likelihood(parameters, transitions) + _PROMISING else None


def _rough_likelihood(parameters: Parameters, transitions: Transitions) -> float:
    misfit = euler_misfit(transitions, parameters.placed.columns)
    with suppress(PluginError):  # a drift may refuse other columns
        units = natural_units(misfit, parameters, parameters.start)
        values = descend(misfit, parameters, parameters.start, units, budget=15, tolerance=1e-3).values
        errors = misfit(parameters.model_at(values))
        squares = (errors**2).mean(axis=0) + NOISELESS**2
        return float(np.nan_to_num(-len(errors) / 2 * np.log(squares).sum(), nan=-np.inf))
    return -np.inf
