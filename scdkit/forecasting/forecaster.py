"""Forecaster: from a fitted model and its record to a Forecast."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Floats
from scdkit.errors import OptionError, ScdkitWarning, check_count
from scdkit.forecasting.calendars import Timeline, future_timeline
from scdkit.forecasting.conservation import conserved_groups
from scdkit.forecasting.ensemble import Dynamics, Ensemble, Origins, first_rows
from scdkit.forecasting.forecast import Forecast, lack_of_memory_reported
from scdkit.forecasting.hindcast import FEWEST_PATHS, Hindcast, hindcast
from scdkit.forecasting.hindsight import Hindsight
from scdkit.forecasting.last_state import carried_to_the_end, last_known_row, with_start_at
from scdkit.forecasting.record import Record
from scdkit.forecasting.remarks import check_notes, model_notes, path_cautions
from scdkit.forecasting.short_record import less_its_bias
from scdkit.forecasting.signs import floors_of
from scdkit.forecasting.trust_region import TrustRegion
from scdkit.forecasting.uncertainty import Uncertainty
from scdkit.forecasting.what_if import (
    finite_numbers,
    given_start,
    held_values,
    hold_cautions,
    output_cautions,
    require_inputs,
)
from scdkit.model.extrapolation import BoundedTerms, Domain
from scdkit.model.features import MAX_CELLS
from scdkit.model.sde import SDE
from scdkit.progress import progress
from scdkit.threads import single_threaded_blas

_BLOCK_CELLS = 2**20  # paths × numbers that each carries: a block's working arrays are then small beside the answer
_SMALLEST_BLOCK = 1_000


@dataclass(frozen=True, kw_only=True, eq=False)
class _Request:
    """Checked arguments. `start` (rows, p) and `pins` (times, p) are NaN where the user gave nothing."""

    timeline: Timeline
    start: Floats
    pins: Floats
    readings: bool
    same_clock: bool  # whether the paths start at the record's last time

    @property
    def continues(self) -> bool:
        """Whether they also go on from its last state, in some column at least."""
        return self.same_clock and len(self.start) == 1 and bool(np.isnan(self.start).any())


class Forecaster:
    """It reads the record once, for all the forecasts that are made from it."""

    def __init__(
        self, model: SDE, record: Record, given: Uncertainty, fitted: tuple[str, ...], by_run: Mapping[str, list[float]]
    ) -> None:
        """`given` is what the fit knew of its own errors, and `fitted` names the told parameters that it estimated.

        `by_run` has the values of those that differ between runs.
        """
        self._by_run = by_run
        assert model.noise is not None
        self._record, self._fitted, self._domain = record, fitted, Domain.of(record.series, record.smoothed)
        self._known_row, memory = len(record.seen) - 1, None
        if given.filtered is None:
            hindsight = Hindsight(model, record.readings, record.smoothed, np.flatnonzero(~record.moved))
            self._known_row, memory = last_known_row(record), hindsight.memory()
            given = hindsight.completed(given)
            given = with_start_at(self._known_row, given, hindsight.deviations, record, model.longest_lag)
        self._floors, trust_region = floors_of(model, record), TrustRegion(model, record, given.parameters)
        model = replace(
            model,
            missing=BoundedTerms(model.missing, self._domain),
            noise=replace(model.noise, amplitude=BoundedTerms(model.noise.amplitude, self._domain)),
            nonnegative=self._floors.columns(),
        )
        conserved, sizes = tuple(conserved_groups(record)) if memory else (), np.abs(record.smoothed.values).max(axis=0)
        self._dynamics = Dynamics(model, memory, given, trust_region, conserved, sizes)
        if memory:
            self._dynamics = replace(self._dynamics, uncertainty=less_its_bias(self._dynamics, record))
        self._at_the_end: Uncertainty | None = None
        self._hindcasts: dict[tuple[int, tuple[str, ...]], Hindcast | None] = {}

    def forecast(
        self,
        steps: int,
        start: Any,
        paths: int,
        hold: Mapping[Any, Any] | None,
        seed: int,
        readings: bool,
        start_time: float | None,
    ) -> Forecast:
        record, series, names = self._record, self._record.series, self._record.series.names
        if check_count("paths", paths, least=1) * (check_count("steps", steps) + 1) * len(names) > MAX_CELLS:
            raise OptionError(f"paths × steps × variables is past the limit of {MAX_CELLS:,} values.")
        if not isinstance(readings, bool | np.bool_):
            raise OptionError(f"readings must be True or False; got {readings!r:.80}.")
        timeline = future_timeline(series, steps, None if start_time is None else _one_time(start_time))
        given, held = given_start(start, names), held_values(hold, names, timeline.times)
        require_inputs(held, names, record.inputs)
        pins = np.tile(np.where(np.isnan(given[-1]) | record.moved, record.pins(-1), given[-1]), (steps + 1, 1))
        for column, values in held.items():
            pins[:, column] = np.where(np.isnan(values), pins[:, column], values)
        request = _Request(timeline=timeline, start=given, pins=pins, readings=readings, same_clock=start_time is None)
        with single_threaded_blas(), lack_of_memory_reported(paths * pins.size):
            dynamics = self._dynamics_for(request)
            values, lost = self._paths(dynamics, request, paths, np.random.default_rng(check_count("seed", seed)))
            check = self._hindcast(request) if paths >= FEWEST_PATHS else None
        cautions = (
            *hold_cautions(held, series),
            *output_cautions(dynamics.model, np.vstack([given, pins])),
            *path_cautions(dynamics.model, self._domain, values, np.isnan(pins), lost),
            *(check.cautions(names) if check else ()),
        )
        for caution in cautions:
            warnings.warn(caution, ScdkitWarning, stacklevel=3)
        return Forecast(
            values=values,
            times=timeline.times,
            dates=None if timeline.dates is None else pd.DatetimeIndex(timeline.dates, name="date"),
            variables=names,
            held=tuple(names[column] for column in held),
            diverged=lost,
            past_coverage=pd.Series(check.coverage if check else np.nan, list(names), name="past_coverage"),
            notes=(
                *check_notes(check, names, steps, paths),
                *model_notes(dynamics, self._fitted, values, np.isnan(pins), readings),
            ),
            warnings=cautions,
            _series=series,
            _continues=request.continues,
        )

    def _dynamics_for(self, request: _Request) -> Dynamics:
        dynamics, record = self._dynamics, self._record
        if self._known_row < len(record.seen) - 1 and np.isnan(request.start).any():
            self._at_the_end = self._at_the_end or carried_to_the_end(dynamics, record, self._known_row)
            dynamics = replace(dynamics, uncertainty=self._at_the_end)
        negative = (np.vstack([request.start, request.pins]) < 0).any(axis=0) & (self._domain.low >= 0)
        return replace(dynamics, model=replace(dynamics.model, nonnegative=self._floors.columns(negative)))

    def _hindcast(self, request: _Request) -> Hindcast | None:
        """A column that is held after every step is an input to it."""
        record, steps = self._record, len(request.pins) - 1
        inputs = tuple(compress(record.series.names, np.all(np.isfinite(request.pins[1:]), axis=0)))
        if (steps, inputs) not in self._hindcasts:
            self._hindcasts[steps, inputs] = hindcast(self._dynamics, replace(record, inputs=inputs), steps)
        return self._hindcasts[steps, inputs]

    def _paths(self, dynamics: Dynamics, request: _Request, count: int, rng: np.random.Generator) -> tuple[Floats, int]:
        """(count, times, p), and how many were lost."""
        values, lost = np.empty((count, *request.pins.shape)), 0
        width = values.shape[2] * dynamics.model.longest_lag + len(dynamics.uncertainty.root)
        blocks = np.array_split(values, -(-count // max(_BLOCK_CELLS // width, _SMALLEST_BLOCK)))
        with progress("Simulating", len(blocks) * len(request.pins)) as advance:
            for block in blocks:
                ensemble = self._ensemble(dynamics, request, len(block), rng)
                for step, readings in enumerate(self._followed(ensemble, dynamics.model, request, rng)):
                    block[:, step] = readings
                    advance()
                lost += int(ensemble.lost.sum())
        return values, lost

    def _ensemble(self, dynamics: Dynamics, request: _Request, count: int, rng: np.random.Generator) -> Ensemble:
        record, uncertainty, depth = self._record, dynamics.uncertainty, dynamics.model.longest_lag
        draws, last = dynamics.draw(count, count, rng), len(record.seen) - 1
        latest = record.smoothed.values[record.window(last, depth)]
        if known := min(len(uncertainty.start), depth):
            latest[-known:] = uncertainty.start[-known:]
        given = request.start[np.maximum(np.arange(-depth, 0) + len(request.start), 0), None]
        rows = np.where(np.isnan(given), first_rows(latest[:, None], uncertainty, draws), given)
        set_by_user = np.isfinite([request.start[-1], request.pins[0]]).any(axis=0)
        if dynamics.model.outputs and (set_by_user & record.moved).any():
            first, now = (
                np.where(np.isnan(request.pins[0]), rows[-1], request.pins[0]),
                np.full(count, request.timeline.times[0]),
            )
            rows[-1] = dynamics.model.with_outputs(now, first, rows[::-1].__getitem__)
        if self._by_run and not request.same_clock:
            runs = rng.integers(len(record.series.lengths), size=len(draws.parameters))
            for name, values in self._by_run.items():
                draws.parameters[:, list(uncertainty.parameters).index(name)] = np.take(values, runs)
        ends, anywhere = np.full(count, last), rng.integers(last + 1, size=count)
        origins = Origins(
            residuals=ends if request.continues else anywhere,
            background=ends if request.same_clock else anywhere,
            known_until=np.full(count, record.series.times.max()),
        )
        return Ensemble(dynamics, draws, rows, request.pins[0], origins, rng)

    def _followed(
        self, ensemble: Ensemble, model: SDE, request: _Request, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """What the columns show at each time. The sensors have their own stream, so they change no state."""
        times, count, observation = request.timeline.times, len(ensemble.lost), model.observation
        of_sensors, states = rng.spawn(1)[0], self._record.smoothed.values
        floors = np.where(self._domain.low >= 0, model.within_signs(np.full((1, states.shape[1]), -np.inf)), -np.inf)
        for step, pins in enumerate(request.pins):
            if step:
                ensemble.advance(np.full(count, times[step - 1]), np.full(count, times[step] - times[step - 1]), pins)
                ensemble.require_few_lost(
                    f"by step {step} (time {times[step]:g})", "Take fewer steps, or a start and holds nearer the data."
                )
            if request.readings:
                shown = np.maximum(observation.draw(ensemble.states, states, of_sensors), floors)
                yield np.where(np.isnan(pins), shown, pins)
            else:
                yield observation.readings(ensemble.states)


def _one_time(given: Any) -> float:
    if (time := finite_numbers(given, "start_time")).ndim:
        raise OptionError(f"start_time must be one number, on the data's clock; got {given!r:.80}.")
    return float(time)
