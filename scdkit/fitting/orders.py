"""Other orders of the columns, for a drift that took them by position."""

from itertools import permutations

from scdkit.fitting.one_step import rough_likelihood
from scdkit.fitting.parameters import Parameters
from scdkit.series.steps import Steps

_MOST_REORDERED = 4  # variables, so 24 orders
_PROMISING = 1.0  # gain in log-likelihood; orders that a symmetry makes equal stay below it


def rival_order(parameters: Parameters, steps: Steps) -> Parameters | None:
    """The most promising other order, if there are few and one looks better than the given one."""
    placed = parameters.placed
    numbered = not all(map(str.isidentifier, placed.drift.variables))  # like a matrix's rows: position is their meaning
    if numbered or not 1 < len(placed.positional) <= _MOST_REORDERED:
        return None
    given, *others = permutations(placed.columns[index] for index in placed.positional)
    rivals = []
    for order in others:
        replaced = dict(zip(given, order, strict=True))
        rivals.append(parameters.on(replaced.get(column, column) for column in placed.columns))
    likelihood, best = max(((rough_likelihood(each, steps), each) for each in rivals), key=lambda pair: pair[0])
    return best if likelihood > rough_likelihood(parameters, steps) + _PROMISING else None
