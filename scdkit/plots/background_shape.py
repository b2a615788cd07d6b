"""One part of the background: a cycle's shape, a driver's path, a trend, wander, a shift or the runs' levels."""

import numpy as np
from matplotlib.axes import Axes

from scdkit.arrays import Floats
from scdkit.errors import OptionError, unknown
from scdkit.model.background import Part
from scdkit.model.components import Clock, Cycle, Driver, Runs, Wander
from scdkit.plots.canvas import BLUE, COLOURS, axes_or_new, legend_beside, open_frame, set_title
from scdkit.plots.labels import shortened
from scdkit.plots.paths import broken_line, rows_by_run
from scdkit.plots.time_axis import mark_months, mark_time, new_year
from scdkit.results.background_table import named_parts
from scdkit.results.result import Result
from scdkit.series.time_series import TimeSeries

_POINTS = 240  # twenty to a turn of the highest harmonic


def background(result: Result, *, name: str | None = None, channel: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a driver's estimated path, or what another part of the background does to the variables that it moves most.

    Args:
        result: What `discover` returned for a solver.
        name: One of `result.background["name"]`; the first by default.
        channel: "drift" or "noise", for a part that is in both; the first by default.
        ax: Where to draw.
    """
    series = result.series
    parts = list(named_parts(result._model.background if result._model else None, series))
    if not parts:
        raise OptionError("The result has no background to draw.")
    if name is not None and name not in (names := [own for own, *_ in parts]):
        raise OptionError(unknown("part of the background", name, names))
    name = name or parts[0][0]
    channels = {own_channel: part for own, own_channel, part in parts if own == name}
    if (channel := channel or next(iter(channels))) not in channels:
        raise OptionError(unknown(f"channel of the {name}:", channel, channels))
    part, ax = channels[channel], axes_or_new(ax, (7, 3))
    if isinstance(part.component, Driver):
        ax.plot(*broken_line(series.times, part.component.path, rows_by_run(series)), color=BLUE, linewidth=0.8)
        mark_time(ax.xaxis, series)
        ax.set_ylabel("standard deviations")
    else:
        name = f"{name}, in the {channel}"
        _draw_effects(ax, part, channel, series)
    set_title(ax, name)
    open_frame(ax)
    return ax


def _draw_effects(ax: Axes, part: Part, channel: str, series: TimeSeries) -> None:
    """Pushes are over each variable's typical rate, since their units differ."""
    shown = np.sort(np.argsort(-part.shares, kind="stable")[: min(len(COLOURS), np.count_nonzero(part.shares))])
    places, effects = _curves(part, series)
    effects = effects[shown] - effects[shown].mean(axis=1, keepdims=True)
    if channel == "noise":
        effects = np.exp(effects / 2)
    else:
        linked = np.diff(series.trajectory) == 0
        rates = np.diff(series.values[:, shown], axis=0)[linked] / np.diff(series.times)[linked, None]
        typical = np.ma.masked_invalid(rates).std(axis=0).filled(0)
        effects = effects / np.where(typical > 0, typical, 1.0)[:, None]
    style = "." if isinstance(part.component, Runs | Wander) and len(series.lengths) > 1 else "-"
    lines = [ax.plot(places, own, style, color=colour)[0] for own, colour in zip(effects, COLOURS, strict=False)]
    legend_beside(ax, lines, [shortened(series.names[column], 24) for column in shown])
    if isinstance(part.component, Runs):
        ax.set_xlabel("run")
        ax.locator_params("x", integer=True)
    elif isinstance(part.component, Cycle) and part.component.name == "yearly":
        mark_months(ax.xaxis, series, part.component.period)
    else:
        mark_time(ax.xaxis, series, ", within a period" * isinstance(part.component, Cycle))
    ax.set_ylabel("factor on the noise" if channel == "noise" else "push / typical rate")


def _curves(part: Part, series: TimeSeries) -> tuple[Floats, Floats]:
    """The places along the axis, and the (p, places) effects there."""
    if isinstance(part.component, Runs):
        return np.arange(part.coefficients.shape[1], dtype=float), part.coefficients
    if isinstance(part.component, Wander):
        order = np.argsort(series.times, kind="stable")
        return series.times[order], (part.coefficients @ part.component.path)[:, order]
    start, end = series.times.min(), series.times.max()
    if isinstance(part.component, Cycle):
        start = (new_year(series) or 0.0) if part.component.name == "yearly" else 0.0
        end = start + part.component.period
    times = np.linspace(start, end, _POINTS)
    return times, part.along(Clock(times, np.zeros(_POINTS, dtype=np.intp), np.zeros(_POINTS)))
