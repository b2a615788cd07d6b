"""The working model of the noise that weights a fit of the parameters. Standard errors do not rely on it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.filtering.block import Block, BlockFilter
from scdkit.filtering.filter import Filter
from scdkit.model.local import local_mean

NOISELESS = 1e-6  # the least noise assumed, as a share of a step's change
_MOST_FACTOR = 100.0  # by which one update changes a weight
_RIDGE = 1e-4  # keeps the shocks' covariance regular where the variables obey a conservation law


@dataclass(frozen=True, eq=False)
class Variances:
    """Each column's is `a + Σ b_j x_j²` in a unit of time, with a, b ≥ 0.

    Attributes:
        terms: (rows, terms), at the filtered states. Smoothed states, or neighbouring squares, hold the step's own
            shock, and weights that know it bias the fit.
        weights: (terms, columns).
        floors: (rows, columns).
        coupling: The covariance of the standardised shocks, or None for independent ones. With one, `weights` stay.
    """

    terms: Floats
    weights: Floats
    floors: Floats
    coupling: Floats | None = None

    @classmethod
    def first_guess(cls, block: Block) -> Self:
        """All of each step's change is taken for noise. Too much of it is safe: the filter then follows the data."""
        terms, intervals = _terms(block, block.filled), block.transitions.intervals[:, None]
        squares = ratio(np.diff(block.filled, axis=0, append=0) ** 2, intervals)
        means = np.where(squares.any(axis=0), squares.mean(axis=0), block.priors.min(axis=0))
        floors = NOISELESS**2 * (local_mean(squares) + NOISELESS**2 * means)
        return cls(terms, means / terms.mean(axis=0)[:, None] / terms.shape[1], floors)

    def diagonal(self) -> Floats:
        variances: Floats = self.terms @ self.weights + self.floors
        return variances

    def covariances(self) -> Floats:
        sizes = np.sqrt(self.diagonal())
        coupling = np.eye(sizes.shape[1]) if self.coupling is None else self.coupling
        return sizes[:, :, None] * coupling * sizes[:, None, :]

    def following(self, block: Block, filtered: Filter) -> Self:
        """With its terms at the states of this pass."""
        return replace(self, terms=_terms(block, block.plausible(filtered.filtered)))

    def improved(self, filtered: Filter) -> Self:
        """Each weight grows by the ratio of its squared scores to their expectation, which is 1 at the maximum."""
        if self.coupling is None:
            shown, due = (self.terms.T @ each for each in filtered.noise_scores())
            factors = np.where(due > 0, ratio(shown, due), 1.0)
            return replace(self, weights=self.weights * factors.clip(1 / _MOST_FACTOR, _MOST_FACTOR))
        assert isinstance(filtered, BlockFilter)
        (scores, information), sizes = filtered.shock_scores(), np.sqrt(self.diagonal())
        shocks, due = (scores * sizes) @ self.coupling, np.einsum("ki,kij,kj->ij", sizes, information, sizes)
        return replace(self, coupling=_balanced(shocks.T @ shocks, due, self.coupling))


def _terms(block: Block, states: Floats) -> Floats:
    """1 and the square of each of the record's columns, in units of its peak."""
    peaks = np.abs(block.transitions.filled).max(axis=0)
    return np.column_stack([np.ones(len(states)), (block.widened(states)[:, peaks > 0] / peaks[peaks > 0]) ** 2])


def _balanced(shown: Floats, due: Floats, current: Floats) -> Floats:
    """The covariance C with `C @ due @ C = shown`: the matrix form of the ratio, as a step that cannot overshoot."""
    try:
        root = np.linalg.cholesky(due)
        values, axes = np.linalg.eigh(root.T @ shown @ root)
        half = np.linalg.solve(root.T, axes * np.maximum(values, 0) ** 0.25)
    except np.linalg.LinAlgError:
        return current
    balanced: Floats = half @ half.T
    return balanced + _RIDGE * np.diag(np.diag(balanced))
