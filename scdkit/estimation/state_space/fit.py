"""Fitting the told system by maximum likelihood, in stages that each start from the last."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools
from scdkit.errors import DivergenceError
from scdkit.estimation.parameters.one_step import CLEARLY_LIKELIER
from scdkit.estimation.state_space.estimate import VAGUE, Estimate, Linearised
from scdkit.estimation.state_space.inference import Inference
from scdkit.estimation.state_space.problem import MOST_PASSES, Problem
from scdkit.estimation.state_space.scoring import FINE, ROUGH, maximised, proposal
from scdkit.estimation.state_space.start import FIRST_PASSES, first_estimate
from scdkit.estimation.state_space.unknowns import VARIANCES, Key, Point
from scdkit.filtering.extended import Path, distance
from scdkit.filtering.grid import Grid
from scdkit.model.shock_law import GAUSSIAN

MAX_CELLS = 30_000_000  # nodes times the square of the states; the filter holds about ten such arrays
_MOST_HALVINGS = 7  # of the longest step
_RESOLVED = 0.25  # squared standard errors by which a finer grid could move a parameter
_LINEAR = 1e-6  # likewise, by which another path may
_KINKED = 0.5  # of the gap at the last halving; where the physics is smooth it falls to under a tenth
_SHAKE = 0.1  # of each state's size
_FIRST_HALVINGS = 4
_VARIANCE_STEPS, _TRUSTING_STEPS = 6, 15
_MOST_STARTS, _AGREEING = 8, 3
_WORK = 1_500_000  # rows × (states² + _OVERHEAD) × unknowns that further starts may cost, which is a few seconds
_OVERHEAD = 10
_EQUAL = 1.0  # nats between two maxima
_DELAYS_TRIED = 30
_FIRST_SPREAD = 0.3
_CLEAR_SIGN = 2.0  # standard errors from zero
_FEWEST_RUNS = 10  # whose starts show their spread; with under √readings / 2 the bias is a fifth of a standard error
_WIDER = 3.0  # times that spread
_NEEDED = 3.0  # times its standard error: a parameter that loses more without the starts rests on them
_SETTLED_DEPTH = 3


def fitted(problem: Problem, unknown_errors: Bools, per_run: Sequence[int]) -> Linearised:
    """Roughly, with the told physics alone."""
    fit = _from_several_starts(problem, unknown_errors)
    for index in problem.delays:
        fit = _with_delay_scanned(fit, Key("told", index))
    if per_run:
        fit = maximised(_with_departures(fit, per_run), ROUGH, tails=False)
    return maximised(resolved(with_linearity_judged(_with_diffuse_starts(fit))), ROUGH)


def nearest_to_given(fit: Linearised) -> Linearised:
    """Fitted again from the user's values, and kept so unless that is clearly worse.

    While terms were missing, the search may have crossed to an equal maximum in which two rates have changed places.
    """
    estimate, parameters = fit.estimate, fit.estimate.problem.parameters
    if parameters is None or _affordable_starts(estimate.problem) == 1:
        return fit
    given = {Key("told", j): start for j, start in enumerate(parameters.start) if j not in estimate.problem.delays}
    if (trial := estimate.at({**estimate.point, **given})) is None:
        return fit
    again = maximised(trial, ROUGH, steps=_TRUSTING_STEPS)

    def remoteness(each: Linearised) -> float:
        return sum(
            abs(each.estimate.point[key] - start) / (abs(each.estimate.point[key]) + abs(start) or 1.0)
            for key, start in given.items()
        )

    gain = again.log_likelihood - fit.log_likelihood
    return again if gain > _EQUAL or (gain > -_EQUAL and remoteness(again) < remoteness(fit)) else fit


def with_starts_freed(fit: Linearised, starts: Point) -> Linearised:
    """With these estimated too, unless the parameters need them.

    A start that is held counts as an exact reading, and one too slightly wrong to be rejected can still bias them.
    """
    told = [key for key in fit.inside().shared if key.kind == "told"]
    freed = fit.estimate.at({**fit.estimate.point, **starts})
    if not told or freed is None or len(fit.estimate.problem.record.first_rows) >= _FEWEST_RUNS:
        return fit
    wider = Linearised.of(freed)
    held, free = (each.reduced.covariance.diagonal()[[each.shared.index(key) for key in told]] for each in (fit, wider))
    return maximised(freed, ROUGH) if (free < _NEEDED**2 * held).all() else fit


def without_noise(estimate: Estimate) -> Estimate:
    """The system is its solution, and all that this misses is charged to the readings."""
    record = estimate.problem.record
    point = {key: value for key, value in estimate.point.items() if key.kind not in ("noise", "error")}
    point |= {Key("error", j, 0): record.spreads[j] ** 2 for j in np.flatnonzero(record.measured).tolist()}
    if (solved := estimate.at(point, FIRST_PASSES)) is None:
        raise DivergenceError("The drift's solution diverges. Use the fitting method quasi_likelihood, or give bounds.")
    return maximised(replace(solved, degrees=np.full_like(solved.degrees, GAUSSIAN)), ROUGH, tails=False).estimate


def polished(estimate: Estimate) -> Linearised:
    return maximised(replace(resolved(estimate), depth=_SETTLED_DEPTH), FINE)


def _from_several_starts(problem: Problem, unknown_errors: Bools) -> Linearised:
    """The user's values first. Another maximum must be clearly likelier, since some only swap two rates."""
    best, agreeing = None, 0
    for told, trusting in _starting_values(problem):
        if (estimate := _first(problem, unknown_errors, told)) is None:
            continue
        fit = _searched(estimate, trusting)
        gain = fit.log_likelihood - best.log_likelihood if best else np.inf
        best, agreeing = (fit, 1) if gain > CLEARLY_LIKELIER else (best, agreeing + (gain > -CLEARLY_LIKELIER))
        if agreeing == _AGREEING:
            break
    if best is None:
        raise DivergenceError(
            f"The filter diverges: the drift {problem.drift.label} is not finite, or explodes, between the readings. "
            "Give starting values nearer the truth, in the data's units, and a start for each unmeasured state, as in "
            "x(0) = 1."
        )
    return best


