"""A told system and its record, and the whole of their fit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import OptionError, unknown
from scdkit.estimation.parameters.vector import Parameters
from scdkit.estimation.state_space.candidates import (
    Candidate,
    Scope,
    background_candidates,
    reading_candidates,
    start_candidates,
    term_candidates,
)
from scdkit.estimation.state_space.estimate import Estimate, Linearised
from scdkit.estimation.state_space.fit import fitted, nearest_to_given, polished, with_starts_freed, without_noise
from scdkit.estimation.state_space.glitches import find_glitches
from scdkit.estimation.state_space.problem import Problem
from scdkit.estimation.state_space.scoring import ROUGH, maximised
from scdkit.estimation.state_space.selection import Selection, selected
from scdkit.estimation.state_space.setup import MAX_STATES, checked_problem
from scdkit.estimation.state_space.unknowns import IN_THE_DRIFT
from scdkit.model.placement import PlacedDrift
from scdkit.progress import progress
from scdkit.series.inputs import empty_columns
from scdkit.series.names import find_column
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions, without_cells

PerRun = str | Iterable[str]
_SAME = 1e-3  # of a column's standard deviation: an output that differs less from its formula was computed by it


def per_run_names(per_run: PerRun) -> tuple[str, ...]:
    names = (per_run,) if isinstance(per_run, str) else tuple(per_run) if isinstance(per_run, Iterable) else (per_run,)
    if not all(isinstance(name, str) for name in names):
        raise OptionError(f"per_run takes the names of the drift's parameters; got {per_run!r:.80}.")
    return names


def needs_filter(drift: PlacedDrift, series: TimeSeries, unmeasured: bool, per_run: Sequence[str]) -> bool:
    """`unmeasured` says whether the user allows a state to have no readings."""
    empty = empty_columns(series)
    hidden = [name for name, column in zip(drift.mapping, drift.columns, strict=True) if empty[column]]
    if per_run or drift.delayed or (hidden and (unmeasured or any(name.endswith("'") for name in hidden))):
        return True
    spare = [name for column, name in enumerate(series.names) if column not in drift.columns]
    if not spare or len(drift.columns) > MAX_STATES:
        return False
    for name, values in drift.own_outputs(series.times, drift.own(series.values)).items():
        if (found := find_column(name, spare, "column for the output")) is not None:
            column = series.values[:, series.names.index(spare[found])]
            if (
                not np.nanmax(np.abs(column - values), initial=0) < _SAME * np.nanstd(column)
                or np.isnan(column - values).all()
            ):
                return True
    return False


@dataclass(frozen=True, eq=False)
class Task:
    """`stated_errors` are (p,), with NaN where the data is to decide. `per_run` are indices of parameters."""

    problem: Problem
    stated_errors: Floats
    per_run: tuple[int, ...]
    trajectory: bool = False

    @classmethod
    def of(
        cls,
        series: TimeSeries,
        drift: PlacedDrift,
        parameters: Parameters | None,
        per_run: Sequence[str],
        errors: Floats,
    ) -> "Task":
        free = parameters.free if parameters else []
        for name in per_run:
            if not any(each.goes_by(name) for each in free):
                raise OptionError(unknown("fitted parameter in per_run:", name, (each.name for each in free)))
        if per_run and len(series.lengths) < 2:
            raise OptionError(
                "per_run needs two or more runs, and the data has one. Give a list of data sets, or name the column "
                "that tells the runs apart: scdkit.read(path, group=...) (--group)."
            )
        indices = tuple(index for index, each in enumerate(free) if any(map(each.goes_by, per_run)))
        return cls(checked_problem(Transitions(series), drift, parameters, errors), errors, indices)

    @property
    def series(self) -> TimeSeries:
        return self.problem.record.transitions.series

    @cached_property
    def told(self) -> Linearised:
        """The rough fit of the told physics alone, with any glitches taken as missing."""
        problem, record = self.problem, self.problem.record
        stated = self.stated_errors[record.system.columns]
        unknown_errors = np.isnan(stated) & record.measured
        with progress("Fitting the told system"):
            fit = fitted(problem, unknown_errors, self.per_run)
            glitches = find_glitches(fit.estimate.filter, stated != 0)
            if not glitches.any():
                return fit
            cleaned = checked_problem(
                without_cells(record.transitions, glitches), problem.drift, problem.parameters, self.stated_errors
            )
            return fitted(replace(cleaned, row_weights=problem.row_weights), unknown_errors, self.per_run)

    def weighted(self, weights: Floats) -> "Task":
        """With these (rows,) weights on the rows' innovations."""
        return replace(self, problem=replace(self.problem, row_weights=weights))

    def searched(self, scope: Scope | None, start: Linearised | None = None) -> Selection:
        """Roughly. Without a scope, the told physics is taken as complete. `start` is a fit under other weights."""
        fit = self.told if start is None else maximised(start.estimate.weighted(self.problem.row_weights), ROUGH)
        terms = term_candidates(fit.estimate, scope) if scope else []

        def offered(estimate: Estimate) -> Iterator[Candidate]:
            yield from (*start_candidates(estimate), *reading_candidates(estimate))
            if scope:
                further = (*terms, *background_candidates(estimate, scope.background))
                yield from (each for each in further if scope.completes or each.lead.kind not in IN_THE_DRIFT)

        with progress("Seeking what the system lacks"):
            return selected(fit, offered, list(self._required(terms, scope)) if scope else ())

    def finished(self, selection: Selection) -> Selection:
        with progress("Finishing the fit"):
            fit = nearest_to_given(selection.fit) if selection.additions else selection.fit
            for held in start_candidates(fit.estimate):
                fit = fit if held.lead in fit.estimate.point else with_starts_freed(fit, held.keys)
            return replace(selection, fit=polished(without_noise(fit.estimate) if self.trajectory else fit.estimate))

    def _required(self, terms: Sequence[Candidate], scope: Scope) -> Iterator[list[Candidate]]:
        """For each required edge, the candidates that would give it."""
        names, states = self.series.names, self.problem.record.system.states
        for effect, cause in np.argwhere(scope.required).tolist():
            own = [each for each in terms if states[each.state] == effect and each.causes == (cause,)]
            if not (own := [each for each in own if each.channel in scope.reported]):
                raise OptionError(
                    f"The edge {names[cause]} → {names[effect]} is required, but no candidate term gives it. An edge "
                    "into the told system ends in a state that is no position. In the drift it starts outside the "
                    "system, and in the noise at any column but an output."
                )
            yield own
