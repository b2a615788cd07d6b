"""Finding cycles: lines in the spectrum, and the periods that the calendar or the user gives."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from scdkit.arrays import Bools, Floats, ratio
from scdkit.background.regression import Proposal, Regression
from scdkit.background.spectrum import FEWEST_REPEATS, OVERSAMPLING, highest_line
from scdkit.interfaces.controls import Projection
from scdkit.model.components import Clock, Cycle, stacked

_MOST_HARMONICS = 12  # they draw any shape of a year of months, or of a day of hours
_ROWS_FOR_A_HARMONIC = 20  # ten for each of its two regressors
_MULTIPLES = range(1, 7)  # the highest line may be any of a cycle's first harmonics
_PHASE_ERROR = 2e-3  # of the periodogram's spacing; a fitted cycle then slips a thousandth of a turn over the record
_WINSORISED_AT = 4.0  # mean absolute deviations, about three standard ones


def cycle_proposals(regression: Regression, known: Sequence[Cycle], levels: Floats) -> Iterator[Proposal]:
    """The known periods that are not yet in, and the highest line.

    The measured columns can hide a cycle from the residuals, so lines are also sought in the (count, rows) `levels`, if
    there are any.
    """
    clock = regression.clock
    present = [component for component in regression.components if isinstance(component, Cycle)]
    for cycle in known:
        if all(cycle.period != other.period for other in present):
            yield _with_best_harmonics(regression, cycle, 0.0)
    used = regression.precisions > 0
    if present:
        levels = Projection(stacked(regression.components, clock), np.any(used, axis=0) * 1.0, clock.runs)(levels)
    frequency = highest_line(clock, [*regression.standardised, *(_winsorised(levels, used) if len(levels) else ())])
    if frequency is None:
        return
    search_cost = 2 * np.log(regression.residuals.size)
    for multiple in _MULTIPLES:
        # Within half a turn over the whole record, a line is the other period's own.
        apart = all(abs(frequency / multiple - 1 / cycle.period) * clock.span > 0.5 for cycle in (*known, *present))
        if apart and FEWEST_REPEATS * multiple <= frequency * clock.span:
            # The lower harmonics of a longer period must pay for its having been tried too.
            cost = search_cost * min(multiple, 2)
            rough = _with_best_harmonics(regression, Cycle(multiple / frequency), cost)
            if rough.evidence > 0 and isinstance(rough.component, Cycle):
                yield _with_best_harmonics(regression, refined(regression, rough.component), cost)


def refined(regression: Regression, cycle: Cycle) -> Cycle:
    """With the period that fits best nearby, beside what the regression already has."""
    spacing = 1 / (regression.clock.span * OVERSAMPLING)

    def at(offset: float) -> Cycle:
        return replace(cycle, period=float(1 / (1 / cycle.period + offset * spacing)))

    def loss(offset: float) -> float:
        regressors, total = at(offset).regressors(regression.clock), 0.0
        for projection, residuals in zip(regression.projections, regression.residuals, strict=True):
            novel = projection.residuals(regressors)
            weighted = novel * projection.precisions
            moments = weighted @ residuals
            total -= moments @ np.linalg.lstsq(weighted @ novel.T, moments)[0]
        return total

    return at(minimize_scalar(loss, bounds=(-1, 1), options={"xatol": _PHASE_ERROR}).x)


def widened(cycle: Cycle, clock: Clock) -> Cycle:
    """With spare harmonics. One that is too weak to prove itself can still make an edge, and each costs little."""
    return replace(cycle, harmonics=min(2 * cycle.harmonics + 2, _most_harmonics(cycle, clock)))


def _most_harmonics(cycle: Cycle, clock: Clock) -> int:
    resolved = round(cycle.period / clock.usual_step) // 2
    return max(min(_MOST_HARMONICS, resolved, len(clock.times) // _ROWS_FOR_A_HARMONIC), 1)


def _with_best_harmonics(regression: Regression, cycle: Cycle, search_cost: float) -> Proposal:
    fullest = replace(cycle, harmonics=_most_harmonics(cycle, regression.clock))
    evidence = regression.gains(fullest.regressors(regression.clock)).evidence[1::2]
    return Proposal(replace(cycle, harmonics=int(evidence.argmax()) + 1), float(evidence.max() - search_cost))


def _winsorised(values: Floats, used: Bools) -> Floats:
    """Centred, of size 1 at most, and 0 in the rows that are not used."""
    counts = used.sum(axis=1, keepdims=True, dtype=float)
    centred = values - ratio(np.vecdot(values, used)[:, None], counts)
    centred *= used
    centred *= ratio(counts, _WINSORISED_AT * np.abs(centred).sum(axis=1, keepdims=True))
    np.clip(centred, -1, 1, out=centred)
    return np.subtract(centred, ratio(centred.sum(axis=1, keepdims=True), counts), out=centred, where=used)
