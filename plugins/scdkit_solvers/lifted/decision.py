"""From a variable's posterior to the one model that is reported."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from scdkit_solvers.lifted.averaging import SupportPosterior
from scdkit_solvers.lifted.basis import Basis
from scdkit_solvers.lifted.candidates import Candidates
from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.lifted.laplace import fit
from scdkit_solvers.lifted.likelihood import workspace_for
from scdkit_solvers.lifted.packing import coefficient_covariance, coefficients_of, restricted, support_of
from scdkit_solvers.lifted.rounding import ENTRY_COEFFICIENT, with_high_floors
from scdkit_solvers.lifted.scaling import ScaledResiduals, floor_of, standardised_squares

# All chosen on simulations.
_RIVALS = -0.5  # correlation between two causes' inclusions
_RARELY_TOGETHER = 0.2  # how often two causes are included together, over what independence would give
_IN_DOUBT = 0.1  # a cause is in doubt if its probability is further than this from 0 and 1
_NEEDED = 0.95  # probability that a group holds a cause


@dataclass(frozen=True, eq=False)
class FittedNoise:
    """In the data's units, for the features and then the intercept."""

    coefficients: Floats
    standard_errors: Floats
    floor: Floats  # for each step that has a residual


def rival_groups(posterior: SupportPosterior) -> Iterator[Ints]:
    """Groups of causes (positions in `posterior.causes`) of which some member is needed, but no one in particular."""
    chances = posterior.weights @ posterior.edges
    doubtful = np.flatnonzero(np.abs(chances - 0.5) < 0.5 - _IN_DOUBT)
    if len(doubtful) < 2:
        return
    edges, chances = posterior.edges[:, doubtful], chances[doubtful]
    standardised = (edges - chances) / np.sqrt(chances * (1 - chances))
    # Where one of k is needed, two of them correlate by -1 / (k - 1); their being together is then rare for any k.
    together = (edges.T * posterior.weights) @ edges / np.outer(chances, chances)
    rivals = ((standardised.T * posterior.weights) @ standardised < _RIVALS) | (together < _RARELY_TOGETHER)
    if not rivals.any():
        return
    count, labels = connected_components(rivals, directed=False)
    for members in (doubtful[labels == label] for label in range(count)):
        if len(members) > 1 and posterior.weights @ posterior.edges[:, members].any(axis=1) > _NEEDED:
            yield members


def chosen_parameters(posterior: SupportPosterior, groups: list[Ints], threshold: float, basis: Basis) -> Floats:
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
    coefficients = coefficients_of(parameters) * usable
    coefficients[-1] += not coefficients.any()
    for terms in depends[:, kept].T & usable:
        if terms.any() and not coefficients[terms].any():
            coefficients[np.where(terms, term_chances, -1).argmax()] = ENTRY_COEFFICIENT
    return with_high_floors(coefficients)


def final_model(candidates: Candidates, start: Floats, basis: Basis, residuals: ScaledResiduals) -> FittedNoise:
    """The fit on the support of `start`."""
    support = support_of(start)
    columns, parameters = candidates.pool[support], restricted(start, support)
    sample = residuals.sample(basis.values[columns], candidates.degrees, candidates.weight)
    transform, n = basis.to_features(columns), len(sample.squares)
    if not basis.depends[columns].any():  # with no cause, the floors would only take a share of the intercept
        variance, error = residuals.constant, residuals.constant_error() / np.sqrt(sample.weight)
        intercept = np.append(np.zeros(basis.feature_count), residuals.scale)
        # This difference is error / (2 √variance) where that is small, and stays finite where the variance is 0.
        spread = np.sqrt(variance + error) - np.sqrt(variance)
        return FittedNoise(intercept * np.sqrt(variance), intercept * spread, np.zeros(n))
    _, covariance = fit(sample, np.arange(len(support)), parameters, workspace_for(len(support), n), -np.inf)
    # The amplitude is reported as a standard deviation, which under heavy tails exceeds the t's scale.
    unit = residuals.scale * np.sqrt(np.average(standardised_squares(sample, parameters), weights=residuals.weights))
    errors = np.sqrt(np.abs((transform @ coefficient_covariance(covariance) * transform).sum(axis=1)))
    coefficients = unit * transform @ coefficients_of(parameters)
    return FittedNoise(coefficients, unit * errors, unit**2 * floor_of(sample, parameters))
