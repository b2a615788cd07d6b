"""An axis of the data's time."""

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from scdkit.forecasting.calendars import dates_of
from scdkit.reading.times.units import SECONDS_IN
from scdkit.series.time_series import TimeSeries

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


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


def new_year(series: TimeSeries) -> float | None:
    """The time on the data's clock at which the year of its time 0 began; None if it has no dates."""
    if (dates := dates_of(series, np.zeros(1))) is None:
        return None
    return float((dates[0].astype("M8[Y]") - dates[0]) / np.timedelta64(1, "s") / SECONDS_IN[str(series.time_unit)])


def mark_months(axis: Axis, series: TimeSeries, year: float) -> None:
    """Across a year of this length, from `new_year`. Without dates it starts at time 0, and the months are counted."""
    start = new_year(series)
    labels = [str(month) for month in range(len(_MONTHS) + 1)] if start is None else _MONTHS
    axis.set_ticks((start or 0.0) + year / len(_MONTHS) * np.arange(len(labels)), labels, fontsize=8)
    axis.set_label_text("months, within a period" if start is None else "time of year")
