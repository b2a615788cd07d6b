"""Shocks that the variables share. What the others reveal of one variable's shock need not be explained by drift."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.missing_physics.library import CONSTANT
from scdkit_solvers.missing_physics.posterior import Posterior

_LEAST_OWN_SHARE = 0.15  # of a shock's variance, given the others; unlike weights leave this much of a singular one
_JITTER = 1e-9  # keeps a singular correlation invertible
_MOST_OVERSHOOT = 0.8  # of a misfit, in one round; under 1 the rounds converge
_BULK_MARGIN = 1.1  # on the spread of the eigenvalues that chance gives
_STRONG, _MANY = 2.5, 4.0  # times the median eigenvalue, and variables that its eigenvector is spread over


class SharedShocks:
    """`partners` is (p, p): the regression of each standardised shock (row) on the others."""

    def __init__(self, correlation: Floats, partners: Floats, rows: Mapping[int, Posterior]) -> None:
        self.partners, self._correlation = partners, correlation
        self._terms = np.unique(np.concatenate([[CONSTANT], *(row.pool for row in rows.values())]))
        self._chances = np.zeros((len(partners), len(self._terms) + 1))  # the last column is for any other term
        for i, row in rows.items():
            self._chances[i, np.searchsorted(self._terms, row.pool)] = row.weights @ row.members

    @classmethod
    def found_in(cls, correlation: Floats, steps: float, rows: Mapping[int, Posterior]) -> Self | None:
        """Only the eigenvalues that chance cannot give are believed; the others are levelled."""
        live = np.flatnonzero(correlation.diagonal() > 0)
        if len(live) < 2:
            return None
        values, vectors = np.linalg.eigh(correlation[np.ix_(live, live)])
        values = np.maximum(values, 0.0) + 1e-300
        reach, bulk = _BULK_MARGIN * (np.sqrt(len(live)) + 1) / np.sqrt(steps), np.ones(len(live), dtype=bool)
        while (distances := np.abs(np.sqrt(values / values[bulk].mean()) - 1) * bulk).max() > reach:
            bulk[distances.argmax()] = False
        if bulk.all():
            return None
        values[bulk] = values[bulk].mean()
        precision = (vectors / values) @ vectors.T
        # All variables are fitted at once, so each makes up for the same misfit. Many with opposed shocks would
        # overshoot it together, by more in every round.
        scales = np.sqrt(precision.diagonal())
        overshoot = np.linalg.eigvalsh(precision / scales / scales[:, None])[-1] - 1
        partners = np.zeros_like(correlation)
        partners[np.ix_(live, live)] = np.eye(len(live)) - precision / precision.diagonal()[:, None]
        partners /= max(overshoot / _MOST_OVERSHOOT, 1.0)
        return cls(correlation, partners, rows)

    def withheld_variances(self, effect: int, terms: Ints) -> Floats:
        """For each term, the variance that the partners withhold, as a multiple of what is left of the shock.

        A partner that fits the same term has absorbed the part of the shock that looks like it.
        """
        places = np.searchsorted(self._terms, terms)
        places[np.append(self._terms, -1)[places] != terms] = len(self._terms)
        partners, correlation = self.partners[effect], self._correlation
        withheld = partners[:, None] * self._chances[:, places]
        left = 1 - 2 * partners @ correlation[effect] + partners @ correlation @ partners
        return np.asarray((withheld * (correlation @ withheld)).sum(axis=0) / max(left, 1e-12))


def singular(correlation: Floats) -> Bools:
    """(p,), whether the other shocks all but determine a variable's, as under a conservation law."""
    live = correlation.diagonal() > 0
    steadied = correlation + np.diag(np.where(live, _JITTER, 1.0))
    return np.asarray(np.linalg.inv(steadied).diagonal() > 1 / _LEAST_OWN_SHARE)


def have_common_cause(correlation: Floats) -> bool:
    """Whether one strong shock reaches many variables."""
    values, vectors = np.linalg.eigh(correlation)
    return bool(values[-1] > _STRONG * np.median(values[values > 1e-9]) and (vectors[:, -1] ** 4).sum() < 1 / _MANY)
