"""Telling hidden drivers from edges, by fitting both at once.

Any column can stand in for part of a driver, which adds a matrix of low rank to the couplings. Only sparsity tells the
two apart, and no search that treats one variable at a time can move that whole matrix. So this working model is
solved for all the variables together. It serves to predict the drivers; the solver then finds the edges.

Let r be what the terms leave of the standardised responses, and U an orthonormal basis of the drivers' loadings. At
right angles to U, r is white noise. The signals Uᵀr are predicted by a matrix of gains times their discounted pasts.
"""

import copy
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.linalg import eigh, lu_factor, lu_solve

from scdkit.arrays import Bools, Floats, Ints
from scdkit.model.components import Clock

DECAYS = (0.0, 0.5, 0.9)  # mixtures of these come close to the best filter of a driver of any smoothness
# Ridges are in units of a standardised term's own information.
_FLAT, _FIRST_RIDGE, _REMOVED = 1e-7, 0.02, 1e4  # that lets collinear terms be solved for; at the start; of a term out
_LASSO = 2.5  # the penalty, in standard errors
_AMPLE_COLUMNS = 12  # for each driver; with fewer the search often stops at a local optimum, and so is restarted
_RESTARTED_CAUSES = 8
_DENSE = 3  # terms a variable; with more, two drivers may help where one does not, as those of an oscillation do
_LASSO_ROUNDS, _MOST_STEPWISE_ROUNDS, _MOST_SWEEPS = 8, 20, 2
_JITTER = 1e-9  # of a covariance whose diagonal is about 1


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """Responses and candidate terms, all centred and of unit size, with the other background taken out.

    Attributes:
        responses: (p, rows).
        terms: (m, rows).
        offered: (p, width), the places among `terms` of each response's candidates.
        barred: (p, width), those that it may not have.
        free: (p, width), those that are always in: its own present state.
        worth: (rows,), of mean 1 over the rows that have a step.
    """

    clock: Clock
    responses: Floats
    terms: Floats
    offered: Ints
    barred: Bools
    free: Bools
    worth: Floats


def driver_weights(system: LinearSystem, most: int) -> tuple[Floats, Floats]:
    """For as many drivers as Schwarz's criterion asks for: (count, d, p) weights, and the (p, rows) residuals."""
    moments = _Moments(system)
    best = _Fit(system, moments, 0)
    for count in range(1, most + 1):
        fit = _Fit(system, moments, count)
        if len(system.responses) < _AMPLE_COLUMNS * count:
            fit = _polished(fit)
        if fit.criterion < best.criterion:
            best = fit
        elif best.terms < _DENSE * len(system.responses):
            break
    return best.weights(), best.residual_map() @ np.vstack([system.terms, system.responses])


def _polished(fit: "_Fit") -> "_Fit":
    """The drivers can take over, or give back, only all of a cause's edges at once, which no single step does."""
    for _ in range(_MOST_SWEEPS):
        start = fit
        for cause, present in product(fit.busiest_causes(_RESTARTED_CAUSES), (False, True)):
            fit = min(fit, fit.restarted(cause, present), key=lambda each: each.criterion)
        if np.array_equal(fit.kept, start.kept):
            break
    return fit


def term_price(steps: int, variables: int) -> float:
    """Schwarz's, and that of having picked the term from among the variables (Chen and Chen's extended criterion)."""
    return float(np.log(steps) + 2 * np.log(variables))


class _Moments:
    """The mean products of the N terms and responses with each other, and with their d discounted pasts.

    Attributes:
        present: (N, N).
        crossed: (N, dN).
        past: (dN, dN).
    """

    def __init__(self, system: LinearSystem) -> None:
        table = np.vstack([system.terms, system.responses])
        self.steps = int(np.count_nonzero(system.worth))
        both = np.vstack([table, *system.clock.discounted_pasts(table, DECAYS)]) * np.sqrt(system.worth / self.steps)
        products, size = both @ both.T, len(table)
        self.present, self.crossed, self.past = products[:size, :size], products[:size, size:], products[size:, size:]


