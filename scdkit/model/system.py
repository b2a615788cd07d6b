"""The told system: which columns are its states, and which are readings of functions of them."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import OptionError, unknown
from scdkit.interfaces.drift import Drift
from scdkit.model.assignment import named_columns
from scdkit.model.placement import PlacedDrift
from scdkit.model.reactions import reaction_variances
from scdkit.series.names import find_column, split_unit
from scdkit.series.time_series import TimeSeries, with_values

Unmeasured = bool | str | Iterable[str]
_NEAR_ZERO = 1e-9


def for_data(drift: Drift, names: Sequence[str]) -> Drift:
    """The drift as it reads these columns. Those that `on` gave to its variables mean nothing else."""
    count, chosen = len(drift.variables), drift._columns
    taken = {names[each] if isinstance(each, int) and each < len(names) else each for each in (chosen or ())[:count]}
    reading = drift.for_columns([split_unit(name)[0] for name in names if name not in taken])
    if chosen is not None and len(chosen) == count < len(reading.variables):
        return reading.on(*chosen, *reading.variables[count:])
    return reading


def with_unmeasured(series: TimeSeries, drift: Drift, unmeasured: Unmeasured) -> TimeSeries:
    """With an empty column for each unmeasured state. A velocity that finds no column is always one."""
    if not isinstance(unmeasured, bool | Iterable):
        raise OptionError(f"unmeasured takes the names of states, or True; got {unmeasured!r:.80}.")
    states = {name: drift.variables.index(name) for name in drift.variables if name not in drift.inputs}
    if drift._columns is None:
        found = named_columns(drift, series.names)
        lacking = {name: name for name, index in states.items() if index not in found}
    else:
        pairs = zip(drift.variables or drift._columns, drift._columns, strict=False)
        lacking = {
            str(name): column
            for name, column in pairs
            if name not in drift.inputs and isinstance(column, str) and find_column(column, series.names) is None
        }
    if isinstance(unmeasured, bool):
        added = list(lacking.values()) if unmeasured else []
    else:
        wanted = [unmeasured] if isinstance(unmeasured, str) else list(unmeasured)
        added = [_column_for(name, drift, lacking, series) for name in wanted]
    added += [column for name, column in lacking.items() if name.endswith("'")]
    order = {column: place for place, column in enumerate(lacking.values())}
    added = sorted((name for name in dict.fromkeys(added) if name not in series.names), key=lambda n: order.get(n, 0))
    if not added:
        return series
    values = np.pad(series.values, ((0, 0), (0, len(added))), constant_values=np.nan)
    return with_values(series, values, (*series.names, *added))


def _column_for(name: object, drift: Drift, lacking: dict[str, str], series: TimeSeries) -> str:
    if not isinstance(name, str):
        raise OptionError(f"unmeasured takes the names of states, or True; got the item {name!r:.80}.")
    if name in lacking or name in lacking.values():
        return lacking.get(name, name)
    if name in drift.inputs:
        raise OptionError(f"{name!r} has no equation, so it cannot be unmeasured. Give it one, a value, or a column.")
    if name in series.names and not np.isnan(series.values[:, series.names.index(name)]).all():
        raise OptionError(f"{name!r} is named as unmeasured, but the data has that column. Leave the column out.")
    if (drift.variables or drift._columns is not None) and name not in (*drift.variables, *series.names):
        raise OptionError(unknown("state in unmeasured:", name, [n for n in drift.variables if n not in drift.inputs]))
    return name


def reacting_columns(drift: PlacedDrift, t: Floats, states: Floats) -> Bools:
    """(p,), whether a column is a species that some told reaction changes at these states."""
    with warnings.catch_warnings(action="ignore"):  # they are about the reactions' noise
        variances = reaction_variances(drift, t, states)
    return np.zeros(states.shape[1], dtype=bool) if variances is None else np.asarray(variances.any(axis=0))


@dataclass(frozen=True)
class System:
    """Each number is the place of a column. An unmeasured state has a column with no readings.

    Attributes:
        states: The variables that the physics moves.
        outputs: The name that the drift gives each output that has a column, and that column.
        positive: The states whose negative values mean nothing to the physics: species, and those under a root.
    """

    states: tuple[int, ...]
    outputs: tuple[tuple[str, int], ...]
    positive: tuple[int, ...]

    @classmethod
    def of(cls, drift: PlacedDrift, t: Floats, x: Floats, unread: Bools) -> Self:
        """Judged at these finite states. Where the drift declares no inputs, a column that it never moves is one."""
        own, variables = drift.own(x), list(drift.mapping)
        moved = np.count_nonzero(drift.own_rates(t, own.copy()), axis=0)
        states = [
            column
            for place, (name, column) in enumerate(zip(variables, drift.columns, strict=True))
            if name not in drift.drift.inputs and (moved[place] or unread[column] or drift.drift.inputs)
        ]
        spare = [column for column in range(len(drift.names)) if column not in drift.columns]
        outputs = {}
        for name in drift.own_outputs(t, own):
            if (found := find_column(name, [drift.names[j] for j in spare], "column for the output")) is not None:
                outputs[name] = spare.pop(found)

        def undefined(values: Floats) -> int:
            computed = drift.own_outputs(t, drift.own(values))
            return int(np.isnan([*drift.rates(t, values).T, *(computed[name] for name in outputs)]).all(axis=1).sum())

        sizes, flipped = np.abs(x) + _NEAR_ZERO, 1 - 2 * np.eye(x.shape[1])
        species = reacting_columns(drift, t, sizes)
        positive = [j for j in states if species[j] or undefined(sizes * flipped[j]) > undefined(sizes)]
        return cls(tuple(states), tuple(outputs.items()), tuple(positive))

    @property
    def columns(self) -> list[int]:
        """The states, then the outputs."""
        return [*self.states, *(column for _, column in self.outputs)]

    def held_delay(self, column: int, delay: float, step: float) -> float:
        """For rows that are held across each step. A state moves on meanwhile, so holding already delays it."""
        return max(delay - step / 2, 0.0) if column in self.states else delay
