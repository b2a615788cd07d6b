"""The background as a regression meets it: regressors that are always in, and a random level for each run."""

from dataclasses import dataclass

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, ratio

_COLLINEAR = 1e-10  # an eigenvalue of the regressors' correlation
NOTHING_ELSE = 1e-3  # of a feature's variance; one with less beside the background is a function of it


@dataclass(frozen=True, kw_only=True, eq=False)
class Controls:
    """What may move the variables without being an edge. Each regressor is known before its row's step.

    Attributes:
        regressors: (q, rows): the harmonics of cycles, trends, shifts, and the predictions of hidden drivers.
        used: (p, q), whether a regressor belongs in a variable's regression.
        runs: (rows,), the run of each row.
        level_variances: (p,), the variance of the runs' own rates, over that of a typical step's rate; 0 for none.
        levels: (p, rows), the estimates of those rates that `DriftProblem.change` includes. A solver that projects
            adds them back first, since the projection estimates them anew.
    """

    regressors: Floats
    used: Bools
    runs: Ints
    level_variances: Floats
    levels: Floats

    def projection(self, effect: int | None, precisions: Floats) -> "Projection":
        """For one variable with these (rows,) weights; or with None, for a typical one."""
        if effect is None:
            return Projection(self.regressors, precisions, self.runs, float(np.median(self.level_variances)))
        return Projection(self.regressors[self.used[effect]], precisions, self.runs, self.level_variances[effect])


class Projection:
    """Weighted least squares on what this leaves gives what generalised least squares with the controls would.

    It takes out a share of each run's mean, as for random effects in a panel, and then the regressors. Values have the
    rows along their last axis.

    Attributes:
        basis: (rank, rows), the constant and the regressors, so treated and made orthonormal under the precisions.
    """

    def __init__(self, regressors: Floats, precisions: Floats, runs: Ints, level_variance: float = 0.0) -> None:
        self.precisions, self._level_variance, self._total = precisions, level_variance, precisions.sum() or 1.0
        if level_variance:
            starts = np.diff(runs, prepend=-1) != 0
            self._firsts, self._places = np.flatnonzero(starts), np.cumsum(starts) - 1
            self._run_totals = np.add.reduceat(precisions, self._firsts)
            steps = self._run_totals * np.count_nonzero(precisions) / self._total
            self._pooled = 1 / (1 + level_variance * steps)
        design = np.ones((1 + len(regressors), len(precisions)))
        np.subtract(regressors, means := self._means(regressors), out=design[1:])
        design = self._less_levels(design)
        gram = (design * precisions) @ design.T
        # All that centring leaves of a constant regressor is rounding, which must not count as a direction.
        scales = ratio(1.0, np.sqrt(gram.diagonal() + _COLLINEAR * self._total * np.append(0, means) ** 2))
        spectrum, vectors = np.linalg.eigh(gram * scales * scales[:, None])
        kept = spectrum > _COLLINEAR
        self._to_basis = (vectors[:, kept] / np.sqrt(spectrum[kept])).T * scales
        self.basis: Floats = self._to_basis @ design

    def rescale(self, precisions: Floats) -> None:
        """Take precisions that are in proportion to the present ones."""
        factor = precisions.sum() / self._total
        self.precisions, self._total, root = precisions, self._total * factor or 1.0, np.sqrt(factor) or np.inf
        self.basis /= root
        self._to_basis /= root
        if self._level_variance:
            self._run_totals *= factor

    def __call__(self, values: Floats) -> Floats:
        """The values less their background. Their means stay, so a constant is left as it is."""
        return self.residuals(values) + self._means(values)

    def anomalies(self, features: Floats) -> Floats:
        """The same for (count, rows) features, but one that is nothing but background stays, and may take its place."""
        left, used = self(features), self.precisions > 0
        varies = left.var(axis=1, where=used) > NOTHING_ELSE * features.var(axis=1, where=used)
        return np.where(varies[:, None], left, features)

    def residuals(self, values: Floats) -> Floats:
        """The values less their background and their means."""
        left = self._less_levels(values)
        return np.asarray(left - ((left * self.precisions) @ self.basis.T) @ self.basis)

    def coefficients(self, values: Floats) -> Floats:
        """(q,), of the regressors for these (rows,) values."""
        return np.asarray((self.basis @ (self._less_levels(values) * self.precisions) @ self._to_basis)[1:])

    def levels(self, values: Floats) -> Floats:
        """(rows,), the posterior mean of the runs' levels, from (rows,) values that the regressors are out of."""
        if not self._level_variance:
            return np.zeros(len(values))
        return np.asarray(((1 - self._pooled) * self._run_means(values - self._means(values)))[self._places])

    def _means(self, values: Floats) -> Floats:
        return np.asarray(values @ self.precisions / self._total)[..., None]

    def _run_means(self, values: Floats) -> Floats:
        return ratio(np.add.reduceat(values * self.precisions, self._firsts, axis=-1), self._run_totals)

    def _less_levels(self, values: Floats) -> Floats:
        if not self._level_variance:
            return values
        return np.asarray(values - ((1 - np.sqrt(self._pooled)) * self._run_means(values))[..., self._places])
