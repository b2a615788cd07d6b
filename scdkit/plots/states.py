"""An unmeasured state, as the whole record estimates it."""

from itertools import compress

import numpy as np
from matplotlib.axes import Axes

from scdkit.errors import OptionError
from scdkit.plots.canvas import BLUE, GREY, axes_or_new, open_frame, set_title
from scdkit.plots.labels import shortened
from scdkit.plots.time_axis import mark_time
from scdkit.results.result import Result
from scdkit.series.inputs import empty_columns
from scdkit.series.names import column_index

_NORMAL_95 = 1.96
_MOST_ROWS = 3_000
_ONE_LINE_A_RUN = 0.5  # opacity, where runs overlap


def unmeasured_states(result: Result) -> list[str]:
    estimated = result.smoothed_errors.columns
    return [name for name in compress(result.variables, empty_columns(result.series)) if name in estimated]


def state(result: Result, *, variable: str | int | None = None, ax: Axes | None = None) -> Axes:
    """Draw a state or an output of the told system with its 95% band, and any readings, over the first 3,000 rows.

    Args:
        result: What `discover` returned for a drift with unmeasured states, outputs, delays or per-run parameters.
        variable: By name or position; the first unmeasured state by default.
        ax: Where to draw.
    """
    errors, series = result.smoothed_errors, result.series
    choices = [*unmeasured_states(result), *errors.columns]
    name = next(iter(choices), None) if variable is None else result.variables[column_index(variable, result.variables)]
    if name not in choices:
        raise OptionError(f"The result has no filtered estimate of {name or 'any state'} to draw.")
    column, rows, ax = result.variables.index(name), slice(_MOST_ROWS), axes_or_new(ax, (7, 3))
    breaks = np.flatnonzero(np.diff(series.trajectory[rows])) + 1
    times, values, margins = (
        np.insert(each[rows], breaks, np.nan)
        for each in (series.times, result.smoothed.values[:, column], _NORMAL_95 * errors[name].to_numpy())
    )
    opacity = _ONE_LINE_A_RUN if len(breaks) else 1.0
    ax.fill_between(
        times, values - margins, values + margins, color=BLUE, alpha=0.25 * opacity, linewidth=0, rasterized=True
    )
    ax.plot(times, values, color=BLUE, linewidth=0.9, alpha=opacity)
    ax.scatter(series.times[rows], series.values[rows, column], 4, GREY, lw=0, rasterized=True)
    set_title(ax, shortened(name, 60))
    mark_time(ax.xaxis, series)
    open_frame(ax)
    return ax
