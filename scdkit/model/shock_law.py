"""The law of the standardised shocks: Student's t of variance 1 for each variable, joined by a Gaussian copula."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from scdkit.arrays import Bools, Floats, ratio

GAUSSIAN = 200.0  # degrees of freedom that stand for no heavy tails
SCORING_DEGREES = 8.0  # to compare fits; under a Gaussian, one step where an amplitude nears zero would decide all
_DEGREES = np.array([3, 3.5, 4, 5, 6, 8, 11, 16, 30, GAUSSIAN])
_HEAVY_TAIL_COST = 2.0  # nats by which heavy tails must beat the Gaussian: a one-sided test at about 2%
_MOST_STEPS = 5_000  # enough to tell the degrees apart
_LARGEST_SQUARE = 1e30  # fits in single precision, and alone decides for the heaviest tails
_CLIPPED_AT = 4.0  # so that no single step makes a correlation
_LEVEL = 0.005  # the chance of reporting a correlation between independent shocks, over all pairs
_LEAST_CORRELATION = 0.1
_LEAST_EIGENVALUE = 0.01  # for densities: a conserved total makes the correlation singular, and its density infinite


def log_t_density(shocks: Floats, degrees: Floats | float) -> Floats:
    constant = -special.betaln(degrees / 2, 0.5) - np.log(degrees - 2) / 2
    density: Floats = constant - (degrees + 1) * np.log(np.hypot(1, shocks / np.sqrt(degrees - 2)))
    return density


@dataclass(frozen=True, eq=False)
class ShockLaw:
    degrees: Floats  # (p,)
    correlation: Floats  # (p, p)

    @classmethod
    def independent(cls, p: int) -> Self:
        return cls(np.full(p, GAUSSIAN), np.eye(p))

    @classmethod
    def fitted(cls, shocks: Floats, own_shares: Floats) -> Self:
        """From (n, p) standardised residuals, and the share of each one's deviation that is the system's own noise.

        A share of 0 marks a residual that does not exist. The correlation is the identity unless some pair shows one.
        """
        return cls(fitted_degrees(shocks, own_shares > 0), _fitted_correlation(shocks, own_shares))

    @property
    def is_correlated(self) -> bool:
        return bool(np.triu(self.correlation, 1).any())

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, p) shocks."""
        shocks = rng.standard_normal((count, len(self.degrees)))
        heavy = self.degrees < GAUSSIAN
        degrees = self.degrees[heavy]
        if self.is_correlated:
            shocks = shocks @ self._root.T
            tails = np.copysign(special.stdtrit(degrees, special.ndtr(-np.abs(shocks[:, heavy]))), shocks[:, heavy])
        else:  # many times quicker
            tails = rng.standard_t(degrees, (count, len(degrees)))
        shocks[:, heavy] = tails * np.sqrt(1 - 2 / degrees)
        return shocks

    def log_density(self, shocks: Floats, present: Bools) -> Floats:
        """(n,), of the shocks that are present in each row."""
        total: Floats = np.where(present, log_t_density(shocks, self.degrees), 0.0).sum(axis=1)
        if not self.is_correlated:
            return total
        tails = special.stdtr(self.degrees, -np.abs(shocks) / np.sqrt(1 - 2 / self.degrees))
        normal = np.copysign(special.ndtri(np.maximum(tails, np.finfo(float).tiny)), shocks)
        correlation = (1 - _LEAST_EIGENVALUE) * self._root @ self._root.T + _LEAST_EIGENVALUE * np.eye(
            len(self.degrees)
        )
        patterns, pattern_of = np.unique(present, axis=0, return_inverse=True)
        for index, pattern in enumerate(patterns):
            rows, block = pattern_of == index, correlation[np.ix_(pattern, pattern)]
            own = normal[np.ix_(rows, pattern)]
            excess = (own * (np.linalg.solve(block, own.T).T - own)).sum(axis=1)
            total[rows] -= (np.linalg.slogdet(block)[1] + excess) / 2
        return total

    @cached_property
    def _root(self) -> Floats:
        """A factor of the correlation. Pairs are estimated on different steps, so it may need mending first."""
        values, vectors = np.linalg.eigh(self.correlation)
        root: Floats = vectors * np.sqrt(np.maximum(values, 0))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return root


def fitted_degrees(shocks: Floats, present: Bools) -> Floats:
    thinned = slice(None, None, -(-len(shocks) // _MOST_STEPS))
    squares, degrees = np.where(present[thinned], shocks[thinned], 0.0) ** 2, _DEGREES[:, None]
    squares = np.minimum(squares, _LARGEST_SQUARE).astype(np.float32)  # whose logarithms are several times quicker
    tails = np.array([np.log(1 + squares / np.float32(each - 2)).sum(axis=0, dtype=float) for each in _DEGREES])
    scores = present[thinned].sum(axis=0) * log_t_density(np.zeros(1), degrees) - (degrees + 1) / 2 * tails
    scores[-1] += _HEAVY_TAIL_COST
    best: Floats = _DEGREES[scores.argmax(axis=0)]
    return best


def _fitted_correlation(shocks: Floats, own_shares: Floats) -> Floats:
    p, present = shocks.shape[1], own_shares > 0
    clipped = np.clip(np.where(present, shocks, 0.0), -_CLIPPED_AT, _CLIPPED_AT)
    weighted = clipped * own_shares
    # A shock's size may differ between the steps that it shares with another and the rest.
    sizes = np.sqrt(ratio((clipped * weighted).T @ own_shares, own_shares.T @ own_shares))
    products, information = weighted.T @ weighted, (own_shares**2).T @ own_shares**2
    correlation = np.clip(ratio(products, sizes * sizes.T * np.maximum(information, 1.0)), -1, 1)
    chance = -special.ndtri(_LEVEL / max(p * (p - 1), 1)) * np.sqrt((weighted**2).T @ weighted**2)
    if not np.triu((np.abs(products) > chance) & (np.abs(correlation) > _LEAST_CORRELATION), 1).any():
        return np.eye(p)
    np.fill_diagonal(correlation, 1.0)
    return correlation
