"""One-step quasi-likelihood: each step is predicted from its own start, and weighted by its noise variance."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import PluginError
from scdkit.fitting.descent import Descent, descend, natural_units
from scdkit.fitting.flow import Flow, exact_flow
from scdkit.fitting.innovations import Innovations
from scdkit.fitting.parameters import Parameters
from scdkit.model.integration import Scheme
from scdkit.model.placement import PlacedDrift
from scdkit.progress import progress
from scdkit.series.steps import Steps, some_steps

_ROUNDS = 10
_SETTLED = 0.01  # gain in log-likelihood for each parameter
CLEARLY_LIKELIER = 5.0
NOISELESS = 1e-6  # the least noise assumed, as a share of a step's change
_RESTARTS, _MOST_RESTARTED_PARAMETERS, _RESTART_STEPS = 8, 12, 1000


@dataclass(frozen=True, eq=False)
class Hidden:
    """What a fit through gaps or sensor error knows besides.

    Attributes:
        errors: Each variable's sensor error, as a standard deviation.
        gains: (steps, observed variable, variable), how far an innovation moves each state.
        innovations: Those that the parameters were fitted to, which allow for correlated shocks.
        moves: (steps, variables, sizes), their slopes in the log sizes of the noise and the errors, standardised.
        growths: The same for their log variances.
    """

    errors: Floats
    gains: Floats
    innovations: Innovations
    moves: Floats
    growths: Floats


@dataclass(frozen=True, eq=False)
class OneStepFit:
    """A fit, with what it takes to judge it.

    Attributes:
        unaided: The innovations of a model with no drift.
        units: For each parameter, a change that matters.
        moved: Whether the drift moves each of its variables. It only reads the others.
        ignores_error: Whether there is sensor error that the fit does not allow for.
    """

    descent: Descent
    flow: Flow
    innovations: Innovations
    unaided: Innovations
    units: Floats
    moved: Bools
    hidden: Hidden | None = None
    ignores_error: bool = False

    @property
    def predictions(self) -> Innovations:
        """The innovations whose squares were minimised."""
        return self.hidden.innovations if self.hidden else self.innovations

    @property
    def gains(self) -> Floats:
        """Each variable's log-likelihood over that of no drift."""
        return self.innovations.log_likelihoods() - self.unaided.log_likelihoods()

    @property
    def log_likelihood(self) -> float:
        return float(self.innovations.log_likelihoods().sum())


def fit_one_step(parameters: Parameters, steps: Steps) -> OneStepFit:
    """Fit Euler steps first, which cannot diverge from a poor start, then the drift's flow across each step."""
    with np.errstate(all="ignore"), progress("Fitting the drift", 3) as advance:
        start = _best_start(parameters, _thinned(steps))
        advance()
        first, columns = parameters.drift_at(start), parameters.placed.columns
        first.require_finite(first.rates(steps.times, steps.start), steps.times, "Give other starting values.")
        unaided = _weighed((steps.end - steps.start)[:, columns], steps, columns)
        euler = _reweighted(parameters, steps, start, Flow(first, "euler"), unaided)
        advance()
        if not (flow := exact_flow(euler.flow.drift, steps, euler.innovations.variances)):
            return euler
        exact = _reweighted(parameters, steps, euler.descent.values, flow, unaided)
    return exact if exact.log_likelihood > euler.log_likelihood - CLEARLY_LIKELIER else euler


def rough_likelihood(parameters: Parameters, steps: Steps) -> float:
    """That of one quick unweighted fit of Euler steps: enough to tell which order of the columns deserves a try."""
    steps, columns = _thinned(steps), parameters.placed.columns
    misfit = partial(_misfit, steps, "euler", 1, _typical_changes(steps, columns))
    with np.errstate(all="ignore"), suppress(PluginError):  # a drift may refuse other columns
        units = natural_units(misfit, parameters, parameters.start)
        values = descend(misfit, parameters, parameters.start, units, budget=15, tolerance=1e-3).values
        squares = (misfit(parameters.drift_at(values)) ** 2).mean(axis=0) + NOISELESS**2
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
        if other.cost < 0.999 * best.cost - NOISELESS:
            best = other
    return best.values


def _reweighted(parameters: Parameters, steps: Steps, values: Floats, flow: Flow, unaided: Innovations) -> OneStepFit:
    """Alternate between the variances and the parameters; each turn raises the quasi-likelihood."""
    drift, scheme, substeps = flow.drift, flow.scheme, flow.substeps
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
    drift = parameters.drift_at(values)
    innovations = Innovations(_errors(steps, scheme, substeps, drift), variances, steps.durations)
    rates = parameters.generic_drift(values).rates(steps.times, steps.start)
    moved = np.asarray(rates[:, drift.columns].any(axis=0))
    return OneStepFit(descent, Flow(drift, scheme, substeps), innovations, unaided, units, moved | ~moved.any())


def _weighed(errors: Floats, steps: Steps, columns: list[int]) -> Innovations:
    scales = _typical_changes(steps, columns) ** 2 * steps.durations[:, None]
    floors = NOISELESS**2 * ((steps.end - steps.start)[:, columns] ** 2 / scales + NOISELESS**2)
    return Innovations(errors, _variances(errors**2 / scales + floors, steps.start) * scales, steps.durations)


def _variances(squares: Floats, states: Floats) -> Floats:
    """Each column's variance as `a + Σ b_j x_j²` with a, b ≥ 0, by multiplicative updates of the likelihood.

    The weights depend on the state at a step's start alone. Smoothing neighbouring squares instead would bias the
    fit, since under multiplicative noise a step's shock changes the variance of the steps after it.
    """
    terms = variance_terms(states, states)
    weights = squares.mean(axis=0) / terms.mean(axis=0)[:, None] / terms.shape[1]
    for _ in range(30):
        precisions = 1 / (terms @ weights)
        weights *= (terms.T @ (squares * precisions**2)) / (terms.T @ precisions)
    variances: Floats = terms @ weights
    return variances


def variance_terms(states: Floats, record: Floats) -> Floats:
    """1 and each column's square, in units of that column's peak in `record`."""
    peaks = np.abs(record).max(axis=0)
    return np.column_stack([np.ones(len(states)), (states[:, peaks > 0] / peaks[peaks > 0]) ** 2])
