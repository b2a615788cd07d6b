"""Fisher's information for unknowns of which some are shared and some belong to one run each."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from scdkit.arrays import Floats, Ints

_ROUNDING = 1e-12  # of a diagonal entry, so that a matrix that is singular in theory stays positive definite


@dataclass(frozen=True, eq=False)
class Information:
    """That of a least-squares problem. A run's unknowns touch only its cells, so the work is linear in the runs.

    Attributes:
        design: (cells, 2, unknowns), the shared unknowns first. A cell has a residual for its mean and its variance.
        shared: How many are shared.
        bounds: (runs + 1,), the cells of each run.
        prior: (own,), the precision of each unknown of a run.
    """

    design: Floats
    shared: int
    bounds: Ints
    prior: Floats

    @cached_property
    def _grams(self) -> tuple[Floats, Floats, Floats]:
        """(shared, shared), (runs, own, shared) and (runs, own, own)."""
        flat, crossed = self.design[..., : self.shared].reshape(2 * len(self.design), -1), self._by_run(self.design)
        return flat.T @ flat, crossed[..., : self.shared], crossed[..., self.shared :] + np.diag(self.prior)

    def _by_run(self, columns: Floats) -> Floats:
        own = self.design[..., self.shared :]
        if not own.shape[2]:
            return np.zeros((len(self.bounds) - 1, 0, columns.shape[2]))
        return np.array([np.tensordot(own[a:b], columns[a:b], ([0, 1], [0, 1])) for a, b in pairwise(self.bounds)])

    def moments(self, columns: Floats) -> tuple[Floats, Floats]:
        """The design's products with (cells, 2, n) columns: (shared, n) and (runs, own, n)."""
        return np.tensordot(self.design[..., : self.shared], columns, ([0, 1], [0, 1])), self._by_run(columns)

    def reduced(self, ridge: float) -> "Reduced":
        """With a prior of this precision on every unknown."""
        shared, crossed, own = self._grams
        inverses = np.asarray(np.linalg.inv(_ridged(own, ridge)), dtype=float)
        through = inverses @ crossed
        return Reduced(_ridged(shared, ridge) - np.tensordot(crossed, through, ([0, 1], [0, 1])), through, inverses)

    def fitted(self, shared: Floats, own: Floats) -> Floats:
        """(cells, 2, n), the design times (shared, n) and (runs, own, n) coefficients."""
        total = np.tensordot(self.design[..., : self.shared], shared, 1)
        if own.shape[1]:
            for coefficients, (first, last) in zip(own, pairwise(self.bounds), strict=True):
                total[first:last] += np.tensordot(self.design[first:last, :, self.shared :], coefficients, 1)
        return total

    def leverages(self, reduced: "Reduced") -> Floats:
        """(cells,), how much of each innovation its run's own unknowns absorb."""
        own = self.design[:, 0, self.shared :]
        parts = zip(reduced.inverses, pairwise(self.bounds), strict=True)
        return np.concatenate([((own[a:b] @ inverse) * own[a:b]).sum(axis=1) for inverse, (a, b) in parts])


@dataclass(frozen=True, eq=False)
class Reduced:
    """With the runs' own unknowns eliminated.

    Attributes:
        matrix: The information that is left for the shared ones.
        through: (runs, own, shared), minus the slope of the own in the shared.
        inverses: (runs, own, own), the covariance of the own given the shared.
    """

    matrix: Floats
    through: Floats
    inverses: Floats

    def shared_moments(self, shared: Floats, own: Floats) -> Floats:
        return np.asarray(shared - np.tensordot(self.through, own, ([0, 1], [0, 1])))

    def own_solution(self, own: Floats, shared_solution: Floats) -> Floats:
        return np.asarray(self.inverses @ own - self.through @ shared_solution)

    @cached_property
    def covariance(self) -> Floats:
        sizes = np.sqrt(self.matrix.diagonal())
        return np.asarray(np.linalg.inv(self.matrix / np.outer(sizes, sizes)) / np.outer(sizes, sizes))

    def solved(self, shared: Floats, own: Floats) -> tuple[Floats, Floats]:
        solution = self.covariance @ self.shared_moments(shared, own)
        return solution, self.own_solution(own, solution)

    @cached_property
    def own_variances(self) -> Floats:
        """(runs, own), with the uncertainty of the shared."""
        passed = np.einsum("rij,rij->ri", self.through @ self.covariance, self.through)
        return np.asarray(np.einsum("rii->ri", self.inverses) + passed)


def _ridged(matrices: Floats, ridge: float) -> Floats:
    identity = np.eye(matrices.shape[-1])
    return matrices * (1 + _ROUNDING * identity) + ridge * identity
