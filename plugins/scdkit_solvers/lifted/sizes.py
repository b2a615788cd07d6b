"""Priors on the size of terms, learned across variables. Each reweights the supports that the search has fitted."""

from collections.abc import Mapping

import numpy as np

from scdkit_solvers.lifted.candidates import Candidates
from scdkit_solvers.lifted.kernels import Floats
from scdkit_solvers.lifted.likelihood import REACTION_LEVEL
from scdkit_solvers.lifted.objective import log_slab
from scdkit_solvers.lifted.packing import coefficients_of, log_moving_floor_of, log_second_floor_of

_TINY = 1e-12  # keeps a divisor positive
# The rest were chosen on simulations. Sizes and spreads are in logarithms.
_UNRELATED = 0.05  # share of terms that keep the prior of the search, whatever the others show
_TYPICAL, _TYPICAL_SPREAD = np.log(0.3), 1.5  # of a scaled coefficient, before any is seen
_UNIT_SPREAD = 0.7  # of a variable's natural unit about its standard deviation
_SCATTER = (0.4, 2.0)  # of couplings in natural units before any is seen, and how many couplings that is worth
_HALF_TRUSTED_FLOOR = 0.1  # the moving floor's share of the variance at which a row's sizes count for half
_SCATTER_STEPS = 2  # in each round
_MOST_LEVERAGE = 0.99
_SYSTEM_SCATTER = 0.1  # of the reactions' scale between variables, which long steps distort unequally


def _log_normal(deviations: Floats, variances: Floats | float) -> Floats:
    return np.asarray(-(deviations**2 / variances + np.log(2 * np.pi * variances)) / 2)


def _mixed(log_ratios: Floats) -> Floats:
    return np.asarray(np.logaddexp(np.log(_UNRELATED), np.log(1 - _UNRELATED) + log_ratios))


