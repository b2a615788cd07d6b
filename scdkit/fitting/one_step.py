"""One-step quasi-likelihood: each step is predicted from its own start, and weighted by its noise variance."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import PluginError
from scdkit.fitting.descent import Descent, descend, natural_units
from scdkit.fitting.innovations import Innovations
from scdkit.fitting.parameters import Parameters
from scdkit.model.placement import PlacedDrift, Scheme
from scdkit.progress import progress
from scdkit.series.steps import Steps, some_steps

_ROUNDS = 10
_SETTLED = 0.01  # gain in log-likelihood for each parameter
CLEARLY_LIKELIER = 5.0
_MOST_SUBSTEPS = 64
_NOISELESS = 1e-6  # the least noise assumed, as a share of a step's change
_RESTARTS, _MOST_RESTARTED_PARAMETERS, _RESTART_STEPS = 8, 12, 1000


@dataclass(frozen=True, eq=False)
class OneStepFit:
    descent: Descent
    scheme: Scheme
    innovations: Innovations
    units: Floats

    @property
    def log_likelihood(self) -> float:
        return float(self.innovations.log_likelihoods().sum())


def fit_one_step(parameters: Parameters, steps: Steps) -> OneStepFit:
    """Fit Euler steps first, which cannot diverge from a poor start, then the drift's flow across each step."""
    with np.errstate(all="ignore"), progress("Fitting the drift", 3) as advance:
        start = _best_start(parameters, _thinned(steps))
        advance()
        first = parameters.drift_at(start)
        first.require_finite(first.rates(steps.times, steps.start), steps.times, "Give other starting values.")
        euler = _reweighted(parameters, steps, start, "euler", 1)
        advance()
        variances = euler.innovations.variances / steps.durations[:, None]
        substeps = _substeps(parameters.drift_at(euler.descent.values), steps, variances)
        if substeps is None:
            return euler
        flow = _reweighted(parameters, steps, euler.descent.values, "rk4", substeps)
    return flow if flow.log_likelihood > euler.log_likelihood - CLEARLY_LIKELIER else euler


def rough_likelihood(parameters: Parameters, steps: Steps) -> float:
    """That of one quick unweighted fit of Euler steps: enough to tell which order of the columns deserves a try."""
    steps, columns = _thinned(steps), parameters.placed.columns
    misfit = partial(_misfit, steps, "euler", 1, _typical_changes(steps, columns))
    with np.errstate(all="ignore"), suppress(PluginError):  # a drift may refuse other columns
        units = natural_units(misfit, parameters, parameters.start)
        values = descend(misfit, parameters, parameters.start, units, budget=15, tolerance=1e-3).values
        squares = (misfit(parameters.drift_at(values)) ** 2).mean(axis=0) + _NOISELESS**2
        return float(np.nan_to_num(-len(steps) / 2 * np.log(squares).sum(), nan=-np.inf))
    return -np.inf


