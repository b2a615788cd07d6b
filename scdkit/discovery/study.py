"""Everything that a method is run on, checked once."""

from dataclasses import dataclass

from scdkit.arrays import Bools
from scdkit.data.series import Steps, TimeSeries
from scdkit.discovery.knowledge import Knowledge
from scdkit.discovery.placement import PlacedDrift
from scdkit.interfaces.dictionary import Dictionary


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
