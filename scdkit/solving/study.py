"""Everything that a method is run on, checked once."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError
from scdkit.interfaces.dictionary import Dictionary
from scdkit.measurement.residuals import Record
from scdkit.model.placement import PlacedDrift
from scdkit.series.steps import Steps
from scdkit.series.time_series import TimeSeries
from scdkit.solving.knowledge import Knowledge

Channel = Literal["noise", "drift", "both"]
MIN_STEPS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """Arrays have an entry for each column.

    Attributes:
        unused: Neither a cause nor an effect, being constant.
        effects: Whether its drift and noise are sought: it varies, has enough steps, and is no input.
        stated_errors: NaN where the data is to decide.
    """

    record: Record
    unused: Bools
    effects: Bools
    drift: PlacedDrift
    dictionary: Dictionary
    drift_dictionary: Dictionary
    channel: Channel
    lags: int | None
    stated_errors: Floats
    knowledge: Knowledge
    seed: int
    n_jobs: int

    @property
    def series(self) -> TimeSeries:
        return self.record.series


def require_complete_steps(series: TimeSeries, method: str) -> Steps:
    if len(steps := series.steps()) < MIN_STEPS:
        missing = np.isnan(series.values).sum(axis=0)
        raise DataError(
            f"Too few steps: {method} takes only steps in which every column is observed, and the data has "
            f"{len(steps)}. Column {series.names[missing.argmax()]!r} misses {missing.max()} of {len(series.times)} "
            "cells. Use the default method, which takes gaps, or --columns, or --bridge."
        )
    return steps
