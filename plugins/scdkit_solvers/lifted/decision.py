"""From a variable's posterior to the one model that is reported."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scdkit import Problem
from scdkit_solvers.lifted.averaging import SupportPosterior
from scdkit_solvers.lifted.candidates import Candidates
from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.lifted.laplace import fit
from scdkit_solvers.lifted.likelihood import workspace_for
from scdkit_solvers.lifted.packing import coefficient_covariance, coefficients_of, log_floors_of, restricted, support_of
from scdkit_solvers.lifted.rounding import ENTRY_COEFFICIENT, with_high_floors
from scdkit_solvers.lifted.scaling import ScaledResiduals, standardised_squares

# All chosen on simulations.
_RIVALS = -0.5  # correlation between two causes' inclusions
_RARELY_TOGETHER = 0.2  # how often two causes are included together, over what independence would give
_UNDECIDED = 0.1  # a cause is undecided if its probability is further than this from 0 and 1
_NEEDED = 0.95  # probability that a group holds a cause


@dataclass(frozen=True, eq=False)
class FittedNoise:
    """In the data's units, for the features and then the intercept."""

    coefficients: Floats
    standard_errors: Floats
    floor: Floats  # for each step that has a residual
    reaction_scale: float = 0.0


def rival_groups(posterior: SupportPosterior) -> list[Ints]:
    """Groups of causes (positions in `posterior.causes`) of which some member is needed, but no one in particular."""
    chances = posterior.weights @ posterior.edges
    groups = list(_correlated_rivals(posterior, chances))
    if groups or (chances > 0.5).any():
        return groups
    # Among many near copies each is unlikely, though one is surely needed: name the likeliest that cover the need.
    order = np.argsort(-chances.round(6), kind="stable")
    enough = np.flatnonzero(posterior.weights @ np.maximum.accumulate(posterior.edges[:, order], axis=1) > _NEEDED)
    return [np.sort(order[: enough[0] + 1])] if len(enough) else []


def _correlated_rivals(posterior: SupportPosterior, chances: Floats) -> Iterator[Ints]:
    undecided = np.flatnonzero(np.abs(chances - 0.5) < 0.5 - _UNDECIDED)
    if len(undecided) < 2:
        return
    edges, chances = posterior.edges[:, undecided], chances[undecided]
    standardised = (edges - chances) / np.sqrt(chances * (1 - chances))
    # Where one of k is needed, two of them correlate by -1 / (k - 1); their being together is then rare for any k.
    together = (edges.T * posterior.weights) @ edges / np.outer(chances, chances)
    rivals = ((standardised.T * posterior.weights) @ standardised < _RIVALS) | (together < _RARELY_TOGETHER)
    np.fill_diagonal(rivals, True)
    for _ in range(len(undecided).bit_length()):  # each squaring doubles the length of the chains that are joined
        rivals = rivals @ rivals
    labels = rivals.argmax(axis=1)
    for members in (undecided[labels == label] for label in np.unique(labels)):
        if len(members) > 1 and posterior.weights @ posterior.edges[:, members].any(axis=1) > _NEEDED:
            yield members


def chosen_model(posterior: SupportPosterior, groups: list[Ints], threshold: float) -> tuple[Floats, bool]:
    """A start for the final fit, and whether it has the reactions.

    It keeps what is likelier than `threshold`, and the likeliest cause of each needed group that would have none.
    """
    candidates = posterior.candidates
    reactions = bool(posterior.weights @ candidates.has_reactions > threshold)
    weights = posterior.weights * (candidates.has_reactions == reactions)
    weights /= weights.sum()
    chances, alike = weights @ posterior.edges, candidates.has_reactions == reactions
    kept = (chances > threshold) | posterior.edges[alike].all(axis=0)
    for group in groups:
        if threshold <= 0.5 and not kept[group].any():
            kept[group[chances[group].round(6).argmax()]] = True
    nearest = np.lexsort((-weights, (posterior.edges != kept).sum(axis=1), ~alike))[0]
    parameters: Floats = candidates.parameters[nearest]
    if (posterior.edges[nearest] == kept).all():
        return parameters, reactions
    depends = candidates.depends[:, posterior.causes]
    usable, term_chances = ~depends[:, ~kept].any(axis=1), weights @ posterior.terms
    coefficients = coefficients_of(parameters) * usable
    if not coefficients.any():
        coefficients[-1] = 1.0
    for terms in depends[:, kept].T & usable:
        if terms.any() and not coefficients[terms].any():
            coefficients[np.where(terms, term_chances, -1).argmax()] = ENTRY_COEFFICIENT
    return with_high_floors(coefficients, reactions), reactions


def final_model(
    candidates: Candidates, start: Floats, reactions: bool, problem: Problem, residuals: ScaledResiduals
) -> FittedNoise:
    """The fit on the support of `start`."""
    support = support_of(start)
    columns, parameters = candidates.columns.some(support), restricted(start, support)
    values, feature_count = columns.values(problem, residuals.steps), problem.features.shape[1]
    sample = residuals.sample(values, reactions, candidates.degrees, candidates.weight)
    transform, n = columns.to_features(feature_count), len(sample.squares)
    # With no cause, the floors would only take a share of the intercept.
    if not reactions and not candidates.depends[support].any():
        variance, error = residuals.constant, residuals.constant_error() / np.sqrt(sample.weight)
        intercept = np.append(np.zeros(feature_count), residuals.scale)
        # This difference is error / (2 √variance) where that is small, and stays finite where the variance is 0.
        spread = np.sqrt(variance + error) - np.sqrt(variance)
        return FittedNoise(intercept * np.sqrt(variance), intercept * spread, np.zeros(n))
    _, covariance = fit(sample, np.arange(len(support)), parameters, workspace_for(len(support), n), -np.inf)
    # The amplitude is reported as a standard deviation, which under heavy tails exceeds the t's scale.
    unit = residuals.scale * np.sqrt(residuals.shares @ standardised_squares(sample, parameters)[0])
    errors = np.sqrt(np.abs((transform @ coefficient_covariance(covariance) * transform).sum(axis=1)))
    coefficients = unit * transform @ coefficients_of(parameters)
    levels = unit**2 * np.exp(log_floors_of(parameters))
    if not reactions:
        return FittedNoise(coefficients, unit * errors, levels @ sample.floor_shapes)
    scale = levels[1] / residuals.scale**2 * residuals.reaction_unit
    return FittedNoise(coefficients, unit * errors, levels[0] * sample.floor_shapes[0], scale)
