"""From a drift and a record to a checked Problem."""

from collections.abc import Sequence

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import DataError, OptionError
from scdkit.estimation.parameters.vector import Parameters
from scdkit.estimation.state_space.fit import MAX_CELLS
from scdkit.estimation.state_space.problem import Problem, stated_starts
from scdkit.filtering.record import Record
from scdkit.model.placement import PlacedDrift
from scdkit.model.system import System
from scdkit.phrases import listed
from scdkit.series.inputs import empty_columns
from scdkit.series.rounding import rounding_units
from scdkit.series.transitions import Transitions

MAX_STATES = 40
EXACT = 1e-5  # of a column's standard deviation: the error that a reading has at least, so that no variance is 0
_SAMPLED_ROWS = 64


def system_of(drift: PlacedDrift, transitions: Transitions) -> System:
    rows, unread = slice(None, None, len(transitions.seen) // _SAMPLED_ROWS + 1), empty_columns(transitions.series)
    table = transitions.filled[rows]
    generic = np.random.default_rng(0).uniform(1, 2, table.shape)  # so that no rate is 0 by coincidence
    return System.of(drift, transitions.series.times[rows], np.where(unread, generic, table), unread)


def checked_problem(
    transitions: Transitions, drift: PlacedDrift, parameters: Parameters | None, stated_errors: Floats
) -> Problem:
    """`stated_errors` are (p,), with NaN where the data is to decide."""
    system = system_of(parameters.generic_model().drift if parameters else drift, transitions)
    record = Record(transitions, system, np.ascontiguousarray(np.nan_to_num(transitions.filled)))
    _check_columns(record, drift)
    _check_size(record, len(parameters.names) if parameters else 0)
    exact, rounding = (EXACT * np.where(record.measured, record.spreads, 1.0)) ** 2, np.zeros(len(system.columns))
    for place, unit in rounding_units(np.where(record.seen, record.readings, np.nan)).items():
        rounding[place] = min(unit, transitions.resolution[system.columns[place]]) ** 2 / 12
    stated = stated_errors[system.columns] ** 2
    least = np.maximum(np.where(np.isnan(stated), rounding, stated), exact)
    return Problem(record, drift, parameters, _delays(parameters), least, np.ones(len(record.table)))


def _names(record: Record, columns: Sequence[int]) -> str:
    return listed([record.transitions.series.names[column] for column in columns])


def _check_columns(record: Record, drift: PlacedDrift) -> None:
    system, unread = record.system, empty_columns(record.transitions.series)
    if not record.measured.any():
        raise OptionError(
            f"No column reads a state of the drift {drift.label} ({_names(record, system.states)}), or an output. "
            "Name a column after one, or choose the columns with on=[...]."
        )
    if empty := [column for column in drift.columns if unread[column] and column not in system.states]:
        raise DataError(f"Column {_names(record, empty)} has no values, and the drift needs it.")
    if hidden := [column for column in drift.delayed if unread[column]]:
        raise OptionError(f"Only a measured column can be delayed, and {_names(record, hidden)} is unmeasured.")
    if undefined := [system.states[i] for i, own in stated_starts(drift, record).items() if not np.isfinite(own).all()]:
        raise OptionError(
            f"The start of {_names(record, undefined)} is not a number. It may use parameters, measured columns, and "
            "states whose starts are stated before it."
        )


def _check_size(record: Record, parameters: int) -> None:
    width, rows, cells = len(record.system.columns), len(record.table), len(record.cell_rows)
    if width > MAX_STATES:
        raise OptionError(
            f"The drift has {width} states and outputs. With unmeasured states, outputs, delays or per-run parameters "
            f"the limit is {MAX_STATES}. Use a smaller model."
        )
    if rows * width**2 > MAX_CELLS:
        raise OptionError(
            f"{rows:,} rows of {width} states and outputs are past the limit of {MAX_CELLS:,} for rows × states². "
            "Use fewer rows, or a smaller model."
        )
    if cells <= parameters + 1:
        raise DataError(
            f"Too few readings: {cells} cannot determine {parameters} parameters and the noise. Hold some fixed, or "
            "give more data."
        )


def _delays(parameters: Parameters | None) -> tuple[int, ...]:
    """The parameters that a delay depends on."""
    if parameters is None or not parameters.placed.delayed:
        return ()

    def delays_at(values: Floats) -> list[tuple[str, float]] | None:
        try:
            return list(parameters.drift_at(values).drift.delayed_variables())
        except ValueError:  # a negative delay
            return None

    moved = parameters.start + np.diag(np.abs(parameters.start) + 1)
    return tuple(
        j for j, values in enumerate(moved) if delays_at(parameters.clip(values)) != delays_at(parameters.start)
    )
