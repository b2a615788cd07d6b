"""From the arguments of `discover` to a checked Study."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from scdkit.arrays import Bools
from scdkit.background.request import Kinds, Periods, checked_request
from scdkit.errors import DataError, OptionError, check_count, unknown
from scdkit.estimation.knowledge import EdgeList, Knowledge, edge_mask
from scdkit.estimation.parameters.drift_fit import DriftFit
from scdkit.estimation.parameters.fit import estimate_drift, open_parameters
from scdkit.estimation.study import MIN_STEPS, Channel, Study
from scdkit.model.components import Clock
from scdkit.model.observation import SensorError, stated_errors
from scdkit.model.placement import PlacedDrift
from scdkit.model.system import for_data
from scdkit.phrases import listed
from scdkit.registry.resolve import DictionaryLike, DriftLike, create
from scdkit.series.inputs import apparent_inputs, constant_columns
from scdkit.series.names import column_index
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions
from scdkit.threads import worker_count

Inputs = str | Iterable[str | int] | Literal[False]
MAX_VARIABLES = 2_000
MAX_LAGS = 100
_LARGEST_VALUE = 1e140


@dataclass(frozen=True, eq=False)
class Prepared:
    study: Study
    drift_fit: DriftFit | None
    inputs: tuple[str, ...]
    apparent: dict[int, str]  # the inputs that were not named, and what each looks like

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.apparent:
            return ()
        columns = listed([f"{self.study.series.names[j]} ({kind})" for j, kind in self.apparent.items()])
        return (f"Taken as inputs, which are causes only: {columns}. inputs=False (--no-inputs) undoes that.",)


def prepare(
    series: TimeSeries,
    *,
    drift: DriftLike | DriftFit,
    dictionary: DictionaryLike,
    seed: int,
    n_jobs: int,
    channel: Channel,
    drift_dictionary: DictionaryLike,
    lags: int | None,
    inputs: Inputs,
    background: Kinds,
    periods: Periods,
    sensor_error: SensorError,
    fit_drift: bool,
    forbidden: EdgeList,
    required: EdgeList,
    self_loops: bool,
) -> Prepared:
    seed, threads, names = check_count("seed", seed), worker_count(n_jobs), series.names
    if channel not in get_args(Channel):
        raise OptionError(unknown("channel", channel, get_args(Channel)))
    if lags is not None and not (isinstance(lags, int | np.integer) and 1 <= lags <= MAX_LAGS):
        raise OptionError(
            f"lags must be a whole number from 1 to {MAX_LAGS}, or None to let the data say; got {lags!r}."
        )
    terms, drift_terms = create("dictionary", dictionary), create("dictionary", drift_dictionary)
    physics = for_data(drift.drift if isinstance(drift, DriftFit) else create("drift", drift), names)
    _check_extent(series)
    record = Transitions(series)
    _check_steps(record)
    barred, needed = edge_mask(names, forbidden, "forbidden"), edge_mask(names, required, "required")
    errors = stated_errors(sensor_error, names)
    request = checked_request(background, periods, series, Clock.of(record))

    constant, scarce = constant_columns(series), record.usable.sum(axis=0) < MIN_STEPS
    is_input, apparent = _inputs(record, inputs, needed.any(axis=1) | constant | scarce)
    errors[list(apparent)] = 0  # flags and settings are exact
    unused = constant | (scarce & ~is_input)
    roles = {
        "one of its columns is constant": constant[:, None] | constant,
        "one of its columns has too few observations": unused[:, None] | unused,
        "its effect is an input": is_input[:, None],
    }
    knowledge = Knowledge.of(names, barred, needed, self_loops, roles)
    fit = drift if isinstance(drift, DriftFit) else None
    if fit_drift:
        fit = estimate_drift(series, physics, sensor_error=sensor_error)
    study = Study(
        transitions=record,
        unused=unused,
        effects=~unused & ~is_input,
        drift=PlacedDrift(fit.drift if fit else physics, names),
        parameters=open_parameters(fit, series) if fit else None,
        dictionary=terms,
        drift_dictionary=drift_terms,
        channel=channel,
        lags=None if lags is None else int(lags),
        stated_errors=errors,
        background=request,
        knowledge=knowledge,
        seed=seed,
        n_jobs=threads,
    )
    return Prepared(study, fit, tuple(names[j] for j in np.flatnonzero(is_input)), apparent)


def _inputs(record: Transitions, inputs: Inputs, exempt: Bools) -> tuple[Bools, dict[int, str]]:
    """Whether each column is an input, and what those that were not named look like."""
    names, is_input = record.series.names, np.zeros_like(exempt)
    if inputs is False:
        return is_input, {}
    if not isinstance(inputs, Iterable):
        raise OptionError(f"inputs takes a list of columns, or False for none at all; got {inputs!r:.80}.")
    for name in [inputs] if isinstance(inputs, str) else inputs:
        is_input[column_index(name, names, "column in inputs:")] = True
    found = {j: kind for j, kind in apparent_inputs(record).items() if not (exempt | is_input)[j]}
    is_input[list(found)] = True
    return is_input, found


def _check_extent(series: TimeSeries) -> None:
    rows, width = series.values.shape
    for name, size in zip(series.names, np.fmax.reduce(np.abs(series.values)), strict=True):
        if size > _LARGEST_VALUE:
            raise DataError(f"Column {name!r} reaches {size:g}, too large to square. Rescale it or take its logarithm.")
    if width > MAX_VARIABLES:
        raise DataError(
            f"The data has {width:,} variables and {rows:,} rows; the limit is {MAX_VARIABLES:,} variables."
        )


def _check_steps(record: Transitions) -> None:
    (rows, width), most = record.series.values.shape, int(record.usable.sum(axis=0).max())
    if most >= MIN_STEPS:
        return
    missing, hint = (~record.seen).sum(axis=0), ""
    if missing.all():
        fullest = record.series.names[missing.argmin()]
        hint = f" Even the fullest column, {fullest!r}, misses {missing.min()} of {rows} cells."
    elif width > rows:
        hint = " Rows are times and columns are variables: is the array transposed?"
    raise DataError(f"Too few steps: the data has {most} usable, and a model needs {MIN_STEPS}.{hint}")
