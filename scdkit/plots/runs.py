"""Methods side by side."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scdkit.errors import DataError, OptionError, unknown
from scdkit.plots.canvas import COLOURS, axes_or_new, legend_beside, open_frame, size_in_points
from scdkit.plots.labels import labels_of, lettering, width_of

_MARKERS = "osD^vPX"
_RATES = {"tpr": "higher", "f1": "higher", "auroc": "higher", "auprc": "higher", "fdr": "lower"}
_AXIS_LABELS = {metric: f"{metric.upper()} ({side} is better)" for metric, side in (_RATES | {"shd": "lower"}).items()}
_AXIS_LABELS |= {metric: f"{metric} (higher is better)" for metric in ("held_out", "held_out_physics")}


def comparison(runs: pd.DataFrame, metric: str = "shd", *, ax: Axes | None = None) -> Axes:
    """Draw each method's mean of a metric in each scenario, with one standard error over the seeds.

    Only runs whose status is `ok` count; the legend says how many of a method's runs those are, if not all.

    Args:
        runs: A row for each run, with `scenario`, `method`, `status` and the metric, as `compare` gives.
        metric: Any numeric column, such as `shd`, `tpr`, `fdr`, `f1`, `auroc`, `auprc` or `seconds`.
        ax: Where to draw.
    """
    if not isinstance(runs, pd.DataFrame) or not {"scenario", "method", "status"} <= set(runs.columns):
        raise DataError("runs must be a table with the columns scenario, method and status, as compare gives.")
    if metric not in (metrics := [name for name in runs.columns if name not in ("scenario", "method", "status")]):
        raise OptionError(unknown("metric", metric, map(str, metrics)))
    scenarios, methods = runs["scenario"].unique(), runs["method"].unique()
    ok = runs["status"] == "ok"
    values = pd.to_numeric(runs[metric], errors="coerce").astype(float).where(ok)
    ax = axes_or_new(ax, (float(np.clip(4 + 0.16 * len(scenarios) * len(methods), 7, 16)), 4.2))

    handles, labels = [], labels_of(methods, 32)
    for index, method in enumerate(methods):
        own = runs["method"] == method
        table = values[own].groupby(runs["scenario"][own]).agg(["mean", "sem"]).reindex(scenarios)
        places = np.arange(len(scenarios)) + 0.8 * ((index + 0.5) / len(methods) - 0.5)
        marker, colour = _MARKERS[index % len(_MARKERS)], COLOURS[index % len(COLOURS)]
        ax.vlines(places, table["mean"] - table["sem"], table["mean"] + table["sem"], colour, linewidth=1.2)
        handles += ax.plot(places, table["mean"], marker, color=colour, markersize=6)
        if not ok[own].all():
            labels[index] += f" ({ok[own].sum()} of {own.sum()} ok)"
        elif values[own].isna().all():
            labels[index] += f" (no {metric})"
    legend_beside(ax, handles, labels)

    names = labels_of(scenarios, 32)
    fits = 6.5 * max(map(width_of, names), default=0) * len(names) < 0.8 * size_in_points(ax)[0]
    slant: dict[str, Any] = (
        {} if fits else {"rotation": 30 if len(names) <= 12 else 90, "ha": "right", "va": "center_baseline"}
    )
    ax.set_xticks(range(len(names)), names, fontsize=9, rotation_mode="anchor", **slant, **lettering(names))
    for index in range(1, len(names), 2):
        ax.axvspan(index - 0.5, index + 0.5, color="#f3f4f6", linewidth=0, zorder=0)
    ax.set_xlim(-0.5, max(len(names), 1) - 0.5)
    ax.set_ylabel(_AXIS_LABELS.get(metric, metric), parse_math=False)
    if metric == "seconds" and (values > 0).any():
        ax.set_yscale("log")
    elif metric in _RATES:
        ax.set_ylim(-0.04, 1.04)
    elif metric == "shd":
        top = max(ax.get_ylim()[1], 1)
        ax.set_ylim(-0.04 * top, top)
    ax.grid(axis="y", color="#e2e4e8")
    ax.set_axisbelow(True)
    open_frame(ax)
    return ax
