"""Forecast: paths drawn from a fitted model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scdkit.arrays import Floats
from scdkit.errors import OptionError
from scdkit.forecasting.what_if import as_read
from scdkit.series.time_series import TimeSeries

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SLAB_CELLS = 2**22  # quantiles sort a copy, so they are taken a few times at once
_STAND_IN = 1e300  # for infinity, which cannot be interpolated
_BEYOND_ANY_PATH = 1e200


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast:
    """What `Result.simulate` drew. `np.asarray` of it is `values`.

    Attributes:
        values: (paths, steps + 1, variables); the first row of each path is its start.
        times: (steps + 1,), on the data's clock.
        dates: The same as dates; None if the data had none.
        variables: The column names.
        held: Those that were pinned.
        diverged: How many paths left all bounds. Their values are infinite from then on, and count in the tails.
        past_coverage: For each variable, how often the 90% band of such forecasts held the record's own later
            reading; NaN where that was not checked.
        notes: What the bands allow for, and how they were checked, in plain sentences.
        warnings: What deserves a look; each was also issued as a `ScdkitWarning`.
    """

    values: Floats
    times: Floats
    dates: pd.DatetimeIndex | None
    variables: tuple[str, ...]
    held: tuple[str, ...]
    diverged: int
    past_coverage: "pd.Series[float]"
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _series: TimeSeries
    _continues: bool  # whether the paths go on from the end of the data

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype=dtype, copy=copy)

    def quantiles(self, levels: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)) -> pd.DataFrame:
        """Over the paths: a row for each variable and time, and a column for each level.

        For dated data the index has the dates too. A column `log(price)` also gives rows for `price`, at the end.
        """
        wanted = np.atleast_1d(levels)
        if wanted.dtype.kind not in "fiu" or wanted.ndim != 1 or not ((wanted >= 0) & (wanted <= 1)).all():
            raise OptionError(f"levels must be numbers from 0 to 1, such as [0.05, 0.95]; got {levels!r:.80}.")
        tables = {name: path_quantiles(self.values[:, :, j], wanted).T for j, name in enumerate(self.variables)}
        for name in self.variables:
            tables.setdefault(*as_read(name, tables[name]))
        index = pd.MultiIndex.from_product([list(tables), list(self.times)], names=["variable", "time"])
        table = pd.DataFrame(np.vstack(list(tables.values())), index, wanted)
        if self.dates is None:
            return table
        return table.set_index(pd.Index(np.tile(self.dates, len(tables)), name="date"), append=True)

    def to_frame(self) -> pd.DataFrame:
        """A row for each value, with the columns path, time, variable and value, and for dated data date."""
        levels: list[Any] = [range(len(self.values)), self.times, self.variables]
        index = pd.MultiIndex.from_product(levels, names=["path", "time", "variable"])
        table = pd.DataFrame({"value": self.values.ravel()}, index).reset_index()
        if self.dates is None:
            return table
        return table.assign(date=np.tile(np.repeat(self.dates, len(self.variables)), len(self.values)))

    def plot(self, variable: str | int = 0, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a fan chart of one variable: the median and the 50% and 90% bands, after the end of the data.

        For a column `log(price)`, the name `price` draws prices.
        """
        from scdkit.plots.fan_chart import fan_chart

        return fan_chart(self, variable, ax)

    def __str__(self) -> str:
        from scdkit.report.forecast_files import forecast_text

        return forecast_text(self)

    def __repr__(self) -> str:
        paths, rows, width = self.values.shape
        return f"<Forecast: {paths:,} paths of {rows - 1:,} steps of {width} variables>"

    def _repr_html_(self) -> str:
        from scdkit.report.forecast_files import forecast_card

        return forecast_card(self)


@contextmanager
def lack_of_memory_reported(cells: int) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        size = cells * np.dtype(float).itemsize / 1e9
        raise OptionError(
            f"The paths need {size:.2g} GB of memory, which is not free. Draw fewer paths or steps."
        ) from None


def path_quantiles(values: Floats, levels: Any) -> Floats:
    """(levels, times), of (paths, times) values that may be infinite."""
    slabs = np.array_split(values, min(-(-values.size // _SLAB_CELLS), values.shape[1]), axis=1)
    with lack_of_memory_reported(values.size):
        clipped = (np.clip(slab, -_STAND_IN, _STAND_IN) for slab in slabs)
        found = np.hstack([np.quantile(slab, levels, axis=0, overwrite_input=True) for slab in clipped])
    return np.where(np.abs(found) > _BEYOND_ANY_PATH, np.copysign(np.inf, found), found)
