"""The estimator, from a DriftProblem to its solution."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from scdkit import DriftProblem, DriftSolution
from scdkit_solvers.compiler import announcing_compilation
from scdkit_solvers.missing_physics.candidates import Candidates
from scdkit_solvers.missing_physics.filters import past_means, whiten
from scdkit_solvers.missing_physics.fit import Fit
from scdkit_solvers.missing_physics.polish import polished_terms
from scdkit_solvers.missing_physics.record import Record
from scdkit_solvers.missing_physics.search import plausible_supports
from scdkit_solvers.missing_physics.verdict import ambiguities, edge_probabilities

_FEWEST_STEPS = 6
_ROUNDS = 5
_STEPWISE_LOG_ODDS = -2.0  # nature flows, so holding the terms must earn its place


@dataclass(frozen=True, eq=False)
class _Solution(DriftSolution):
    """It carries its fit, for a second pass to resume."""

    fit: Fit | None = field(default=None, kw_only=True, repr=False)


def find_missing_physics(problem: DriftProblem, threshold: float = 0.5) -> DriftSolution:
    """The sparse terms that the told drift lacks, and the probability of each drift edge.

    The causes of the terms are the edges whose probability is above the threshold.
    """
    _load_kernels()
    if fit := _resumable(problem):
        fit = fit.resumed(problem)
        fit.improve(_ROUNDS, delays=True)
    else:
        record = Record(problem)
        effects = np.flatnonzero(problem.effects & (record.counts >= _FEWEST_STEPS))
        if not len(effects):
            return DriftSolution((), np.zeros(problem.allowed.shape))
        fit = _first_fit(Candidates(problem, record, effects))
    if not fit.sound:
        fit = _flowing_or_held(fit)
    notes = [
        f"The drift's feature {name} is not finite on all of the data, so it was left out."
        for name in fit.candidates.library.undefined
    ]
    equations = {i: row.chosen(threshold) for i, row in fit.rows.items()}
    return _Solution(
        polished_terms(fit, equations),
        edge_probabilities(fit, equations, threshold),
        stepwise=fit.stepwise,
        ambiguities=ambiguities(fit, equations),
        notes=notes,
        fit=fit,
    )


def _first_fit(candidates: Candidates) -> Fit:
    """Earlier rows predict any smooth change, so delays are offered only for what the present state leaves."""
    fit = Fit(candidates)
    fit.improve(1, delays=False)
    if compared := fit.has_terms:
        fit.improve(_ROUNDS, delays=False)
        fit = _flowing_or_held(fit)
    fit.improve(_ROUNDS, delays=True)
    if fit.has_delays or (fit.has_terms and not compared):
        fit = _flowing_or_held(fit)
    return fit


def _flowing_or_held(fit: Fit) -> Fit:
    if fit.stepwise:
        return fit
    held = fit.held()
    if fit.sound and _advantage(held, fit) + _STEPWISE_LOG_ODDS <= 0:
        return fit
    held.improve(_ROUNDS, delays=fit.has_delays)
    return held


def _advantage(held: Fit, flowing: Fit) -> float:
    """The log Bayes factor of the first fit's forecasts over the second's, by Schwarz's criterion.

    The gain in log-likelihood is the forecasts' difference times the mean of the two residuals. Taking that
    difference at the instruments keeps sensor error out of it.
    """
    record, weights, total = flowing.record, flowing.weights, 0.0
    differences = flowing.unexplained - held.unexplained
    if not np.array_equal(record.past, record.path):
        first, second = (fit.problem.change(fit.drift_terms(), fit.stepwise, record.past) for fit in (held, flowing))
        differences = np.nan_to_num(record.rates(first - second), posinf=0.0, neginf=0.0)
    for i, row in flowing.rows.items():
        precisions, objective = weights.precisions[i], row.objective
        residuals = weights.as_steps(i, np.array([held.unexplained[i], flowing.unexplained[i]]))
        residuals -= (residuals @ precisions / precisions.sum())[:, None]
        variance = ((residuals * precisions) ** 2).sum(axis=1).min() / precisions.sum()
        dispersion = variance * objective.discount + objective.resolution + 1e-300
        total += (precisions * differences[i]) @ residuals.mean(axis=0) / dispersion
        total -= np.log(objective.steps) / 2 * (len(held.equations[i].terms) - len(flowing.equations[i].terms))
    return total


def _resumable(problem: DriftProblem) -> Fit | None:
    """The first pass's fit, if it was of the same question."""
    if not isinstance(problem.previous, _Solution) or not (fit := problem.previous.fit):
        return None
    same = fit.problem.series is problem.series and all(
        np.array_equal(getattr(fit.problem, name), getattr(problem, name))
        for name in ("states", "sensor_errors", "effects", "allowed", "required")
    )
    return fit if same else None


@cache
def _load_kernels() -> None:
    """Run each on a trifle, so that any compiling is announced and happens at once."""
    square, ones = np.ones((1, 1)), np.ones(2)
    with announcing_compilation():
        whiten(square, ones[:1], 1.0)
        past_means(square, square, 1, 1)
        plausible_supports(square, ones[:1], ones * 9, ones, ones[:1], np.zeros(0, dtype=np.int64), 0, 1)
