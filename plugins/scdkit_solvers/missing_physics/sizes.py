"""The law of the terms' effect sizes, in standard errors."""

import numpy as np
from scipy.special import betaln, digamma

from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.missing_physics.search import SIZE_STEP

_STRENGTH = 4.0  # terms that it takes to move the law

# A mixture of bumps at ±1.9, ±3, ±4.9, ...: a smaller term counts as none.
_SIZES = np.expm1(SIZE_STEP * np.arange(240))
_CENTRES = 1.9 * 1.6 ** np.arange(25)[:, None]
_WIDTHS = np.hypot(1.0, 0.25 * _CENTRES)
_BUMPS = sum(np.exp(-(((_SIZES - sign * _CENTRES) / _WIDTHS) ** 2) / 2) for sign in (1, -1)) / (2 * _WIDTHS)
_FIRST_SHARES = _CENTRES[:, 0] ** -0.5 / (_CENTRES**-0.5).sum()
_SMALL = _CENTRES[:, 0] < 6  # the bumps that overlap what chance gives


class SizeLaw:
    """The bumps' shares, after so many terms were `found` in each.

    Attributes:
        slab: The log of √(2π) times the density of an estimated effect size, tabulated.
    """

    def __init__(self, found: Floats | float = 0.0) -> None:
        self._counts = found + _STRENGTH * _FIRST_SHARES
        self._shares = self._counts / self._counts.sum()
        self._density = self._shares @ _BUMPS
        self.slab: Floats = np.log(self._density)

    def learned(self, entries: Ints, weights: Floats) -> "SizeLaw":
        """From terms at these entries of the table, with these probabilities."""
        sizes = np.bincount(entries, weights, len(_SIZES))
        return SizeLaw(self._shares * (_BUMPS @ (sizes / self._density)))

    def chances_of_being_large(self) -> Floats:
        """For a term at each entry of the table."""
        return np.asarray((self._shares * ~_SMALL) @ _BUMPS / self._density)

    def cost_of_small_terms(self) -> float:
        """In nats, beside a law with none: the number that it expects, and what it had to learn of their share."""
        first = _STRENGTH * np.array([_FIRST_SHARES[_SMALL].sum(), _FIRST_SHARES[~_SMALL].sum()])
        counts = np.array([self._counts[_SMALL].sum(), self._counts[~_SMALL].sum()])
        divergence = betaln(*first) - betaln(*counts) + (counts - first) @ (digamma(counts) - digamma(counts.sum()))
        return float((counts.sum() - _STRENGTH) * self._shares[_SMALL].sum() + divergence)
