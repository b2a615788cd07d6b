"""Forecaster: from a fitted model and its record to a Forecast."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from scdkit.errors import OptionError, ScdkitWarning, check_count
from scdkit.forecasting.forecast import Forecast
from scdkit.forecasting.what_if import future_times, held_values, hold_cautions, starting_rows
from scdkit.model.features import MAX_CELLS
from scdkit.model.paths import draw_paths
from scdkit.model.sde import SDE
from scdkit.phrases import listed
from scdkit.series.inputs import constant_columns
from scdkit.series.time_series import TimeSeries


@dataclass(frozen=True, eq=False)
class Forecaster:
    model: SDE
    series: TimeSeries
    smoothed: TimeSeries
    inputs: tuple[str, ...]
    draw: Callable[..., Any]

    def forecast(
        self, steps: int, start: Any, paths: int, hold: Mapping[Any, Any] | None, seed: int, start_time: float | None
    ) -> Forecast:
        series, names = self.series, self.series.names
        times = future_times(series, check_count("steps", steps), start_time)
        if check_count("paths", paths, least=1) * len(times) * len(names) > MAX_CELLS:
            raise OptionError(f"paths × steps × variables is past the limit of {MAX_CELLS:,} values.")
        earlier, held = starting_rows(start, self.smoothed), held_values(hold, names, times)
        if lacking := [name for name in self.inputs if names.index(name) not in held]:
            raise OptionError(
                f"The model does not move its inputs, so it needs the future values of {listed(lacking)}. "
                f"Give them as hold={{{lacking[0]!r}: ...}}, or --hold NAME=VALUE."
            )
        for caution in hold_cautions(held, series):
            warnings.warn(caution, ScdkitWarning, stacklevel=3)
        constants = {j: np.full(len(times), earlier[-1, j]) for j in np.flatnonzero(constant_columns(series)).tolist()}
        sizes, seed = np.abs(self.smoothed.values).max(axis=0), check_count("seed", seed)
        return Forecast(
            values=draw_paths(self.model, earlier, times, constants | held, paths, seed, sizes, start_time is None),
            times=times,
            variables=names,
            held=tuple(names[column] for column in held),
            _past=series if start is None and start_time is None else None,
            _draw=self.draw,
        )
