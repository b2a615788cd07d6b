"""The told physics, solved and drawn over the data."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scdkit.errors import OptionError
from scdkit.plots.canvas import GREY, RED, axes_or_new, legend_above, open_frame, set_title
from scdkit.plots.labels import shortened
from scdkit.plots.time_axis import mark_time
from scdkit.results.result import Result
from scdkit.series.names import column_index

_MOST_ROWS = 3_000
_FEW_ROWS = 150  # up to this many are drawn as dots that can be told apart
_MARGIN = 0.5  # of the data's range, that a solution may leave it by and still be shown


def drift_fit(
    result: Result, *, variable: str | int | None = None, horizon: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the solution of the told drift, with its fitted parameters, over the first 3,000 rows of the data.

    Args:
        result: What `discover` returned for a solver.
        variable: One column, by name or position; the first that the drift moves by default.
        horizon: The solution starts again from the data every so many rows, as in `Result.drift_solution`.
        ax: Where to draw.
    """
    solution = result.drift_solution(horizon)
    moved = [str(name) for name in solution.columns]
    name = next(iter(moved), None) if variable is None else result.variables[column_index(variable, result.variables)]
    if name not in moved:
        raise OptionError(f"The told drift does not move {name or 'any column'}, so there is no solution to draw.")
    return draw_solution(axes_or_new(ax, (7, 3)), result, solution, name)


def draw_solution(ax: Axes, result: Result, solution: pd.DataFrame, name: str) -> Axes:
    """One column of what `Result.drift_solution` gave, which is slow enough for several panels to share it."""
    series = result.series
    rows, every = np.arange(min(len(series.times), _MOST_ROWS)), solution.attrs["horizon"]
    times, values = series.times[rows], series.values[rows, result.variables.index(name)]
    ages = rows - np.searchsorted(series.trajectory, series.trajectory[rows])
    breaks = np.flatnonzero(ages % every == 0)[1:]
    label = "drift" if every >= max(series.lengths) else f"drift, restarted every {every} rows"
    ax.scatter(
        times, values, 14 if len(rows) <= _FEW_ROWS else 3, GREY, lw=0, rasterized=len(rows) > _FEW_ROWS, label="data"
    )
    line = (np.insert(each, breaks, np.nan) for each in (times, solution[name].to_numpy()[rows]))
    ax.plot(*line, color=RED, linewidth=1.2, label=label)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if high > low:
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, low - _MARGIN * (high - low)), min(top, high + _MARGIN * (high - low)))
    title = shortened(name, 36) + (f": {result.explained[name]:.0%} explained" if name in result.explained else "")
    set_title(ax, title)
    mark_time(ax.xaxis, series)
    legend_above(ax, 2)
    open_frame(ax)
    return ax
