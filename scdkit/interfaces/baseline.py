"""The Baseline interface: any other way from a time series to a graph."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from scdkit.arrays import Bools, Floats
from scdkit.interfaces.plugin import Plugin
from scdkit.series.time_series import TimeSeries


@dataclass(frozen=True, kw_only=True, eq=False)
class Context:
    """What a baseline may use beside the data.

    Attributes:
        seed: The only source of randomness that it may use.
        n_jobs: How many threads it may use; at least 1.
        residuals: Call it for what the told drift leaves unexplained: a row for each of `series.steps()`, a column for
            each variable, as the default solver sees them.
    """

    seed: int
    n_jobs: int
    residuals: Callable[[], Floats]


@dataclass(frozen=True, eq=False)
class EdgeScores:
    """A baseline's answer. Each array is (p, p), and entry [i, j] is about j driving i: rows are effects.

    Attributes:
        selected: Whether the edge is in the graph.
        scores: Larger for likelier edges; None where the method has no ranking.
        weights: Signed effect sizes; the scores by default.
        notes: Plain sentences for the user.
    """

    selected: Bools
    scores: Floats | None = None
    weights: Floats | None = field(default=None, kw_only=True)
    notes: Sequence[str] = field(default=(), kw_only=True)


class Baseline(Plugin, ABC):
    """A rival method. Write `fit`. The core takes constant columns out first, and applies prior knowledge after.

    Attributes:
        takes_gaps: Whether it makes use of incomplete rows. If not, data with too few complete steps is refused.
    """

    kind = "baseline"
    takes_gaps: ClassVar[bool] = False

    @abstractmethod
    def fit(self, series: TimeSeries, context: Context) -> EdgeScores:
        """Estimate the graph. `series.segments()` gives the runs of complete rows; no lag may span two of them."""
