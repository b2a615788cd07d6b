"""An unmeasured state, as the whole record estimates it."""

from itertools import compress

import numpy as np
from matplotlib.axes import Axes

from scdkit.errors import OptionError
from scdkit.plots.canvas import COLOURS, GREY, axes_or_new, legend_beside, open_frame, set_title
from scdkit.plots.labels import shortened
from scdkit.plots.time_axis import mark_time
from scdkit.results.result import Result
from scdkit.series.inputs import empty_columns
from scdkit.series.names import column_index

_NORMAL_95 = 1.96
_MOST_ROWS = 3_000
_BAND, _OVERLAPPING_BANDS = 0.25, 0.125  # opacities


def unmeasured_states(result: Result) -> list[str]:
    estimated = result.smoothed_errors.columns
    return [name for name in compress(result.variables, empty_columns(result.series)) if name in estimated]


def state(result: Result, *, variable: str | int | None = None, ax: Axes | None = None) -> Axes:
    """Draw a state or an output of the told system with its 95% band, and any readings, over the first 3,000 rows.

    Each run has a colour, which its readings share. After eight runs the colours come again.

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
    column, ax = result.variables.index(name), axes_or_new(ax, (7, 3))
    runs, margins = series.trajectory[:_MOST_ROWS], _NORMAL_95 * errors[name].to_numpy()
    count, lines = int(runs[-1]) + 1, []
    for first, colour in enumerate(COLOURS[:count]):
        rows = np.flatnonzero(runs % len(COLOURS) == first)
        breaks = np.flatnonzero(np.diff(runs[rows])) + 1
        times, values, own = (
            np.insert(each[rows], breaks, np.nan) for each in (series.times, result.smoothed.values[:, column], margins)
        )
        opacity = _BAND if count == 1 else _OVERLAPPING_BANDS
        ax.fill_between(times, values - own, values + own, color=colour, alpha=opacity, linewidth=0, rasterized=True)
        lines += ax.plot(times, values, color=colour, linewidth=0.9)
        dots = GREY if count == 1 else colour
        ax.scatter(series.times[rows], series.values[rows, column], 4, dots, lw=0, rasterized=True)
    if 1 < count <= len(COLOURS):
        legend_beside(ax, lines, [f"run {run}" for run in range(count)])
    set_title(ax, shortened(name, 60))
    mark_time(ax.xaxis, series)
    open_frame(ax)
    return ax
