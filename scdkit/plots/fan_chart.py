"""A forecast's median and bands."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from scdkit.forecasting.calendars import dates_of
from scdkit.forecasting.forecast import Forecast, path_quantiles
from scdkit.forecasting.what_if import as_read
from scdkit.plots.canvas import BLUE, INK, axes_or_new, legend_above, open_frame, set_title
from scdkit.plots.labels import shortened
from scdkit.plots.time_axis import mark_time
from scdkit.series.names import column_index, means_unlogged

_PAST_PER_STEP, _FEWEST_PAST_ROWS = 2, 30


def fan_chart(forecast: Forecast, variable: str | int, ax: Axes | None) -> Axes:
    column, series = column_index(variable, forecast.variables), forecast._series
    name, values, past = forecast.variables[column], forecast.values[:, :, column], series.values[:, column]
    title, bands = name, path_quantiles(values, [0.05, 0.25, 0.5, 0.75, 0.95])
    if means_unlogged(variable, name):
        (title, bands), past = as_read(name, bands), as_read(name, past)[1]
    dates = None if forecast.dates is None else dates_of(series)
    before, times = (series.times, forecast.times) if dates is None else (dates, np.asarray(forecast.dates))
    ax = axes_or_new(ax, (7, 3.4))
    rows = slice(-min(max(_PAST_PER_STEP * len(times), _FEWEST_PAST_ROWS), series.lengths[-1]), None)
    if forecast._continues and (seen := np.isfinite(past[rows])).any():
        ax.plot(before[rows][seen], past[rows][seen], color=INK, linewidth=0.8, label="data")
    low, lower, median, upper, high = bands
    pinned = name in forecast.held and np.array_equal(low[1:], high[1:])
    label = "held" if pinned else "median" if len(values) > 1 else "one path"
    ax.plot(times, median, color=BLUE, linewidth=1.4, label=label, drawstyle="steps-post" if pinned else "default")
    if label == "median":
        finite = bands[np.isfinite(bands)]  # an end that diverged paths have taken reaches as far as any other
        low, high = np.clip([low, high], finite.min(), finite.max())
        ax.fill_between(times, lower, upper, color=BLUE, alpha=0.35, linewidth=0, label="50%")
        ax.fill_between(times, low, high, color=BLUE, alpha=0.15, linewidth=0, label="90%")
    set_title(ax, shortened(title, 60), 10)
    if dates is None:
        mark_time(ax.xaxis, series)
    else:
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    legend_above(ax, 4)
    ax.margins(x=0)
    open_frame(ax)
    return ax
