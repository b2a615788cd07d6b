"""What the record leaves unknown of the model and of its last state, as one Gaussian."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, special

from scdkit.arrays import Floats, ratio
from scdkit.model.terms import TermLabel

_FEWEST_GROUPS, _MOST_GROUPS = 16, 64  # each group costs a call of the told drift in every step


class Draws(NamedTuple):
    """For n paths. Path k is of group `k % groups`, whose paths share their told parameters."""

    parameters: Floats  # (groups, parameters), the values
    terms: Floats  # (n, terms), from the fitted coefficients
    start: Floats  # (n, cells of the start), from its mean


@dataclass(frozen=True, kw_only=True, eq=False)
class Uncertainty:
    """The joint law of told parameters, coefficients of the missing physics, and the start, in that order.

    Attributes:
        parameters: The estimates, by name.
        bounds: (2, parameters), the least and the most that each can be.
        terms: The labels of those terms whose coefficients it covers.
        start: (rows, p), the mean of the record's last states; it covers each cell, row by row.
        root: The covariance is `root @ root.T`. With fewer columns than rows it stays small for a wide model.
        shift: Of the mean of the parameters and terms from their estimates, against a short record's bias.
        filtered: (record's rows, p), each row's states given the readings up to it. A fit that gives these has said
            all; they are NaN in a run that these parameters are not of. Without them, a forecast works out the start,
            the other terms and the residuals' memory from the record.
    """

    parameters: Mapping[str, float] = field(default_factory=dict)
    bounds: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    terms: tuple[TermLabel, ...] = ()
    start: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    root: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    shift: Floats | float = 0.0
    filtered: Floats | None = None

    @classmethod
    def of(
        cls,
        covariance: Floats,
        parameters: Mapping[str, float],
        *,
        bounds: Floats | None = None,
        terms: Sequence[TermLabel] = (),
        start: Floats | None = None,
        filtered: Floats | None = None,
    ) -> Self:
        """From a covariance, which may be singular. An entry whose variance is 0 or NaN keeps its estimate."""
        covariance = np.nan_to_num(covariance, posinf=0.0, neginf=0.0)
        deviations = np.sqrt(np.maximum(covariance.diagonal(), 0))
        values, vectors = np.linalg.eigh(ratio(covariance, np.outer(deviations, deviations)))
        return cls(
            parameters=dict(parameters),
            bounds=np.outer([-np.inf, np.inf], np.ones(len(parameters))) if bounds is None else bounds,
            terms=tuple(terms),
            start=np.zeros((0, 0)) if start is None else np.atleast_2d(start),
            root=deviations[:, None] * vectors * np.sqrt(np.maximum(values, 0)),
            filtered=filtered,
        )

    def with_terms(self, terms: Sequence[TermLabel], root: Floats) -> Self:
        """With more terms, independent of the rest. It has no start yet."""
        return replace(self, terms=(*self.terms, *terms), root=linalg.block_diag(self.root, root))

    def with_start(self, start: Floats, root: Floats) -> Self:
        """With a start that is independent of the rest."""
        return replace(self, start=start, root=linalg.block_diag(self.root, root))

    @property
    def uncertain_parameters(self) -> list[str]:
        return [name for name, row in zip(self.parameters, self.root, strict=False) if row.any()]

    def draw(self, count: int, in_a_band: int, rng: np.random.Generator, trusted: Callable[[Floats], float]) -> Draws:
        """A drift takes one set of parameters at a time, so those are drawn for groups, and the rest given them.

        The more paths make one band, the more groups. `trusted` says what share of a draw to take, given its
        parameters' distances from their estimates.
        """
        root, estimates = self.triangular, np.array(list(self.parameters.values()))
        normals, told = rng.standard_normal((count, root.shape[1])), len(estimates)
        shift = np.broadcast_to(self.shift, told + len(self.terms))
        parameters = estimates[None]
        if self.uncertain_parameters:
            groups = min(count, max(_FEWEST_GROUPS, math.isqrt(in_a_band)), _MOST_GROUPS)
            shared = normals[:, :told] if groups == count else _spread_normals(groups, min(told, root.shape[1]), rng)
            offsets = np.clip(estimates + shift[:told] + shared @ root[:told, :told].T, *self.bounds) - estimates
            shares = np.array([[trusted(each)] for each in offsets])
            parameters, normals[:, :told] = estimates + shares * offsets, (shares * shared)[np.arange(count) % groups]
        terms, start = np.split(normals @ root[told:].T, [len(self.terms)], axis=1)
        return Draws(parameters, terms + shift[told:], start)

    @cached_property
    def triangular(self) -> Floats:
        """Another root, in which the parameters depend on the first columns alone."""
        return np.asarray(np.linalg.qr(self.root.T, mode="r")).T if self.root.size else self.root[:, :0]


def _spread_normals(count: int, width: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube, made orthogonal: so few independent draws would misstate the spread by chance."""
    points = special.ndtri((rng.permuted(np.tile(np.arange(count), (width, 1)), axis=1).T + 0.5) / count)
    left, _, right = np.linalg.svd(points, full_matrices=False)
    rank = min(count - 1, width)
    return np.asarray(left[:, :rank] @ right[:rank] * np.sqrt(count * width / rank))