def _starting_values(problem: Problem) -> Iterator[tuple[Point, bool]]:
    """Each with whether to trust the physics over the readings at first."""
    parameters = problem.parameters
    given = parameters.start if parameters else np.zeros(0)
    factors = np.exp(np.random.default_rng(0).normal(size=(_MOST_STARTS, len(given))))
    factors[:2], factors[:, problem.delays] = 1, 1
    for count, values in enumerate(given * factors[: _affordable_starts(problem)]):
        values = parameters.clip(values) if parameters else values
        yield {Key("told", index): float(value) for index, value in enumerate(values)}, count % 2 == 1


def _affordable_starts(problem: Problem) -> int:
    count, width = len(problem.parameters.names) if problem.parameters else 0, len(problem.least_errors)
    work = len(problem.record.table) * (width**2 + _OVERHEAD) * (count + 2 * width)
    return max(min(_WORK // work, _MOST_STARTS if count else 2), 1)


def _first(problem: Problem, unknown_errors: Bools, told: Point) -> Estimate | None:
    for _ in range(_FIRST_HALVINGS):
        if estimate := first_estimate(problem, unknown_errors, told):
            return resolved(with_linearity_judged(estimate))
        if (finer := _finer(problem)) is None:
            break
        problem = replace(problem, record=problem.record.on(finer))
    return None


def _searched(estimate: Estimate, trusting: bool) -> Linearised:
    """Noise that fits wrong parameters keeps the filter near the readings, so the likelihood has few false maxima.

    But it can also hide what the physics says of the unmeasured states, which little noise does not.
    """
    variances = [key for key in estimate.point if key.kind in VARIANCES]
    if trusting:
        others = [key for key in estimate.point if key not in variances]
        estimate = maximised(estimate, ROUGH, keys=others, steps=_TRUSTING_STEPS, tails=False).estimate
    else:
        estimate = maximised(estimate, ROUGH, keys=variances, steps=_VARIANCE_STEPS, tails=False).estimate
    return maximised(estimate, ROUGH, tails=False)


def with_linearity_judged(estimate: Estimate) -> Estimate:
    """A linear model gives the same innovations around any path, and so needs only one pass of the filter."""
    path, problem = estimate.filter.path, estimate.problem
    shake = _SHAKE * path.scales * np.cos(np.arange(path.after.size)).reshape(path.after.shape)
    other = problem.filter(estimate.point, Path(path.before + shake, path.after + shake), 1)
    is_linear = other is not None and distance(estimate.filter, other) < _LINEAR
    judged = replace(estimate, problem=replace(problem, passes=1 if is_linear else MOST_PASSES))
    return judged if judged.problem.passes <= problem.passes else judged.at(judged.point, FIRST_PASSES) or judged


def _finer(problem: Problem) -> Grid | None:
    grid = problem.record.grid.finer()
    affordable = len(grid) * len(problem.least_errors) ** 2 <= MAX_CELLS
    return grid if affordable and np.median(grid.pieces) < 2**_MOST_HALVINGS else None


def resolved(estimate: Estimate) -> Estimate:
    """On a grid so fine that halving its steps would change nothing that matters."""
    gap = np.inf
    while grid := _finer(problem := estimate.problem):
        finer, path = replace(problem, record=problem.record.on(grid)), estimate.filter.path
        around = Path(*grid.carried(problem.record.grid, path.before, path.after))
        found = finer.filter(estimate.point, around, FIRST_PASSES)
        if found is None:
            break
        earlier, gap = gap, distance(estimate.filter, found)
        if gap < _RESOLVED or _KINKED * earlier < gap < len(found.innovations):
            break
        estimate = replace(estimate, problem=finer, filter=found)
    return estimate


def _with_delay_scanned(fit: Linearised, key: Key) -> Linearised:
    """The likelihood has a peak for every likeness of an input to its own past, so one search may stop on any."""
    estimate, clock = fit.estimate, fit.estimate.problem.record.clock
    rows = np.unique(np.round(np.geomspace(1, max(np.bincount(clock.runs).max() / 4, 2), _DELAYS_TRIED)))
    others = [other for other in estimate.point if other != key and other.kind not in VARIANCES]

    def promised(trial: Estimate) -> float:
        return trial.cost - proposal(Linearised.of(trial, others), VAGUE)[1]

    delays = np.clip((rows - 0.5) * clock.usual_step, *estimate.limits(key))
    trials = [trial for delay in np.unique(delays) if (trial := estimate.at({**estimate.point, key: delay}))]
    if not trials or promised(best := min(trials, key=promised)) > estimate.cost:
        return fit
    return max(fit, maximised(best, ROUGH, tails=False), key=lambda each: each.log_likelihood)


def _with_diffuse_starts(fit: Linearised) -> Estimate:
    """In the place of estimated ones, where they are many.

    An estimated start takes up some of its run's noise. The bias adds over the runs, and the standard error does not.
    """
    estimate = fit.estimate
    record, starts = estimate.problem.record, {key: own for key, own in estimate.point.items() if key.kind == "start"}
    if len(record.first_rows) < max(_FEWEST_RUNS, np.sqrt(len(record.cell_rows)) / 2) or not starts:
        return estimate
    if not estimate.filter.noise_variances.any() or Inference(fit).unscaled().any():
        return estimate  # without noise there is no bias, and a prior would seem to fix a scale that is open
    diffuse = {key.place: (float(np.median(own)), float(_WIDER**2 * own.var())) for key, own in starts.items()}
    changed = replace(estimate, problem=replace(estimate.problem, diffuse=diffuse), leverages=0.0)
    return changed.at({key: own for key, own in estimate.point.items() if key not in starts}, FIRST_PASSES) or estimate


def _with_departures(fit: Linearised, per_run: Sequence[int]) -> Estimate:
    """Runs differ by factors, unless the parameter's very sign is in doubt."""
    estimate, additive = fit.estimate, {}
    for index in per_run:
        key = Key("told", index)
        error = estimate.unit(key) * np.sqrt(fit.reduced.covariance.diagonal()[fit.shared.index(key)])
        if abs(estimate.point[key]) < _CLEAR_SIGN * error and estimate.limits(key)[0] < 0:
            additive[index] = float(estimate.unit(key))
    runs = len(estimate.problem.record.first_rows)
    return replace(
        estimate,
        problem=replace(estimate.problem, additive=additive),
        point={**estimate.point, **{Key("run", index): np.zeros(runs) for index in per_run}},
        spreads=dict.fromkeys(per_run, _FIRST_SPREAD),
    )