def _thinned(steps: Steps) -> Steps:
    return some_steps(steps, slice(None, None, -(-len(steps) // _RESTART_STEPS)))


def _errors(steps: Steps, scheme: Scheme, substeps: int, drift: PlacedDrift) -> Floats:
    missed = steps.end - steps.start - drift.change(steps.times, steps.start, steps.durations, scheme, substeps)
    return missed[:, drift.columns]


def _misfit(steps: Steps, scheme: Scheme, substeps: int, deviations: Floats | float, drift: PlacedDrift) -> Floats:
    scaled: Floats = _errors(steps, scheme, substeps, drift) / np.sqrt(steps.durations)[:, None] / deviations
    return scaled


def _typical_changes(steps: Steps, columns: list[int]) -> Floats:
    sizes = np.sqrt(((steps.end - steps.start)[:, columns] ** 2 / steps.durations[:, None]).mean(axis=0))
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _best_start(parameters: Parameters, steps: Steps) -> Floats:
    """The best unweighted fit, from the given values and from others of very different sizes."""
    columns = parameters.drift_at(parameters.start).columns
    misfit = partial(_misfit, steps, "euler", 1, _typical_changes(steps, columns))

    def descend_from(start: Floats) -> Descent:
        return descend(misfit, parameters, start, natural_units(misfit, parameters, start), budget=40)

    best, count = descend_from(parameters.start), len(parameters.start)
    rng, levels = np.random.default_rng(0), np.append(np.abs(steps.start[:, columns]).mean(axis=0), [1.0, 1.0])
    for _ in range(_RESTARTS if count <= _MOST_RESTARTED_PARAMETERS else 0):
        sizes = rng.choice(levels, count) * 10 ** rng.uniform(-1, 1, count)
        try:
            other = descend_from(parameters.clip(np.where(parameters.start < 0, -sizes, sizes)))
        except ValueError:  # the drift refuses these values
            continue
        if other.cost < 0.999 * best.cost - _NOISELESS:
            best = other
    return best.values


def _reweighted(parameters: Parameters, steps: Steps, values: Floats, scheme: Scheme, substeps: int) -> OneStepFit:
    """Alternate between the variances and the parameters; each turn raises the quasi-likelihood."""
    drift = parameters.drift_at(values)
    typical = _typical_changes(steps, drift.columns)
    units = natural_units(partial(_misfit, _thinned(steps), "euler", 1, typical), parameters, values)
    previous = -np.inf
    for _ in range(_ROUNDS):
        errors = _errors(steps, scheme, substeps, parameters.drift_at(values))
        variances = _weighed(errors, steps, drift.columns).variances
        misfit = partial(_misfit, steps, scheme, substeps, np.sqrt(variances / steps.durations[:, None]))
        descent = descend(misfit, parameters, values, units, tolerance=1e-8)
        values, likelihood = descent.values, -descent.cost - float(np.log(variances).sum()) / 2
        if not likelihood > previous + _SETTLED * len(values):
            break
        previous = likelihood
    errors = _errors(steps, scheme, substeps, parameters.drift_at(values))
    return OneStepFit(descent, scheme, Innovations(errors, variances, steps.durations), units)


def without_drift(steps: Steps, columns: list[int]) -> Innovations:
    """The innovations of a model that expects no change."""
    return _weighed((steps.end - steps.start)[:, columns], steps, columns)


def _weighed(errors: Floats, steps: Steps, columns: list[int]) -> Innovations:
    scales = _typical_changes(steps, columns) ** 2 * steps.durations[:, None]
    floors = _NOISELESS**2 * ((steps.end - steps.start)[:, columns] ** 2 / scales + _NOISELESS**2)
    return Innovations(errors, _variances(errors**2 / scales + floors, steps.start) * scales, steps.durations)


def _variances(squares: Floats, states: Floats) -> Floats:
    """Each column's variance as `a + Σ b_j x_j²` with a, b ≥ 0, by multiplicative updates of the likelihood.

    The weights depend on the state at a step's start alone. Smoothing neighbouring squares instead would bias the
    fit, since under multiplicative noise a step's shock changes the variance of the steps after it.
    """
    peaks = np.abs(states).max(axis=0)
    terms = np.column_stack([np.ones(len(states)), (states[:, peaks > 0] / peaks[peaks > 0]) ** 2])
    weights = squares.mean(axis=0) / terms.mean(axis=0)[:, None] / terms.shape[1]
    for _ in range(30):
        precisions = 1 / (terms @ weights)
        weights *= (terms.T @ (squares * precisions**2)) / (terms.T @ precisions)
    variances: Floats = terms @ weights
    return variances


def _substeps(drift: PlacedDrift, steps: Steps, variances: Floats) -> int | None:
    """The fewest Runge-Kutta substeps whose error is small beside the noise; None if the flow diverges."""
    substeps, coarse = 1, _misfit(steps, "rk4", 1, np.sqrt(variances), drift)
    while substeps < _MOST_SUBSTEPS:
        fine = _misfit(steps, "rk4", 2 * substeps, np.sqrt(variances), drift)
        if (np.abs(fine - coarse).mean(axis=0) < 1e-3).all():
            break
        substeps, coarse = 2 * substeps, fine
    return substeps if np.isfinite(coarse**2).all() else None
