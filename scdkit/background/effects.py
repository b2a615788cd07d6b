"""Which variables each component moves, and by how much."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from scdkit.arrays import Bools, Floats, Ints
from scdkit.background.regression import Regression, Responses
from scdkit.interfaces.controls import Projection
from scdkit.model.background import Effects, Part
from scdkit.model.components import Component, Runs, Wander

# An effect leaves the model only if chance explains it, since a weak one that is left out makes an edge.
_LEVEL = 0.01


def moved_columns(regression: Regression) -> tuple[Bools, Bools]:
    """(components, count) each: whether it shows in a response beyond chance, and by Schwarz's criterion too."""
    responses = regression.responses
    moved, clear = np.zeros((2, len(regression.components), len(responses.columns)), dtype=bool)
    for index, component in enumerate(regression.components):
        others, regressors = regression.without(component), component.regressors(regression.clock)
        if isinstance(component, Wander):
            moved[index], clear[index] = True, np.isin(responses.columns, component.columns)
        elif count := len(regressors):
            gains = others.gains(regressors)
            moved[index] = (gains.sizes > chdtri(np.arange(1, count + 1), _LEVEL / count)).any(axis=1)
            clear[index] = (gains.net > 0).any(axis=1)
            if gains.evidence.max() < 2 * np.log(len(responses.columns)):  # some column of many shows anything
                moved[index] = clear[index] = False
            rest = ~moved[index]  # they may show it together
            moved[index] |= rest.any() and gains.sizes[rest, -1].sum() > chdtri(rest.sum() * count, _LEVEL)
        if isinstance(component, Runs):
            moved[index] |= (varying := component.variances[responses.columns] > 0)
            saved = np.vecdot(others.residuals**2 - regression.residuals**2, regression.precisions)
            clear[index] |= varying & (saved > chdtri(component.covariates.shape[1] - 1, _LEVEL))
    return moved | clear, clear


def fitted_effects(
    responses: Responses, components: Sequence[Component], moved: Bools, precisions: Floats, variables: int
) -> Effects:
    """A part for each component, fitted beside the rivals. A variable's effects have its response's mean."""
    clock = responses.clock
    tables = [component.regressors(clock) for component in components]
    widths = (
        each.covariates.shape[1] if isinstance(each, Runs) else len(table)
        for each, table in zip(components, tables, strict=True)
    )
    coefficients, constants = [np.zeros((variables, width)) for width in widths], np.zeros(variables)
    for place in np.flatnonzero(moved.any(axis=0) & precisions.any(axis=1)).tolist():
        column, chosen, values = (
            responses.columns[place],
            np.flatnonzero(moved[:, place]).tolist(),
            responses.values[place],
        )
        variance = sum(each.variances[column] for k in chosen if isinstance(each := components[k], Runs))
        design = np.vstack([*(tables[k] for k in chosen), responses.rivals[place]])
        projection = Projection(design, precisions[place], clock.runs, variance)
        slopes, total = projection.coefficients(values), np.zeros(len(values))
        for k, own in zip(chosen, np.split(slopes, np.cumsum([len(tables[k]) for k in chosen])), strict=False):
            effect = own @ tables[k]
            if isinstance(components[k], Runs):
                effect += projection.levels(values - slopes @ design)
                coefficients[k][column, clock.runs] = effect
            else:
                coefficients[k][column] = own
            total += effect
        constants[column] = np.average(values - total, weights=precisions[place])
    parts = (Part(each, own, np.zeros(variables)) for each, own in zip(components, coefficients, strict=True))
    return Effects(tuple(parts), constants)


def with_shares(effects: Effects, columns: Ints, shares: Floats) -> Effects:
    """Given these (parts, count) shares of the variance, and without the parts that move nothing."""
    parts = []
    for part, own in zip(effects.parts, shares, strict=True):
        everywhere = np.zeros(len(effects.constants))
        everywhere[columns] = own
        if part.coefficients.any():
            parts.append(Part(part.component, part.coefficients, everywhere))
    return Effects(tuple(parts), effects.constants)