class _Fit:
    """The lasso, which is convex and so can move the whole matrix, and then a stepwise search from its support.

    The drivers are fitted again after each step of either.
    """

    def __init__(self, system: LinearSystem, moments: _Moments, count: int) -> None:
        self._system, self._moments, self._count = system, moments, count
        p = len(system.responses)
        self._flat, self._optional = np.where(system.barred, _REMOVED, _FLAT), ~system.barred & ~system.free
        self._scales, self._basis, self._gains = np.ones(p), np.zeros((p, 0)), np.zeros((0, 0))
        self._coefficients = np.zeros(system.offered.shape)
        self._step(self._flat)
        self._step(self._flat + _FIRST_RIDGE * self._optional)
        self._search_from(self._lasso())

    def busiest_causes(self, most: int) -> Ints:
        """The places of the terms that the most variables have, among those offered to all."""
        offered = self._system.offered
        uses = np.bincount(offered[self.kept & self._optional], minlength=offered.max() + 1)
        shared = offered[0, (offered == offered[0]).all(axis=0) & self._optional.any(axis=0)]
        return np.asarray(shared[np.argsort(-uses[shared], kind="stable")[:most]])

    def restarted(self, cause: int, present: bool) -> "_Fit":
        """Searched again, from where every variable has this term or none does."""
        fit, kept = copy.copy(self), np.where((self._system.offered == cause) & self._optional, present, self.kept)
        fit._settle(kept)
        fit._search_from(kept)
        return fit

    def _search_from(self, start: Bools) -> None:
        steps, count = self._moments.steps, self._count
        term_cost = term_price(steps, len(start))
        self.kept = kept = self._stepwise(start, term_cost)
        # A needless driver costs a little power and a missed one makes edges, so they pay Hannan and Quinn's price.
        # A variable that they do not reach pays nothing, and gives back what it gained by chance.
        price = 2 * np.log(np.log(steps)) * count
        drivers_cost = np.minimum(steps * self._explained, price).sum() + price * len(DECAYS) * count
        self.terms = int((kept & self._optional).sum())
        self.criterion = steps * self._misfit + term_cost * kept.sum() + drivers_cost

    def residual_map(self) -> Floats:
        """(p, m + p), from the terms and responses to the residuals."""
        system, p = self._system, len(self._coefficients)
        table = np.zeros((p, len(system.terms)))
        np.add.at(table, (np.arange(p)[:, None], system.offered), self._coefficients)
        return np.hstack([-table, np.eye(p)])

    def weights(self) -> Floats:
        """(count, d, p), from the residuals' discounted pasts to the predicted signals."""
        return np.asarray(self._gains.reshape(self._count, len(DECAYS), self._count) @ (self._basis.T / self._scales))

    def _lasso(self) -> Bools:
        """By reweighted ridges. Returns the terms that are left at over one standard error."""
        for _ in range(_LASSO_ROUNDS):
            equations = self._equations()
            errors = 1 / np.sqrt(self._moments.steps * equations.information)
            for _ in range(2):
                sizes = np.abs(self._coefficients) / self._scales[:, None] / errors
                ridges = _LASSO * equations.information / np.maximum(sizes, 1 / _REMOVED)
                self._coefficients = equations.solve(self._flat + self._optional * ridges)[0] * self._scales[:, None]
            self._fit_drivers()
        return np.asarray(self._system.free | (self._optional & (sizes > 1)))

    def _stepwise(self, kept: Bools, cost: float) -> Bools:
        """In each round every variable adds or drops its best term, by the score test or Wald's."""
        effects = np.arange(len(kept))
        for _ in range(_MOST_STEPWISE_ROUNDS):
            ridges = np.where(kept, self._flat, _REMOVED)
            coefficients, variances = self._step(ridges, with_variances=True)
            squares = (
                self._moments.steps * (coefficients / variances) ** 2 / np.maximum(1 / variances - ridges, _JITTER)
            )
            gains = np.where(kept, cost - squares, squares - cost) * self._optional
            best = gains.argmax(axis=1)
            if not (changed := gains[effects, best] > 0).any():
                break
            kept[effects[changed], best[changed]] ^= True
        self._settle(kept)
        return kept

    def _settle(self, kept: Bools) -> None:
        for _ in range(2):
            self._step(np.where(kept, self._flat, _REMOVED))

    def _step(self, ridges: Floats, with_variances: bool = False) -> tuple[Floats, Floats]:
        coefficients, variances = self._equations().solve(ridges, with_variances)
        self._coefficients = coefficients * self._scales[:, None]
        self._fit_drivers()
        return coefficients, variances

    def _fit_drivers(self) -> None:
        """The loadings, the gains and the scales, given the terms: a regression of reduced rank on the past signals.

        The misfit has a full covariance, so shocks that are merely correlated are no evidence of a driver.
        """
        moments, count, residuals = self._moments, self._count, self.residual_map() / self._scales[:, None]
        errors = np.asarray(residuals @ moments.present @ residuals.T + _JITTER * np.eye(len(residuals)))
        loadings, pasts = np.zeros((len(residuals), 0)), np.eye(len(DECAYS))
        if count:
            signals = self._basis.T @ residuals if self._basis.size else residuals
            earlier = np.kron(pasts, signals)
            crossed = residuals @ moments.crossed @ earlier.T
            explained = crossed @ _solved(earlier @ moments.past @ earlier.T, crossed.T)
            shares, vectors = eigh(explained, errors)
            loadings = np.asarray(errors @ vectors[:, -count:], dtype=float)
            total, errors = (
                errors.diagonal(),
                errors - (loadings * np.minimum(shares[-count:], 1 - _JITTER)) @ loadings.T,
            )
        self._explained = np.log(total / np.maximum(errors.diagonal(), _JITTER)) if count else np.zeros(len(errors))
        self._misfit = float(np.linalg.slogdet(errors)[1] + 2 * np.log(self._scales).sum())
        sizes = np.sqrt(np.maximum(errors.diagonal(), _JITTER))
        self._scales, self._basis = self._scales * sizes, np.linalg.qr(loadings / sizes[:, None])[0]
        signals = self._basis.T @ (residuals / sizes[:, None])
        earlier = np.kron(pasts, signals)
        self._gains = _solved(earlier @ moments.past @ earlier.T, earlier @ moments.crossed.T @ signals.T).T

    def _equations(self) -> "_NormalEquations":
        """Gauss and Newton's, in which the loadings move with the terms: the predictions are regressed out."""
        system, moments, basis = self._system, self._moments, self._basis
        m, (p, count), d = len(system.terms), basis.shape, len(DECAYS)
        signals = basis.T @ (self.residual_map() / self._scales[:, None])
        predictions = self._gains @ np.kron(np.eye(d), signals)
        now, before = moments.crossed @ predictions.T, moments.past @ predictions.T
        inverse = _solved(predictions @ before, np.eye(count))
        present = moments.present - now @ inverse @ now.T
        crossed = (moments.crossed - now @ inverse @ before.T).reshape(m + p, d, m + p)
        past = (moments.past - before @ inverse @ before.T).reshape(d, m + p, d, m + p)
        variances, vectors = np.linalg.eigh(signals @ present @ signals.T)
        precision = (vectors / np.maximum(variances, 1.0)) @ vectors.T
        gains = self._gains.reshape(count, d, count)
        # What the normal equations lose along the basis, where only the signals' innovations count.
        mixed = np.einsum("uw,wav,xay->uxvy", precision, gains, crossed, optimize=True)
        lost = np.einsum("uv,xy->uxvy", np.eye(count) - precision, present) + mixed + mixed.transpose(2, 3, 0, 1)
        lost -= np.einsum("wau,wz,zbv,axby->uxvy", gains, precision, gains, past, optimize=True)
        responses = basis.T / self._scales
        right = present[m:, :m] / self._scales[:, None] - basis @ np.einsum(
            "uxvy,vy->ux", lost[:, :m, :, m:], responses
        )
        among_terms = lost[:, :m, :, :m].reshape(count * m, count * m)
        return _NormalEquations(system.offered, present[:m, :m], basis, among_terms, right)


