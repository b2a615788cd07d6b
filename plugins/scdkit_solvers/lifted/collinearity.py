"""Features that an exact linear relation ties together, as S + I + R = 1 does.

An amplitude can then be written without any one of them, and no data tells which. The search prefers the shortest way
of writing it, but that is a taste and no evidence, so the reported probabilities average over the ways.
"""

import math

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.sparse.csgraph import connected_components

from scdkit import Problem
from scdkit_solvers.lifted.basis import Basis
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints

# Share of a feature's variance. Six digits leave this much of a column that varies by a hundredth of its size.
_UNEXPLAINED = 1e-7
_INVOLVED = 1e-3  # smallest loading that counts; a few times the root of `_UNEXPLAINED`
_STEPS_PER_FEATURE = 2  # with fewer steps than features, all of them are collinear
_MOST_WAYS = 60  # which every group of up to 6 divides


class Relations:
    """The groups of tied features, in the basis's order, each with its relations as rows over its members."""

    def __init__(self, problem: Problem, basis: Basis) -> None:
        self._depends = problem.depends
        self._groups: list[tuple[Ints, Floats]] = []
        self._ways: dict[bytes, list[tuple[Ints, Bools]]] = {}
        features = basis.columns.features
        columns = np.sort(np.unique(features[:-1], return_index=True)[1])
        values, fewest = basis.values[columns], _STEPS_PER_FEATURE * len(columns)
        if problem.step_weights is not None:  # an estimated value need not keep the relation
            complete = problem.step_weights[:, problem.step_weights.any(axis=0)].all(axis=1)
            if complete.sum() > fewest and np.ptp(values[:, complete], axis=1).all():
                values = values[:, complete]
        if len(columns) < 2 or values.shape[1] <= fewest or not len(relations := _relations(values)):
            return
        involved = (relations != 0).astype(float)
        count, labels = connected_components(involved.T @ involved, directed=False)
        for members in (labels == label for label in range(count)):
            if members.sum() > 1:
                own = relations[:, members]
                self._groups.append((features[columns[members]], own[own.any(axis=1)]))

    def tied_causes(self, used: Ints, allowed: Bools) -> list[list[int]]:
        """The variables of each group that holds a `used` feature and is allowed whole."""
        return [
            np.flatnonzero(self._depends[members].any(axis=0)).tolist()
            for members, _ in self._groups
            if allowed[members].all() and np.isin(used, members).any()
        ]

    def ways(self, used: Ints, allowed: Bools) -> list[Bools]:
        """What the `used` features depend on in each way of writing them over the allowed ones; none if not tied."""
        if not any(np.isin(used, members).any() for members, _ in self._groups):
            return []
        if (key := allowed.tobytes()) not in self._ways:
            count = min(math.lcm(*(len(members) for members, _ in self._groups)), _MOST_WAYS)
            self._ways[key] = [self._rewritten(allowed, way, count) for way in range(count)]
        ways = []
        for dropped, depends in self._ways[key]:
            ways.append(self._depends[used])
            places, among_dropped = np.nonzero(used[:, None] == dropped)
            ways[-1][places] = depends[among_dropped]
        return ways

    def _rewritten(self, allowed: Bools, way: int, count: int) -> tuple[Ints, Bools]:
        """The features that this way does without, and the variables of those that replace each."""
        dropped, depends = [], []
        for members, relations in self._groups:
            usable = np.flatnonzero(allowed[members])
            order = [*np.flatnonzero(~allowed[members]), *np.roll(usable, way * len(usable) // count)]
            for member, replacements in _eliminate(relations, order).items():
                dropped.append(members[member])
                depends.append(self._depends[members[replacements]].any(axis=0))
        return np.array(dropped), np.array(depends)


def _relations(values: Floats) -> Floats:
    """Rows of loadings under which the standardised features sum to a constant."""
    values = values - values.mean(axis=1, keepdims=True)
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    gram = values @ values.T
    np.fill_diagonal(gram, 1.0)  # so that rounding does not choose the first pivot
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=_UNEXPLAINED)
    relations = np.zeros((len(values) - rank, len(values)))
    if len(relations):
        relations[:, pivots[:rank] - 1] = solve_triangular(factor[:rank, :rank], factor[:rank, rank:]).T
        relations[:, pivots[rank:] - 1] = -np.eye(len(relations))
    return np.where(np.abs(relations) > _INVOLVED, relations, 0.0)


def _eliminate(relations: Floats, order: list[int]) -> dict[int, Bools]:
    """Solve the relations for the first members in `order` that they can give: for each, the members that it needs."""
    relations, unsolved, solved = relations.copy(), np.ones(len(relations), dtype=bool), {}
    for member in order:
        loadings = np.abs(relations[:, member]) * unsolved
        if loadings[row := int(loadings.argmax())] > _INVOLVED:
            pivot = relations[row] / relations[row, member]
            relations -= np.outer(relations[:, member], pivot)
            relations[row], unsolved[row], solved[member] = pivot, False, row
    members = np.arange(relations.shape[1])
    return {member: (np.abs(relations[row]) > _INVOLVED) & (members != member) for member, row in solved.items()}
