"""Features that an exact linear relation ties together, as S + I + R = 1 does.

An amplitude can then be written without any one of them, and no data tells which. The search prefers the shortest way
of writing it, but that is a taste and no evidence, so the reported probabilities average over the ways.
"""

import math

import numpy as np

from scdkit import Problem
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints

_NEGLIGIBLE = 1e-3  # a loading that rounding may leave
_MOST_WAYS = 60  # which every group of up to 6 divides


class Relations:
    """The groups of tied features, each with its relations as rows over its members."""

    def __init__(self, problem: Problem) -> None:
        self._depends, self._groups = problem.depends, problem.relations
        self._ways: dict[bytes, list[tuple[Ints, Bools]]] = {}

    def ways(self, used: Ints, allowed: Bools) -> list[Bools]:
        """What the `used` features depend on in each way of writing them over the allowed ones; none if not tied."""
        touched = (group for group in self._groups if np.isin(used, group[0]).any())
        if not any(_holds_among(relations, allowed[members]) for members, relations in touched):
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


def _holds_among(relations: Floats, allowed: Bools) -> bool:
    """Whether some combination of the relations ties the allowed members alone."""
    return bool(allowed.all() or np.linalg.matrix_rank(relations[:, ~allowed], _NEGLIGIBLE) < len(relations))


def _eliminate(relations: Floats, order: list[int]) -> dict[int, Bools]:
    """Solve the relations for the first members in `order` that they can give: for each, the members that it needs."""
    relations, unsolved, solved = relations.copy(), np.ones(len(relations), dtype=bool), {}
    for member in order:
        loadings = np.abs(relations[:, member]) * unsolved
        if loadings[row := int(loadings.argmax())] > _NEGLIGIBLE:
            pivot = relations[row] / relations[row, member]
            relations -= np.outer(relations[:, member], pivot)
            relations[row], unsolved[row], solved[member] = pivot, False, row
    members = np.arange(relations.shape[1])
    return {member: (np.abs(relations[row]) > _NEGLIGIBLE) & (members != member) for member, row in solved.items()}
