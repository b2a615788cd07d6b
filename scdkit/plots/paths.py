"""The data: against time, and in the plane of two variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from scdkit.arrays import Floats, Ints
from scdkit.errors import OptionError
from scdkit.plots.canvas import COLOURS, axes_or_new, legend_beside, open_frame
from scdkit.plots.labels import labels_of, lettering
from scdkit.plots.time_axis import mark_time
from scdkit.reading.convert import as_series
from scdkit.results.result import Result
from scdkit.series.names import column_index
from scdkit.series.time_series import TimeSeries

_BUCKETS = 600
_MOST_TRAJECTORIES = 50
_MOST_IN_LEGEND = 16
_MOST_PHASE_STEPS = 10_000


def trajectories(data: Any, *, variables: Sequence[str | int] | None = None, ax: Axes | None = None) -> Axes:
    """Draw variables against time. A long series is thinned in a way that keeps its peaks.

    Args:
        data: A Result, a TimeSeries, or anything else that `discover` takes as data.
        variables: The columns to draw, by name or position; all by default.
        ax: Where to draw.
    """
    series = _series_of(data)
    chosen = series.names if variables is None else [variables] if isinstance(variables, str) else variables
    columns = [column_index(variable, series.names) for variable in chosen]
    ax = axes_or_new(ax, (8, 3.6))
    rows = rows_by_run(series)
    drawn = rows[:_MOST_TRAJECTORIES]
    lines = []
    for index, column in enumerate(columns):
        times, values = broken_line(series.times, series.values[:, column], drawn)
        dashes = ("-", "--")[index // len(COLOURS) % 2]
        lines += ax.plot(times, values, dashes, color=COLOURS[index % len(COLOURS)], linewidth=0.8)
    labels = labels_of(series.names[column] for column in columns)
    if len(labels) == 1:
        ax.set_ylabel(labels[0], **lettering(labels))
    elif len(labels) <= _MOST_IN_LEGEND:
        legend_beside(ax, lines, labels)
    else:
        ax.set_ylabel(f"{len(labels)} variables")
    left_out = f", first {len(drawn)} of {len(rows)} trajectories" if len(drawn) < len(rows) else ""
    mark_time(ax.xaxis, series, left_out)
    ax.margins(x=0)
    open_frame(ax)
    return ax


def phase_portrait(data: Any, x: str | int = 0, y: str | int = 1, *, ax: Axes | None = None) -> Axes:
    """Draw the path in the plane of two variables, coloured by time. Of a long series, evenly spread steps are drawn.

    Args:
        data: A Result, a TimeSeries, or anything else that `discover` takes as data.
        x: The horizontal column, by name or position.
        y: The vertical column.
        ax: Where to draw.
    """
    series = _series_of(data)
    if len(series.names) < 2:
        raise OptionError("A phase portrait needs two variables, and the data has one. Use trajectories instead.")
    columns = [column_index(variable, series.names) for variable in (x, y)]
    plane = TimeSeries(series.values[:, columns], series.times, lengths=series.lengths).steps()
    shown = slice(None, None, -(-len(plane) // _MOST_PHASE_STEPS) or 1)
    segments = np.stack([plane.start[shown], plane.end[shown]], axis=1)
    path = LineCollection(list(segments), array=plane.times[shown], linewidths=0.8, capstyle="round", rasterized=True)
    ax = axes_or_new(ax, (5.6, 4.4))
    ax.add_collection(path)
    ax.autoscale_view()
    labels = labels_of((series.names[column] for column in columns), 40)
    ax.set_xlabel(labels[0], **lettering(labels))
    ax.set_ylabel(labels[1], **lettering(labels))
    mark_time(ax.figure.colorbar(path, ax=ax).ax.yaxis, series)
    open_frame(ax)
    return ax


def _series_of(data: Any) -> TimeSeries:
    return data.series if isinstance(data, Result) else as_series(data, None, None)


def rows_by_run(series: TimeSeries) -> list[Ints]:
    return np.split(np.arange(len(series.times)), np.cumsum(series.lengths)[:-1])


def broken_line(times: Floats, values: Floats, trajectories: Sequence[Ints]) -> tuple[Floats, Floats]:
    """The points of one line, with NaN between trajectories."""
    buckets = max(50, _BUCKETS // len(trajectories))
    kept = [rows[_extremes(values[rows], buckets)] for rows in trajectories]
    breaks = np.cumsum([len(rows) for rows in kept])[:-1]
    rows = np.concatenate(kept)
    return np.insert(times[rows], breaks, np.nan), np.insert(values[rows], breaks, np.nan)


def _extremes(values: Floats, buckets: int) -> Ints:
    """The ends, and each bucket's lowest and highest row. A bucket with no values gives a row that breaks the line."""
    if len(values) <= 2 * buckets:
        return np.arange(len(values))
    size = -(-len(values) // buckets)
    table = np.append(values, np.full(-len(values) % size, np.nan)).reshape(-1, size)
    starts, gaps = size * np.arange(len(table)), np.isnan(table)
    lowest, highest = np.where(gaps, np.inf, table).argmin(axis=1), np.where(gaps, -np.inf, table).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], starts + lowest, starts + highest]))
