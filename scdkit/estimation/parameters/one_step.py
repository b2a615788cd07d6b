"""One-step quasi-likelihood: each reading is predicted from all that came before, and weighted by its variance.

The flow is made linear around the smoothed states, which stay near the truth. The parameters act through the filtered
states, which hold no later shock or error and so leave the estimate unbiased.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError, PluginError
from scdkit.estimation.parameters.descent import Descent, descend, natural_units
from scdkit.estimation.parameters.start import euler_misfit
from scdkit.estimation.parameters.variances import Variances
from scdkit.estimation.parameters.vector import Parameters
from scdkit.filtering.block import WIDEST, Block, BlockFilter, Linearisation
from scdkit.filtering.columns import ColumnFilter
from scdkit.filtering.filter import Filter
from scdkit.filtering.residuals import Residuals
from scdkit.model.sde import SDE
from scdkit.series.transitions import Transitions

CLEARLY_LIKELIER = 5.0
_ROUNDS, _NOISE_UPDATES = 40, 10
_SETTLED = 1e-3  # gain in log-likelihood for each parameter: a move of a twentieth of its standard error
_NOISE_SETTLED = 0.02  # gain in log-likelihood
_UNSETTLED = 0.1  # as _SETTLED, for a search that ran out of rounds
_STEPS_A_COUPLED_VARIABLE = 10

System = Linearisation | Residuals  # a model laid over the record, as the dense filter takes it or the other


class Likelihood:
    """Of the drift's columns, and after them the causes of the terms that are fitted with it.

    Attributes:
        moved: Whether the told physics moves each. It only reads the others.
        is_dense: Whether gaps or errors call for the dense filter, and the block is narrow enough for it.
    """

    def __init__(self, parameters: Parameters, transitions: Transitions) -> None:
        model, told = parameters.generic_model(), parameters.placed.columns
        rows = np.flatnonzero(transitions.intervals)
        times, states, terms = transitions.series.times[rows], transitions.filled[rows], model.missing.edges()
        columns = [*told, *np.setdiff1d(np.flatnonzero(terms[told].any(axis=0)), told).tolist()]
        moved = np.asarray(model.drift.rates(times, states)[:, columns].any(axis=0))
        self.moved: Bools = moved if moved.any() else np.arange(len(columns)) < len(told)
        self._inputs = ~self.moved & ~np.any(terms[columns], axis=1)
        errors = model.observation.errors * np.isin(np.arange(len(terms)), columns)
        self._observation = replace(model.observation, errors=errors)
        self.block = Block(transitions, columns, model.drift.numerical_edges(times, states) | terms, self._observation)
        self.is_dense = len(columns) <= WIDEST and bool(errors.any() or not self.block.seen.all())
        if (count := self.block.counted[:, self.moved].sum()) <= len(parameters.start):
            raise DataError(
                f"Too few steps: {count} observations follow one of their own variable while its causes are recorded, "
                f"which cannot determine {len(parameters.start)} parameters. Hold some fixed, or give more data."
            )

    def system(self, model: SDE, reference: Floats) -> System | None:
        """None where the model is not finite."""
        if self.is_dense:
            system = self.block.linearised(model, reference, self._inputs)
            return system if system.is_finite() else None
        with suppress(PluginError):
            return Residuals(self.block.transitions, replace(model, observation=self._observation))
        return None

    def filter(self, system: System, variances: Variances) -> Filter:
        if isinstance(system, Linearisation):
            return BlockFilter(system, variances.covariances(), self.block.error_variances)
        noise = np.zeros_like(system.values)
        noise[:, self.block.columns] = variances.diagonal()
        return ColumnFilter(system, noise, self.block.columns)

    def best_variances(self, system: System, start: Variances, updates: int) -> tuple[Variances, Filter]:
        variances, filtered = start, self.filter(system, start)
        for _ in range(updates):
            previous, better = filtered.log_likelihood, variances.improved(filtered)
            if not np.isfinite((again := self.filter(system, better)).log_likelihood):
                break
            variances, filtered = better, again
            if abs(filtered.log_likelihood - previous) < _NOISE_SETTLED:
                break
        return variances, filtered


@dataclass(frozen=True, eq=False)
class OneStepFit:
    """A fit, with what it takes to judge it. `units` are, for each parameter, a change that matters."""

    parameters: Parameters
    likelihood: Likelihood
    units: Floats
    descent: Descent
    system: System
    variances: Variances
    filter: Filter

    @property
    def model(self) -> SDE:
        return self.parameters.model_at(self.descent.values)

    @cached_property
    def alone(self) -> Filter:
        """With independent shocks: variables are judged one at a time, so none may borrow from another's."""
        if self.variances.coupling is None:
            return self.filter
        return self.likelihood.best_variances(self.system, replace(self.variances, coupling=None), _NOISE_UPDATES)[1]

    @cached_property
    def unaided(self) -> Filter:
        """With no drift at all."""
        likelihood, block = self.likelihood, self.likelihood.block
        system = likelihood.system(replace(self.model, pinned=tuple(range(len(self.model.variables)))), block.filled)
        assert system is not None
        guess = Variances.first_guess(block)
        return likelihood.best_variances(system, guess.following(block, likelihood.filter(system, guess)), _ROUNDS)[1]

    @property
    def is_biased(self) -> bool:
        """Whether there is sensor error in a block too wide for the dense filter."""
        return bool(self.likelihood.block.errors.any()) and not self.likelihood.is_dense

    @property
    def gains(self) -> Floats:
        """Each column's log-likelihood over that of no drift."""
        return self.alone.log_likelihoods - self.unaided.log_likelihoods