def _solved(gram: Floats, right: Floats) -> Floats:
    return np.asarray(np.linalg.solve(gram + _JITTER * np.eye(len(gram)), right), dtype=float)


class _NormalEquations:
    """A block for each variable, less `(U ⊗ I) lost (U ⊗ I)ᵀ`. Woodbury's identity solves them a block at a time."""

    def __init__(self, offered: Ints, gram: Floats, basis: Floats, lost: Floats, right: Floats) -> None:
        self._offered, self._basis, self._lost, self._terms = offered, basis, lost, len(gram)
        self._blocks = gram[offered[:, :, None], offered[:, None, :]]
        self._right = np.take_along_axis(right, offered, axis=1)
        self.information: Floats = np.maximum(np.einsum("iaa->ia", self._blocks), _JITTER)

    def solve(self, ridges: Floats, with_variances: bool = False) -> tuple[Floats, Floats]:
        """(p, width) each: the coefficients, and the inverse's diagonal; unless asked, that of the blocks alone."""
        offered, basis, m, count = self._offered, self._basis, self._terms, self._basis.shape[1]
        inverses = np.linalg.inv(self._blocks + ridges[:, :, None] * np.eye(offered.shape[1]))
        coefficients, variances = np.einsum("iab,ib->ia", inverses, self._right), np.einsum("iaa->ia", inverses)
        if not count:
            return coefficients, variances
        pairs, summed = (offered[:, :, None] * m + offered[:, None, :]).ravel(), np.empty((count, m, count, m))
        for u, v in combinations_with_replacement(range(count), 2):
            weighted = (basis[:, u] * basis[:, v])[:, None, None] * inverses
            summed[u, :, v] = summed[v, :, u] = np.bincount(pairs, weighted.ravel(), m * m).reshape(m, m)
        factors = lu_factor(np.eye(count * m) - self._lost @ summed.reshape(count * m, -1), check_finite=False)
        along = np.concatenate([np.bincount(offered.ravel(), (u[:, None] * coefficients).ravel(), m) for u in basis.T])
        corrections = basis @ lu_solve(factors, self._lost @ along).reshape(count, m)
        coefficients += np.einsum("iab,ib->ia", inverses, np.take_along_axis(corrections, offered, axis=1))
        if with_variances:
            inner = lu_solve(factors, self._lost).reshape(count, m, count, m)
            own = np.einsum("iabuv,iu,iv->iab", inner[:, offered[:, :, None], :, offered[:, None, :]], basis, basis)
            variances = variances + np.einsum("iab,iab->ia", inverses @ own, inverses)
        return coefficients, variances
