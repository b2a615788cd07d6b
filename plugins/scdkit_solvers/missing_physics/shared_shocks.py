"""Shocks that the variables share. What the others reveal of one variable's shock need not be explained by drift."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.missing_physics.library import CONSTANT
from scdkit_solvers.missing_physics.posterior import Posterior

_OWN_SHARE = 0.05  # of a shock's variance is taken to be its own, even where a conservation law says that none is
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
        precision = (vectors / ((1 - _OWN_SHARE) * values + _OWN_SHARE)) @ vectors.T
        partners = np.zeros_like(correlation)
        partners[np.ix_(live, live)] = np.eye(len(live)) - precision / precision.diagonal()[:, None]
        return cls(correlation, partners, rows)

    def doubts(self, effect: int, terms: Ints) -> Floats:
        """For each term, the variance that the partners withhold, as a multiple of what is left of the shock.

        A partner that fits the same term has absorbed the part of the shock that looks like it.
        """
        places = np.searchsorted(self._terms, terms)
        places[np.append(self._terms, -1)[places] != terms] = len(self._terms)
        partners, correlation = self.partners[effect], self._correlation
        withheld = partners[:, None] * self._chances[:, places]
        left = 1 - 2 * partners @ correlation[effect] + partners @ correlation @ partners
        return np.asarray((withheld * (correlation @ withheld)).sum(axis=0) / max(left, 1e-12))


def have_common_cause(correlation: Floats) -> bool:
    """Whether one strong shock reaches many variables."""
    values, vectors = np.linalg.eigh(correlation)
    return bool(values[-1] > _STRONG * np.median(values[values > 1e-9]) and (vectors[:, -1] ** 4).sum() < 1 / _MANY)
