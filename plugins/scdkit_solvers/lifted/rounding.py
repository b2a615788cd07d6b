"""Rounding: from lifted fits back to single amplitudes, as starts for the search."""

import numpy as np

from scdkit_solvers.lifted.kernels import Floats
from scdkit_solvers.lifted.lifting import lifted_paths
from scdkit_solvers.lifted.likelihood import Sample, has_reactions
from scdkit_solvers.lifted.packing import coefficients_of, packed, support_of

# All chosen on simulations.
ENTRY_COEFFICIENT = 0.01  # puts a term in a start's support, while hardly changing its amplitude
_SMALL_TERMS_TRIED = 2
_MAIN_TERM = 0.4  # of the largest coefficient
_NEGLIGIBLE = 0.05  # of the largest coefficient; a climb would spend a fit on dropping each such term
_SECOND_SHARE = 0.05  # of a lifted fit's variance
_HIGH_FLOORS = (np.log(0.1), -4.0)  # high enough to hide the barriers; fitting then lowers them
_REACTIONS_SHARE = 0.5  # of the variance, at the start


def with_high_floors(coefficients: Floats, reactions: bool) -> Floats:
    """A start from coefficients that are only roughly right."""
    return packed(coefficients, (_HIGH_FLOORS[0], np.log(_REACTIONS_SHARE)) if reactions else _HIGH_FLOORS)


def restarts_near(parameters: Floats, reactions: bool) -> list[Floats]:
    """Starts at a fit, and at it without each of its smallest terms: such terms can hold it in a false basin."""
    coefficients = coefficients_of(parameters)
    smallest = sorted(support_of(parameters), key=lambda j: abs(coefficients[j]))[:-1][:_SMALL_TERMS_TRIED]
    return [with_high_floors(coefficients * (np.arange(len(coefficients)) != j), reactions) for j in (-1, *smallest)]


def restarts_from_main_terms(parameters: Floats, reactions: bool) -> list[Floats]:
    """Several small terms can hold one another in a false basin, which no single move leaves."""
    coefficients = coefficients_of(parameters).copy()
    terms = coefficients[:-1]
    small = (terms != 0) & (np.abs(terms) < _MAIN_TERM * np.abs(terms).max(initial=0))
    terms[small] = 0
    return [with_high_floors(coefficients, reactions)] if small.sum() > 1 else []


def rounded_starts(
    sample: Sample, rng: np.random.Generator, count: int, *, near_constant: bool, silent: bool
) -> list[Floats]:
    """The leading direction of each fit on `count` lifted paths, sparsest first, and then constant noise.

    With `near_constant`, the first path begins near constant noise. With `silent`, the last start has no amplitude.
    """
    reactions = has_reactions(sample)
    if reactions:
        others = sample.known if len(sample.known) else 0.0
        sample = sample._replace(known=others + _REACTIONS_SHARE * sample.floor_shapes[1])
    starts = _starts_along(*lifted_paths(sample, rng, count, near_constant), reactions) if count else []
    floors = [prior.centre for prior in sample.floor_priors]
    starts.append(packed(np.eye(len(sample.features))[-1], floors))
    if silent:
        starts.append(packed(np.zeros(len(sample.features)), floors))
    return starts


def _starts_along(loadings: Floats, products: Floats, reactions: bool) -> list[Floats]:
    squares, directions = np.linalg.eigh(products[::-1])
    rounded = directions.swapaxes(1, 2) @ loadings[::-1]
    # An eigenvector's sign turns on rounding error, and would decide how a start stands to the terms that enter it.
    rounded *= np.sign(np.take_along_axis(rounded, np.abs(rounded).argmax(axis=2, keepdims=True), axis=2))
    rounded[np.abs(rounded) < _NEGLIGIBLE * np.abs(rounded).max(axis=2, keepdims=True)] = 0
    starts = [with_high_floors(leading, reactions) for leading in rounded[:, -1] if leading.any()]
    # Under a high floor the leading direction is that floor, and an amplitude that changes sign comes second.
    leading, second = rounded[0, -1], rounded[0, -2]
    if np.abs(leading).argmax() == len(leading) - 1 and squares[0, -2] > _SECOND_SHARE * squares[0].sum():
        starts.append(packed(second, (_HIGH_FLOORS[0], np.log(leading @ leading))))
    return starts
