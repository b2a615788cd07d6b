"""The errors of a fit: of its unknowns, of the states, and which of them the data does not determine."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.estimation.state_space.estimate import VAGUE, Linearised
from scdkit.estimation.state_space.score_test import long_run_variances
from scdkit.estimation.state_space.unknowns import BY_RUN, Key
from scdkit.filtering.extended import distance

_DEPTH = 4  # passes, after which a direction that changes nothing shows no information
_WIDER = 3.0  # times a forward difference; a central one can afford it, and rounds less
_SMOOTH = 1e3  # squared standard errors across such a difference; with more, the likelihood jumps there
_VAGUER = 100.0  # a variance that grows by _GROWN under a prior so much vaguer is the prior's, not the data's
_GROWN = 2.0
_ROUNDING = 1e7  # an inflation of a variance by the other unknowns that finite differences cannot tell from infinity
_ENTANGLED = 100.0  # likewise, at which an error of over a unit is a trade with another unknown
_STRAIGHT = 4.0  # the precision, in units, under which a normal law no longer follows a ridge of the likelihood


class Inference:
    """Slopes are taken again, by central differences. An unknown on a limit counts as known.

    Attributes:
        fit: With those slopes.
        smoothed, variances: (rows, vector) of the filter, with the unknowns taken as known.
    """

    def __init__(self, fit: Linearised) -> None:
        estimate, keys = replace(fit.estimate, depth=_DEPTH), fit.inside().keys
        self.smoothed, self.variances = estimate.base.smoothed()
        slopes = np.zeros((len(estimate.filter.innovations), 2, len(keys)))
        self._moves = np.zeros((*self.smoothed.shape, len(keys)))
        for place, key in enumerate(keys):
            units = _WIDER * estimate.nudge(key) / np.max(estimate.unit(key))
            units = units if key.kind in BY_RUN else min(units, *np.abs(estimate.room(key)))
            down, up = (
                estimate.passes_at({**estimate.point, key: estimate.moved(key, u)}, _DEPTH) for u in (-units, units)
            )
            if down and up and distance(down, up) < _SMOOTH:
                slopes[..., place] = estimate.difference(down, up) / (2 * units)
                self._moves[..., place] = np.nan_to_num((up.smoothed()[0] - self.smoothed) / units, posinf=0, neginf=0)
        self.fit = Linearised(estimate, keys, slopes)

    @cached_property
    def undetermined(self) -> Bools:
        """For each shared unknown."""
        fit = self.fit
        variances, vaguer = (
            each.covariance.diagonal() for each in (fit.reduced, fit.information.reduced(VAGUE / _VAGUER))
        )
        inflations = (
            variances * np.einsum("cik,cik->k", fit.information.design, fit.information.design)[: len(fit.shared)]
        )
        return np.asarray(
            (vaguer > _GROWN * variances) | (inflations > _ROUNDING) | ((variances > 1) & (inflations > _ENTANGLED))
        )

    @cached_property
    def covariance(self) -> Floats:
        """Of the shared unknowns, in units. A variance is widened where its score varies more than the model says."""
        fit, count = self.fit, len(self.fit.shared)
        record, covariance = fit.estimate.problem.record, fit.reduced.covariance
        influences = fit.information.fitted(covariance, -fit.reduced.through @ covariance)
        terms = (influences * fit.estimate.residuals).sum(axis=1)
        observed = long_run_variances(terms, record.cell_bounds, np.sqrt(len(terms)))
        excess = np.maximum(observed - np.einsum("cik,cik->k", influences, influences), 0)
        cells = max(len(record.cell_rows), count + 1)
        factors = np.sqrt((1 + excess / covariance.diagonal()) * cells / (cells - count))
        return np.asarray(covariance * np.outer(factors, factors))

    def standard_error(self, key: Key) -> float:
        """NaN where it is on a limit or undetermined, or the search did not converge."""
        fit = self.fit
        if key not in fit.shared or self.undetermined[place := fit.shared.index(key)] or not fit.estimate.converged:
            return np.nan
        return float(np.sqrt(self.covariance[place, place]) * fit.estimate.unit(key))

    @cached_property
    def _root(self) -> Floats:
        """A root of the covariance, less the directions that the data leaves open: a straight line soon leaves them."""
        variances, axes = np.linalg.eigh(self.covariance)
        return np.asarray(axes * np.sqrt(np.maximum(variances, 0)) / (1 + _STRAIGHT * variances))

    def root_in(self, run: int) -> Floats:
        """(unknowns, unknowns), for the shared unknowns and this run's own."""
        reduced = self.fit.reduced
        variances, axes = np.linalg.eigh(reduced.inverses[run])
        own = axes * np.sqrt(np.maximum(variances, 0) / (1 + variances))
        return np.block(
            [[self._root, np.zeros((len(self._root), len(own)))], [-reduced.through[run] @ self._root, own]]
        )

    def moves_in(self, row: int) -> Floats:
        """(vector, unknowns), the slopes of the smoothed vector."""
        return np.asarray(self._moves[row])

    def deviations(self) -> Floats:
        """(rows, vector), the standard errors of the smoothed vector, with the unknowns' own."""
        bounds = [*self.fit.estimate.problem.record.first_rows, len(self.smoothed)]
        passed = [
            ((self._moves[bounds[run] : bounds[run + 1]] @ self.root_in(run)) ** 2).sum(axis=2)
            for run in range(len(bounds) - 1)
        ]
        return np.asarray(np.sqrt(self.variances + np.concatenate(passed)))

    def unscaled(self) -> Bools:
        """(states,), whether a state would change by about its own size along what the data leaves open."""
        fit, width = self.fit, self.fit.estimate.problem.record.width
        runs, count = fit.estimate.problem.record.clock.runs, len(fit.shared)
        variances, axes = np.linalg.eigh(fit.reduced.covariance)
        open_ = axes[:, variances > 1] * np.sqrt(variances[variances > 1])
        moves = (
            self._moves[:, :width, :count] @ open_
            - self._moves[:, :width, count:] @ (fit.reduced.through @ open_)[runs]
        )
        return np.asarray(np.sqrt((moves**2).sum(axis=2)).mean(axis=0) > fit.estimate.filter.path.scales / 2)