def fit_one_step(parameters: Parameters, transitions: Transitions) -> OneStepFit | None:
    """From the parameters' start, under the scheme and the errors of their model. None if that is not finite."""
    likelihood, start = Likelihood(parameters, transitions), parameters.start
    block = likelihood.block
    if (system := likelihood.system(parameters.model_at(start), block.filled)) is None:
        return None
    units, guess = (
        natural_units(euler_misfit(transitions, block.columns), parameters, start),
        Variances.first_guess(block),
    )
    unmoved = Descent(start, np.inf, np.zeros((block.seen.size, len(start))), False)
    fit = _refined(OneStepFit(parameters, likelihood, units, unmoved, system, guess, likelihood.filter(system, guess)))
    if not np.isfinite(fit.descent.cost + fit.filter.log_likelihood):
        return None
    coupled = _with_coupled_shocks(fit)
    return _refined(coupled) if coupled else fit


def _refined(fit: OneStepFit) -> OneStepFit:
    """Take turns at the noise, the parameters and the states."""
    likelihood, block, count, gain = fit.likelihood, fit.likelihood.block, len(fit.units), np.inf
    for _ in range(_ROUNDS):
        start = fit.variances.following(block, fit.filter)
        variances, filtered = likelihood.best_variances(fit.system, start, _NOISE_UPDATES)
        past = block.plausible(filtered.filtered)
        changes = block.changes(fit.model, past)
        misfit = partial(_misfit, block, filtered, past, changes)
        descent = descend(misfit, fit.parameters, fit.descent.values, fit.units, budget=4, tolerance=1e-4)
        model, reference = fit.parameters.model_at(descent.values), block.filled
        if isinstance(fit.system, Linearisation):
            moved = fit.system.moved(block.changes(model, past) - changes)
            reference = block.plausible(likelihood.filter(moved, variances).smoothed.mean)
        if not np.isfinite(descent.cost) or (system := likelihood.system(model, reference)) is None:
            gain = np.inf
            break
        previous, gain = fit.filter.log_likelihood, float((filtered.standardised**2).sum()) / 2 - descent.cost
        fit = replace(
            fit, descent=descent, system=system, variances=variances, filter=likelihood.filter(system, variances)
        )
        if abs(fit.filter.log_likelihood - previous) < _NOISE_UPDATES * _NOISE_SETTLED and gain < _SETTLED * count:
            break
    return replace(fit, descent=replace(fit.descent, converged=bool(gain < _UNSETTLED * count)))


def _misfit(block: Block, filtered: Filter, past: Floats, changes: Floats, model: SDE) -> Floats:
    return np.asarray(filtered.innovations_if_moved(block.changes(model, past) - changes) / np.sqrt(filtered.variances))


def _with_coupled_shocks(fit: OneStepFit) -> OneStepFit | None:
    """If the shocks are clearly correlated. Across a gap, one variable's shock would pass for a cause of another's."""
    counted = fit.likelihood.block.counted.sum(axis=0)
    width = len(counted)
    if not fit.likelihood.is_dense or width < 2 or counted.min() < _STEPS_A_COUPLED_VARIABLE * width:
        return None
    start = replace(fit.variances, coupling=np.eye(width))
    variances, filtered = fit.likelihood.best_variances(fit.system, start, _NOISE_UPDATES)
    if filtered.log_likelihood < fit.filter.log_likelihood + width * (width + 1) / 2:
        return None
    return replace(fit, variances=variances, filter=filtered)
