"""The system's noise and the sensors' error, estimated together by maximum likelihood through the filter."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.fitting.one_step import NOISELESS, variance_terms
from scdkit.fitting.state_space import Filtered, Linearisation, StateSpace

_MOST_FACTOR = 100.0  # by which one update changes a weight
_RIDGE = 1e-4  # keeps the shocks' covariance regular where the variables obey a conservation law
_UNSEEN_ERROR = 0.01  # of a step's variance: where the search starts for an error that no test has shown


@dataclass(frozen=True, eq=False)
class HiddenNoise:
    """Noise variances `a + Σ b_j x_j²` in a unit of time, and error variances `c + e x²`.

    Attributes:
        terms: (rows, terms), at the start of the step into each row and times its duration. They come from the
            filtered states: smoothed ones hold the step's own shock, and weights that know it bias the fit.
        weights: (terms, variables).
        error_terms: (rows, variables, 2), from the predicted states.
        error_weights: (variables, 2).
        open_errors: (variables,), whether the error is estimated.
        coupling: The covariance of the standardised shocks, or None for independent ones. With one, `weights` stay.
    """

    space: StateSpace
    terms: Floats
    weights: Floats
    floors: Floats
    error_terms: Floats
    error_weights: Floats
    open_errors: Bools
    coupling: Floats | None = None

    @classmethod
    def first_guess(cls, space: StateSpace, errors: Floats, open_errors: Bools) -> Self:
        """All of each step's change is taken for noise. Too much of it is safe: the filter then follows the data."""
        terms, error_terms = _terms(space, space.filled, space.filled)
        squares = ((space.filled[space.arrivals] - space.filled[space.steps.rows]) ** 2).mean(axis=0)
        squares = np.where(squares > 0, squares, space.priors.min(axis=0))
        weights = squares / terms[space.arrivals].mean(axis=0)[:, None] / terms.shape[1]
        halves = np.maximum(errors**2, _UNSEEN_ERROR * squares)[:, None] / error_terms.mean(axis=0) / 2
        error_weights = np.where(open_errors[:, None], np.nan_to_num(halves, posinf=0), np.outer(errors**2, [1, 0]))
        return cls(space, terms, weights, NOISELESS**2 * squares, error_terms, error_weights, open_errors)

    def deviations(self) -> Floats:
        sizes: Floats = np.sqrt(self.terms @ self.weights + self.floors)
        return sizes

    def error_variances(self) -> Floats:
        variances: Floats = np.einsum("kit,it->ki", self.error_terms, self.error_weights, order="C")
        return variances

    def filter(self, model: Linearisation) -> Filtered:
        sizes = self.deviations()
        coupling = np.eye(sizes.shape[1]) if self.coupling is None else self.coupling
        return Filtered(self.space, model, sizes[:, :, None] * coupling * sizes[:, None, :], self.error_variances())

    def following(self, filtered: Filtered) -> Self:
        """With its terms at the states of this pass."""
        states, predicted = map(self.space.plausible, (filtered.states, filtered.predicted))
        terms, error_terms = _terms(self.space, states, predicted)
        return replace(self, terms=terms, error_terms=error_terms)

    def improved(self, filtered: Filtered) -> Self:
        """Each variance grows by the ratio of its squared slopes to what they should be, which is 1 at the maximum."""
        slopes, spreads, error_slopes, error_spreads = filtered.slopes
        own = ~self.space.fresh
        shown, due = (np.einsum("kit,ki->it", self.error_terms, each) for each in (error_slopes**2, error_spreads))
        error_weights = self.error_weights * np.where(self.open_errors[:, None], _ratio(shown, due), 1.0)
        if self.coupling is None:
            shown, due = (self.terms.T @ (each * own) for each in (slopes**2, np.einsum("kii->ki", spreads)))
            return replace(self, weights=self.weights * _ratio(shown, due), error_weights=error_weights)
        sizes = self.deviations() * own
        pulls = (slopes * sizes) @ self.coupling
        coupling = _balanced(pulls.T @ pulls, np.einsum("ki,kij,kj->ij", sizes, spreads, sizes), self.coupling)
        return replace(self, coupling=coupling, error_weights=error_weights)

    def scaled(self, variable: int, noise: float, error: float) -> Self:
        """With one variable's variances multiplied by these factors."""
        weights, error_weights = self.weights.copy(), self.error_weights.copy()
        weights[:, variable] *= noise
        error_weights[variable] *= error
        return replace(self, weights=weights, error_weights=error_weights)


def _terms(space: StateSpace, states: Floats, predicted: Floats) -> tuple[Floats, Floats]:
    at_starts = variance_terms(space.widened(states), space.steps.start)
    terms = np.zeros((len(states), at_starts.shape[1]))
    terms[space.arrivals] = at_starts * space.steps.durations[:, None]
    return terms, np.stack([np.ones_like(predicted), predicted**2], axis=-1)


def _ratio(shown: Floats, due: Floats) -> Floats:
    return np.clip(np.divide(shown, due, out=np.ones_like(due), where=due > 0), 1 / _MOST_FACTOR, _MOST_FACTOR)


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
