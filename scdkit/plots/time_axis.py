"""An axis of the data's time."""

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from scdkit.series.time_series import TimeSeries


def time_label(series: TimeSeries) -> str:
    if series.origin and series.time_unit:
        return f"{series.time_unit} since {series.origin.removesuffix('T00:00:00')}"
    return f"time ({series.time_unit})" if series.time_unit else "time"


def mark_time(axis: Axis, series: TimeSeries, remark: str = "") -> None:
    """Years, and times that are all whole, are ticked at whole numbers and written in full."""
    whole = series.time_unit == "years" or np.array_equal(series.times, np.round(series.times))
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(ScalarFormatter(useOffset=series.time_unit != "years"))
    axis.set_label_text(time_label(series) + remark, parse_math=False)