class CouplingSizes:
    """In suitable units, the couplings of one system may be alike: `log |θ_ij| ~ N(μ + a_i - a_j, τ²)`.

    A change of units moves only the a's, which are fitted with μ and τ. Each edge's prior comes from the other edges,
    and is wide where they are few or unlike. Arrays here have one entry for each term of each support of each row.

    Terms that fit by chance are alike too, being all of the least size that shows, and would vouch for one another. So
    a doubtful edge teaches little. A row whose moving floor holds the variance neither teaches nor learns: the floor
    has taken most of any coupling, and hidden volatility makes such terms in many rows at once.
    """

    def __init__(self, rows: Mapping[int, Candidates], p: int) -> None:
        """The rows' bases must be linear."""
        parts, first, self._offsets = [], 0, np.zeros((p, 1))
        self._trust = np.zeros((p, 1))
        for i, row in rows.items():
            floor = np.exp(log_moving_floor_of(row.parameters[row.evidence.argmax()]))
            self._trust[i] = 1 / (1 + (floor / _HALF_TRUSTED_FLOOR) ** 2)
            crossing = row.depends.any(axis=1) & ~row.depends[:, i]
            supports, terms = np.nonzero((coefficients_of(row.parameters) != 0) & crossing)
            edges = i * p + row.depends.argmax(axis=1)[terms]
            parts.append((first + supports, edges, row.parameters[supports, terms], row.variances[supports, terms]))
            first, self._offsets[i] = first + len(row.evidence), np.log(row.spread_over_noise)
        self._supports, self._edges, coefficients, self._variances = map(np.concatenate, zip(*parts, strict=True))
        self._offsets += _TYPICAL - self._offsets[list(rows)].mean()
        self._squares, self._logs = coefficients**2, np.log(np.abs(coefficients))
        self._second_moments = self._logs**2 + np.minimum(self._variances / self._squares, 1)
        # The slab's density for log |θ|, over both signs.
        self._searched = log_slab(coefficients, self._variances) + self._logs + np.log(2)
        self._scatter = _SCATTER[0] ** 2

    def log_ratios(self, weights: Floats) -> Floats:
        """For each support, the learned prior over that of the search. `weights` are the supports' probabilities."""
        p, weights, count = len(self._offsets), weights[self._supports], len(weights)
        chances, first, second = (
            np.bincount(self._edges, weights * values, p * p).astype(float).reshape(p, p)
            for values in (1.0, self._logs, self._second_moments)
        )
        sizes = first / (chances + _TINY)
        uncertainties = second / (chances + _TINY) - sizes**2
        means, variances = self._predict(self._trust * chances**2, sizes - self._offsets, uncertainties)
        means = (means + self._offsets).ravel()[self._edges]
        variances = variances.ravel()[self._edges] + self._variances / np.maximum(self._squares, np.exp(2 * means))
        ratios = _mixed(_log_normal(self._logs - means, variances) - self._searched)
        ratios *= self._trust[self._edges // p, 0]
        return np.asarray(np.bincount(self._supports, ratios, count), dtype=float)

    def _predict(self, chances: Floats, sizes: Floats, uncertainties: Floats) -> tuple[Floats, Floats]:
        """Each edge's mean and variance from a weighted ridge regression that leaves it out. All are (p, p)."""
        p = len(chances)
        for _ in range(_SCATTER_STEPS):
            weights = chances / (self._scatter + uncertainties)
            precision = np.empty((p + 1, p + 1))  # of the a's, then μ
            precision[:p, :p] = np.diag((weights + weights.T).sum(axis=1) + _UNIT_SPREAD**-2) - weights - weights.T
            precision[p, :p] = precision[:p, p] = (weights - weights.T).sum(axis=1)
            precision[p, p] = weights.sum() + _TYPICAL_SPREAD**-2
            covariance, moments = np.linalg.inv(precision), weights * sizes
            fitted = covariance @ np.append((moments - moments.T).sum(axis=1), moments.sum())
            errors = sizes - (fitted[p] + fitted[:p, None] - fitted[:p])
            own, with_mean = np.diag(covariance)[:p], covariance[p, :p]
            variances = (own + 2 * with_mean)[:, None] + own - 2 * with_mean - 2 * covariance[:p, :p] + covariance[p, p]
            leverages = np.minimum(weights * variances, _MOST_LEVERAGE)
            reliability = self._scatter / (self._scatter + uncertainties)
            squares = (chances * (reliability * errors) ** 2).sum() + _SCATTER[1] * _SCATTER[0] ** 2
            self._scatter = squares / ((chances * reliability * (1 - leverages)).sum() + _SCATTER[1])
        return sizes - errors / (1 - leverages), variances / (1 - leverages) + self._scatter


class SystemSize:
    """The reactions of all variables happen in one volume, so their variances are likely to share one scale."""

    def __init__(self, rows: Mapping[int, Candidates]) -> None:
        every = rows.values()
        self._rows = np.concatenate([np.full(len(row.evidence), k) for k, row in enumerate(every)])
        self._used = np.concatenate([row.has_reactions for row in every])
        levels = np.concatenate([log_second_floor_of(row.parameters) for row in every])
        self._logs = levels + np.log([row.reaction_unit for row in every])[self._rows]
        self._variances = np.concatenate([log_second_floor_of(row.variances) for row in every]) + _SYSTEM_SCATTER**2
        self._searched = _log_normal(levels - REACTION_LEVEL.centre, REACTION_LEVEL.spread**2)

    def log_ratios(self, weights: Floats) -> Floats:
        """As for `CouplingSizes`. A variable's prior comes from the others, as far as any of them has reactions."""
        weights = weights * self._used
        totals = [np.bincount(self._rows, values) for values in (weights, weights / self._variances)]
        totals.append(np.bincount(self._rows, weights / self._variances * self._logs))
        witnesses, precisions, moments = ((total.sum() - total)[self._rows] for total in totals)
        precisions = np.maximum(precisions, _TINY)
        ratios = _mixed(
            _log_normal(self._logs - moments / precisions, self._variances + 1 / precisions) - self._searched
        )
        return np.asarray(self._used * np.log1p(np.clip(witnesses, 0, 1) * np.expm1(ratios)))
