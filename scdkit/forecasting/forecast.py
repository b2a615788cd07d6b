"""Forecast: paths drawn from a fitted model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scdkit.arrays import Floats
from scdkit.errors import OptionError
from scdkit.series.time_series import TimeSeries

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast:
    """What `Result.simulate` drew. `np.asarray` of it is `values`.

    Attributes:
        values: (paths, steps + 1, variables); the first row of each path is its start.
        times: (steps + 1,), on the data's clock.
        variables: The column names.
        held: Those that were pinned.
    """

    values: Floats
    times: Floats
    variables: tuple[str, ...]
    held: tuple[str, ...]
    _past: TimeSeries | None  # the data, where the paths go on from its end
    _draw: Callable[..., "Axes"]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype=dtype, copy=copy)

    def quantiles(self, levels: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)) -> pd.DataFrame:
        """Over the paths: a row for each variable and time, and a column for each level."""
        wanted = np.atleast_1d(levels)
        if wanted.dtype.kind not in "fiu" or wanted.ndim != 1 or not ((wanted >= 0) & (wanted <= 1)).all():
            raise OptionError(f"levels must be numbers from 0 to 1, such as [0.05, 0.95]; got {levels!r:.80}.")
        index = pd.MultiIndex.from_product([list(self.variables), list(self.times)], names=["variable", "time"])
        return pd.DataFrame(np.quantile(self.values, wanted, axis=0).T.reshape(len(index), -1), index, wanted)

    def to_frame(self) -> pd.DataFrame:
        """A row for each value, with the columns path, time, variable and value."""
        levels: list[Any] = [range(len(self.values)), self.times, self.variables]
        index = pd.MultiIndex.from_product(levels, names=["path", "time", "variable"])
        return pd.DataFrame({"value": self.values.ravel()}, index).reset_index()

    def plot(self, variable: str | int = 0, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a fan chart of one variable: the median and the 50% and 90% bands, after the end of the data."""
        return self._draw(self, self._past, variable, ax)

    def __repr__(self) -> str:
        paths, rows, width = self.values.shape
        return f"<Forecast: {paths:,} paths of {rows - 1:,} steps of {width} variables>"
