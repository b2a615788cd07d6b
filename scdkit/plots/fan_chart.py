"""A forecast's median and bands."""

import numpy as np
from matplotlib.axes import Axes

from scdkit.forecasting.forecast import Forecast
from scdkit.plots.canvas import BLUE, INK, axes_or_new, open_frame
from scdkit.plots.labels import lettering, shortened
from scdkit.plots.time_axis import time_label
from scdkit.series.names import column_index
from scdkit.series.time_series import TimeSeries

_PAST_PER_STEP, _FEWEST_PAST_ROWS = 2, 30


def fan_chart(forecast: Forecast, past: TimeSeries | None, variable: str | int, ax: Axes | None) -> Axes:
    column = column_index(variable, forecast.variables)
    name, times, values = forecast.variables[column], forecast.times, forecast.values[:, :, column]
    ax = axes_or_new(ax, (7, 3.4))
    if past is not None:
        rows = slice(-min(max(_PAST_PER_STEP * len(times), _FEWEST_PAST_ROWS), past.lengths[-1]), None)
        seen = np.isfinite(past.values[rows, column])
        ax.plot(past.times[rows][seen], past.values[rows, column][seen], color=INK, linewidth=0.8, label="data")
    low, lower, median, upper, high = np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    label = "held" if name in forecast.held else "median" if len(values) > 1 else "one path"
    ax.plot(times, median, color=BLUE, linewidth=1.4, label=label)
    if label == "median":
        ax.fill_between(times, lower, upper, color=BLUE, alpha=0.35, linewidth=0, label="50%")
        ax.fill_between(times, low, high, color=BLUE, alpha=0.15, linewidth=0, label="90%")
    title = shortened(name, 60)
    ax.set_title(title, loc="left", fontsize=10, **lettering([title]))
    ax.set_xlabel("time" if past is None else time_label(past), parse_math=False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, fontsize=8, frameon=False, borderaxespad=0)
    ax.margins(x=0)
    open_frame(ax)
    return ax
