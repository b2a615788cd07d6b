"""The estimator, from a DriftProblem to its solution."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from scdkit import DriftProblem, DriftSolution
from scdkit_solvers.compiler import announcing_compilation
from scdkit_solvers.missing_physics.candidates import Candidates
from scdkit_solvers.missing_physics.filters import past_means, whiten
from scdkit_solvers.missing_physics.fit import Fit
from scdkit_solvers.missing_physics.holding import flowing_or_held
from scdkit_solvers.missing_physics.polish import polished_terms
from scdkit_solvers.missing_physics.record import Record
from scdkit_solvers.missing_physics.search import plausible_supports
from scdkit_solvers.missing_physics.verdict import ambiguities, edge_probabilities

_FEWEST_STEPS = 6
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class _Solution(DriftSolution):
    """It carries its fit, for a second pass to resume."""

    fit: Fit | None = field(default=None, kw_only=True, repr=False)


def find_missing_physics(problem: DriftProblem, threshold: float = 0.5) -> DriftSolution:
    """The sparse terms that the told drift lacks, and the probability of each drift edge.

    The causes of the terms are the edges whose probability is above the threshold.
    """
    _load_kernels()
    if earlier := _resumable(problem):
        fit = _finished(earlier.resumed(problem), compared=earlier.has_terms)
    else:
        record = Record(problem)
        effects = np.flatnonzero(problem.effects & (record.counts >= _FEWEST_STEPS))
        if not len(effects):
            return DriftSolution((), np.zeros(problem.allowed.shape))
        fit = _first_fit(Candidates(problem, record, effects))
    equations = fit.equations | {i: row.chosen(threshold) for i, row in fit.rows.items()}
    return _Solution(
        polished_terms(fit, equations),
        edge_probabilities(fit, equations, threshold),
        stepwise=fit.stepwise,
        ambiguities=ambiguities(fit, equations),
        notes=_notes(fit),
        fit=fit,
    )


def _first_fit(candidates: Candidates) -> Fit:
    """Earlier rows predict any smooth change, so delays are offered only for what the present state leaves."""
    fit = Fit(candidates)
    fit.improve(1, delays=False)
    if not fit.sound:
        fit = fit.held()
    fit.widen()
    if not fit.has_terms:
        return _finished(fit, compared=False)
    fit.improve(_ROUNDS, delays=False)
    fit = flowing_or_held(fit)
    fit.improve(_ROUNDS, delays=False)
    return _finished(fit, compared=True)


def _finished(fit: Fit, compared: bool) -> Fit:
    """With delays on offer. `compared` says whether flowing has been compared with holding, on the present terms."""
    had_delays = fit.has_delays
    fit.improve(_ROUNDS, delays=True)
    if not fit.sound or (fit.has_delays and not had_delays) or (fit.has_terms and not compared):
        better = flowing_or_held(fit)
        if better is not fit:
            better.improve(_ROUNDS, delays=True)
        return better
    return fit


def _resumable(problem: DriftProblem) -> Fit | None:
    """The earlier pass's fit, if it was of the same question."""
    if not isinstance(problem.previous, _Solution) or not (fit := problem.previous.fit):
        return None
    masks = [
        (other.effects, other.allowed, other.required, other.sensor_errors > 0) for other in (fit.problem, problem)
    ]
    return fit if fit.problem.series is problem.series and all(map(np.array_equal, *masks)) else None


def _notes(fit: Fit) -> list[str]:
    notes = []
    if undefined := fit.candidates.library.undefined:
        more = f" and {len(undefined) - 1} more" if len(undefined) > 1 else ""
        notes.append(f"Left out of the missing physics, as not finite on all of the data: {undefined[0]}{more}.")
    if fit.confounded:
        notes.append(
            "A hidden common cause seems to act on many variables, and any of them can stand in for it. "
            "Only drift terms that are large beside their variable's whole drift were kept."
        )
    return notes


@cache
def _load_kernels() -> None:
    """Run each on a trifle, so that any compiling is announced and happens at once."""
    square, ones, none = np.ones((1, 1)), np.ones(2), np.zeros(0, dtype=np.int64)
    with announcing_compilation():
        whiten(square, ones[:1], 1.0)
        past_means(square, square, 1, 1)
        plausible_supports(square, ones[:1], ones * 9, ones, ones[:1], none, none, 0, 1)
