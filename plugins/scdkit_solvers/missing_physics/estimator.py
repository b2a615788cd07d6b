"""The estimator, from a DriftProblem to its solution."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from scdkit import DriftProblem, DriftSolution
from scdkit_solvers.compiler import announcing_compilation
from scdkit_solvers.lifted.kernels import cross_products
from scdkit_solvers.missing_physics.candidates import Candidates
from scdkit_solvers.missing_physics.columns import score_sums, term_values
from scdkit_solvers.missing_physics.filters import average_over_steps, past_means, whiten
from scdkit_solvers.missing_physics.fit import FEWEST_STEPS, Fit
from scdkit_solvers.missing_physics.guess import forgets
from scdkit_solvers.missing_physics.polish import polished_terms
from scdkit_solvers.missing_physics.readings import Readings
from scdkit_solvers.missing_physics.search import plausible_supports
from scdkit_solvers.missing_physics.verdict import edge_probabilities

_ROUNDS = 3  # of each stage, at most; real data never quite settles, and simulated data does in two or three


@dataclass(frozen=True, eq=False)
class _Solution(DriftSolution):
    """It keeps its fit, for a second pass to resume."""

    fit: Fit | None = field(default=None, kw_only=True, repr=False)


def find_missing_physics(problem: DriftProblem, threshold: float = 0.5) -> DriftSolution:
    """The sparse terms that the told drift lacks, and the probability of each drift edge.

    The causes of the terms are the edges whose probability is above the threshold.
    """
    _load_kernels()
    if earlier := _resumable(problem):
        fit = earlier.resumed(problem)
        fit.improve(_ROUNDS, delays=True)
        fits = [fit] if earlier.has_terms and fit.sound else _flowing_and_held(fit)
    else:
        readings = Readings(problem)
        effects = np.flatnonzero(problem.effects & (readings.counts >= FEWEST_STEPS))
        if not len(effects):
            return DriftSolution((), np.zeros(problem.allowed.shape))
        candidates = Candidates(problem, readings, effects)
        fits = _flowing_and_held(_grown(problem, candidates, stepwise=forgets(candidates)))
    first, *others = (_solution(fit, threshold) for fit in fits)
    for fit in fits:
        fit.set_aside()
    return replace(first, alternative=others[0]) if others else first


def _solution(fit: Fit, threshold: float) -> DriftSolution:
    equations = fit.equations | {i: row.chosen(threshold) for i, row in fit.rows.items()}
    return _Solution(
        polished_terms(fit, equations),
        edge_probabilities(fit, equations, threshold),
        stepwise=fit.stepwise,
        notes=_notes(fit),
        fit=fit,
    )


def _grown(problem: DriftProblem, candidates: Candidates, stepwise: bool) -> Fit:
    """Earlier rows predict any smooth change, so delays are offered only for what the present state leaves."""
    fit = Fit(problem, candidates, stepwise)
    fit.improve(1, delays=False)
    if fit.sound:
        fit.widen()
        fit.improve(_ROUNDS, delays=False)
        fit.improve(_ROUNDS, delays=True)
    return fit


def _flowing_and_held(fit: Fit) -> list[Fit]:
    """Whichever of the two can be had, with shared shocks heeded. The flow lends its pools to the held terms."""
    if fit.stepwise:
        return [_sharing(fit)]
    if fit.sound and not fit.has_terms and not _sharing(fit).has_terms:
        return [fit]
    held = fit.held() if fit.sound else _grown(fit.problem, fit.candidates, stepwise=True)
    held.improve(1, delays=True)
    return [each for each in (_sharing(fit), _sharing(held)) if each.sound]


def _sharing(fit: Fit) -> Fit:
    fit.share()
    fit.improve(_ROUNDS, delays=True)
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
    no_rows = np.zeros((0, 1), dtype=np.int64)
    with announcing_compilation():
        term_values(no_rows, none, no_rows, square, square)
        cross_products(square, square, square.copy(), np.True_)
        score_sums(square, ones[:1], ones[:1], 1)
        average_over_steps(square.copy(), none, ones[:1], ones[:1])
        whiten(square, ones[:1], 1.0)
        past_means(square, square, 1, 1)
        plausible_supports(square, ones[:1], ones * 9, ones, ones[:1], none, none, 0, 1)
