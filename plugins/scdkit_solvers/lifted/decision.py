"""From a row's posterior to the one model that is reported."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from scdkit_solvers.lifted.averaging import RowPosterior
from scdkit_solvers.lifted.basis import Basis
from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.lifted.likelihood import fit, workspace_for
from scdkit_solvers.lifted.rounding import SEEDLING, loosely
from scdkit_solvers.lifted.row import Candidates
from scdkit_solvers.lifted.target import Target, floor_of, standardised_squares

_RIVALS = -0.5  # correlation between two causes' inclusions
_IN_DOUBT = 0.1  # a cause is in doubt if its probability is further than this from 0 and 1
_NEEDED = 0.95  # probability that a group holds a cause


@dataclass(frozen=True, eq=False)
class RowModel:
    """In the data's units, for the features and then the intercept."""

    coefficients: Floats
    standard_errors: Floats
    floor: Floats  # for each step


def rival_groups(posterior: RowPosterior) -> Iterator[Ints]:
    """Groups of causes (positions in `posterior.causes`) of which some member is needed, but no one in particular."""
    chances = posterior.weights @ posterior.edges
    doubtful = np.flatnonzero(np.abs(chances - 0.5) < 0.5 - _IN_DOUBT)
    if len(doubtful) < 2:
        return
    edges, chances = posterior.edges[:, doubtful], chances[doubtful]
    standardised = (edges - chances) / np.sqrt(chances * (1 - chances))
    # Where one of k is needed, two of them correlate by -1 / (k - 1); their being together is then rare for any k.
    together = (edges.T * posterior.weights) @ edges / np.outer(chances, chances)
    rivals = ((standardised.T * posterior.weights) @ standardised < _RIVALS) | (together < 0.2)
    if not rivals.any():
        return
    count, labels = connected_components(rivals, directed=False)
    for members in (doubtful[labels == label] for label in range(count)):
        if len(members) > 1 and posterior.weights @ posterior.edges[:, members].any(axis=1) > _NEEDED:
            yield members


def chosen_parameters(posterior: RowPosterior, groups: list[Ints], threshold: float, basis: Basis) -> Floats:
    """A start on the causes that are likelier than `threshold`, and the likeliest of each needed group with none."""
    candidates, weights = posterior.candidates, posterior.weights
    chances = weights @ posterior.edges
    kept = (chances > threshold) | posterior.edges.all(axis=0)
    for group in groups:
        if threshold <= 0.5 and not kept[group].any():
            kept[group[chances[group].round(6).argmax()]] = True
    nearest = np.lexsort((-weights, (posterior.edges != kept).sum(axis=1)))[0]
    parameters: Floats = candidates.parameters[nearest]
    if (posterior.edges[nearest] == kept).all():
        return parameters
    depends = basis.depends[candidates.pool][:, posterior.causes]
    usable, term_chances = ~depends[:, ~kept].any(axis=1), weights @ posterior.terms
    coefficients = parameters[:-2] * usable
    coefficients[-1] += not coefficients.any()
    for terms in depends[:, kept].T & usable:
        if terms.any() and not coefficients[terms].any():
            coefficients[np.where(terms, term_chances, -1).argmax()] = SEEDLING
    return loosely(coefficients)


def final_model(candidates: Candidates, start: Floats, basis: Basis, target: Target) -> RowModel:
    """The fit on the support of `start`."""
    support = np.flatnonzero(start[:-2])
    columns, parameters = candidates.pool[support], start[[*support, -2, -1]]
    row, transform = (
        target.row(basis.values[columns], candidates.degrees, candidates.weight),
        basis.to_features(columns),
    )
    if not basis.depends[columns].any():  # with no cause, the floors would only take a share of the intercept
        relative_error = row.squares.std() / row.squares.mean() / np.sqrt(4 * len(row.squares) * row.weight)
        intercept = transform[:, 0] * target.root_mean_square
        return RowModel(intercept, intercept * relative_error, np.zeros(len(row.squares)))
    _, covariance = fit(row, np.arange(len(support)), parameters, workspace_for(*row.features.shape), -np.inf)
    # The amplitude is reported as a standard deviation, which under heavy tails exceeds the t's scale.
    unit = target.scale * np.sqrt(standardised_squares(row, parameters).mean())
    errors = np.sqrt(np.abs((transform @ covariance[:-2, :-2] * transform).sum(axis=1)))
    return RowModel(unit * transform @ parameters[:-2], unit * errors, unit**2 * floor_of(row, parameters))
