"""From values of the unknowns to the filter that scores them."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from scdkit.arrays import Floats
from scdkit.estimation.parameters.vector import Parameters
from scdkit.estimation.state_space.unknowns import Key, Point
from scdkit.filtering.extended import ExtendedFilter, Path, Setting, settled_filter
from scdkit.filtering.record import Record
from scdkit.model.components import Cycle
from scdkit.model.placement import PlacedDrift

MOST_PASSES = 12  # from a nearby path; a trial that needs more is too far away
_DIFFUSE = 10.0  # standard deviations of its column, for a state's start before its first reading
_MOST_REMEMBERED = 4096  # drifts


@dataclass(frozen=True, eq=False)
class Problem:
    """What stays the same while the unknowns are fitted.

    Attributes:
        parameters: The drift's that are fitted, if any.
        delays: The indices of those that set a delay.
        additive: For those that differ between runs by sums instead of factors, the size of a unit departure.
        least_errors: (k,), the variance that each reading has at least.
        row_weights: (rows,), of each one's innovations in the likelihood. One of weight 0 still informs the filter.
        diffuse: For states whose starts the filter itself finds, the mean and the variance of their prior.
        passes: Of the filter, at most; 1 if the model is linear.
    """

    record: Record
    drift: PlacedDrift
    parameters: Parameters | None
    delays: tuple[int, ...]
    least_errors: Floats
    row_weights: Floats
    additive: dict[int, float] = field(default_factory=dict)
    diffuse: dict[int, tuple[float, float]] = field(default_factory=dict)
    passes: int = MOST_PASSES
    _drifts: dict[bytes, PlacedDrift] = field(default_factory=dict, repr=False)

    @cached_property
    def weights(self) -> Floats:
        """(cells,). For each diffuse start, one of a run's first cells only serves to find it."""
        bounds = self.record.cell_bounds
        earlier = np.arange(bounds[-1]) - np.repeat(bounds[:-1], np.diff(bounds))
        return np.asarray(self.row_weights[self.record.cell_rows] * (earlier >= len(self.diffuse)))

    def filter(self, point: Point, around: Path, passes: int | None = None) -> ExtendedFilter | None:
        """None where the model is undefined, or the filter diverges."""
        setting = self.setting(point)
        return settled_filter(self.record, setting, around, passes or self.passes) if setting else None

    def told(self, point: Point) -> Floats:
        """(runs, parameters), or one row if all runs share them."""
        if self.parameters is None:
            return np.zeros((1, 0))
        shared = [point.get(Key("told", index), start) for index, start in enumerate(self.parameters.start)]
        departures = {key.place: value for key, value in point.items() if key.kind == "run"}
        values = np.tile(shared, (len(self.record.first_rows) if departures else 1, 1))
        for index, departure in departures.items():
            if index in self.additive:
                values[:, index] += self.additive[index] * departure
            else:
                values[:, index] *= np.exp(departure)
        return self.parameters.clip(values)

    def drift_at(self, values: Floats) -> PlacedDrift:
        if self.parameters is None:
            return self.drift
        if len(self._drifts) > _MOST_REMEMBERED:
            self._drifts.clear()
        if (known := values.tobytes()) not in self._drifts:
            self._drifts[known] = self.parameters.drift_at(values)
        return self._drifts[known]

    def setting(self, point: Point) -> Setting | None:
        try:
            drifts = [self.drift_at(values) for values in self.told(point)]
        except ValueError:  # the drift's constructor has rules of its own
            return None
        record = self.record
        errors, disturbances = np.zeros((3, len(self.least_errors))), []
        errors[0], pushes = self.least_errors, np.zeros((len(record.table), record.width))
        for key, value in point.items():
            if key.kind == "error":
                errors[key.detail, key.place] += value
            elif key.kind == "push":
                pushes[:, key.place] += value * key.detail.by_row
            elif key.kind == "cycle":
                pushes[:, key.place] += value * self.wave(point, key)
            elif key.kind == "disturbance":
                disturbances.append((key.place, value, np.exp(point[Key("memory", key.place)])))
        ramps = {key.place: value for key, value in point.items() if key.kind == "ramp"}
        variances = partial(self._variances, point)
        return Setting(drifts, *self._starts(point, drifts), pushes, variances, errors, ramps, disturbances)

    def wave(self, point: Point, key: Key) -> Floats:
        cycle, place = key.detail
        fitted = replace(cycle_at(point, cycle), harmonics=place // 2 + 1)
        return np.asarray(fitted.regressors(self.record.clock)[place])

    def _variances(self, point: Point, states: Floats) -> Floats:
        record = self.record
        variances, logs = np.zeros(states.shape), np.zeros(len(record.table))
        amplitudes: dict[int, Floats] = {}
        for key, value in point.items():
            if key.kind == "noise":
                variances[:, key.place] += value
            elif key.kind == "amplitude":
                term = value * key.detail.by_node(record, states) if key.detail else value
                amplitudes[key.place] = amplitudes.get(key.place, 0.0) + term
            elif key.kind == "probe":
                regressor, shift = key.detail
                variances[:, key.place] += value * (regressor.by_node(record, states) + shift) ** 2
            elif key.kind == "noise cycle":
                logs += value * self.wave(point, key)
        for state, amplitude in amplitudes.items():
            variances[:, state] += amplitude**2
        return variances * np.exp(logs)[record.grid.sources, None] if logs.any() else variances

    def _starts(self, point: Point, drifts: list[PlacedDrift]) -> tuple[Floats, Floats]:
        """Each is an unknown or diffuse, else what the drift states, else its first reading, else the initial state."""
        record, d = self.record, self.record.width
        starts = record.table[record.first_rows][:, record.system.states]
        variances = np.tile((_DIFFUSE * record.spreads[:d]) ** 2, (len(starts), 1))
        for run, drift in enumerate(drifts):
            runs = slice(run, run + 1) if len(drifts) > 1 else slice(None)
            starts[runs] = np.where(record.measured[:d], starts[runs], initial_state(drift, record))
            for state, values in stated_starts(drift, record, runs).items():
                starts[runs, state], variances[runs, state] = values, 0
        for state, (mean, variance) in self.diffuse.items():
            starts[:, state], variances[:, state] = mean, variance
        for key, value in point.items():
            if key.kind == "start":  # with a step's noise, the first reading of an output does not pin it exactly
                starts[:, key.place] = value
                variances[:, key.place] = point.get(Key("noise", key.place), 0.0) * record.clock.usual_step
        return starts, variances


def cycle_at(point: Point, cycle: Cycle) -> Cycle:
    return replace(cycle, period=cycle.period / (1 + point.get(Key("frequency", 0, cycle), 0.0)))


def initial_state(drift: PlacedDrift, record: Record) -> Floats:
    """(states,), NaN where the drift has none."""
    if drift.drift.initial_state is None:
        return np.full(record.width, np.nan)
    return np.array([drift.drift.initial_state[drift.columns.index(column)] for column in record.system.states], float)


def stated_starts(drift: PlacedDrift, record: Record, runs: slice = slice(None)) -> dict[int, Floats]:
    """By the state's place."""
    rows, system = record.first_rows[runs], record.system
    first = record.table[rows]
    first[:, np.array(system.columns)[~record.measured]] = np.nan
    column_of = dict(zip(drift.drift.variables or drift.mapping, drift.columns, strict=True))
    given = drift.own_starts(record.clock.times[rows], drift.own(first))
    return {
        system.states.index(column_of[name]): v for name, v in given.items() if column_of.get(name) in system.states
    }
