"""Everything that a method is run on, checked once."""

from dataclasses import dataclass

from scdkit.arrays import Bools
from scdkit.interfaces.dictionary import Dictionary
from scdkit.model.placement import PlacedDrift
from scdkit.series.steps import Steps
from scdkit.series.time_series import TimeSeries
from scdkit.solving.knowledge import Knowledge


@dataclass(frozen=True, eq=False)
class Study:
    series: TimeSeries
    steps: Steps
    constant: Bools  # for each column
    drift: PlacedDrift
    dictionary: Dictionary
    knowledge: Knowledge
    seed: int
    n_jobs: int
