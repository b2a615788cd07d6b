"""Everything that a method is run on, checked once."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.background.request import Request
from scdkit.errors import DataError
from scdkit.estimation.knowledge import Knowledge
from scdkit.estimation.measure import Sensors
from scdkit.estimation.parameters.vector import Parameters
from scdkit.interfaces.dictionary import Dictionary
from scdkit.model.placement import PlacedDrift
from scdkit.series.steps import Steps
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions

Channel = Literal["noise", "drift", "both"]
MIN_STEPS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """Arrays have an entry for each column.

    Attributes:
        unused: Neither a cause nor an effect, being constant.
        effects: Whether its drift and noise are sought: it varies, has enough steps, and is no input.
        parameters: Those of the drift that are to be fitted again beside any missing physics.
        stated_errors: NaN where the data is to decide.
    """

    transitions: Transitions
    unused: Bools
    effects: Bools
    drift: PlacedDrift
    parameters: Parameters | None
    dictionary: Dictionary
    drift_dictionary: Dictionary
    channel: Channel
    lags: int | None
    stated_errors: Floats
    background: Request
    knowledge: Knowledge
    seed: int
    n_jobs: int

    @property
    def series(self) -> TimeSeries:
        return self.transitions.series

    def ruling_out(self, edges: Bools) -> "Study":
        return replace(self, knowledge=replace(self.knowledge, impossible=self.knowledge.impossible | edges))

    @property
    def sensors(self) -> Sensors:
        return Sensors(self.transitions, np.where(self.unused, 0.0, self.stated_errors), self.effects)


def require_complete_steps(series: TimeSeries, method: str) -> Steps:
    if len(steps := series.steps()) < MIN_STEPS:
        missing = np.isnan(series.values).sum(axis=0)
        raise DataError(
            f"Too few steps: {method} takes only steps in which every column is observed, and the data has "
            f"{len(steps)}. Column {series.names[missing.argmax()]!r} misses {missing.max()} of {len(series.times)} "
            "cells. Use the default method, which takes gaps, or --columns, or --bridge."
        )
    return steps
