"""The score of every possible edge."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from scdkit.arrays import Bools, Floats
from scdkit.plots.canvas import ORANGE, PURPLE, axes_or_new, size_in_points
from scdkit.plots.labels import labels_of, lettering, thinning, width_of
from scdkit.results.edge_kinds import EdgeKinds
from scdkit.results.result import Result

_MOST_WITH_NUMBERS = 8
_MOST_WITH_DOTS = 60
_GAP = 0.08  # between two maps, as a share of one's width
_PURPLES = LinearSegmentedColormap.from_list("purples", ["#fdf8fb", PURPLE, "#5e1a45"])  # as the graph's arrows


@dataclass(frozen=True, eq=False)
class _Map:
    """`scores` is NaN where the data had no say."""

    title: str
    scores: Floats
    meaning: str
    colours: Any
    selected: Bools


def edge_scores(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the edge scores as a heat map, effects in rows and causes in columns, and mark the selected edges.

    With `channel="both"` the noise edges and the drift edges have a map each, side by side.

    Args:
        result: What `discover` returned. For a method with no scores, its decisions are drawn.
        ax: Where to draw.
    """
    edges, count = EdgeKinds.of(result), len(result.variables)
    maps = _maps(result, edges)
    ax = axes_or_new(ax, heat_map_size(result))
    starts, (width, height) = [index * count * (1 + _GAP) for index in range(len(maps))], size_in_points(ax)
    cell = 0.7 * min(width / len(maps), height) / count
    marks: dict[str, Artist] = {}
    for start, own in zip(starts, maps, strict=True):
        marks |= _draw_map(ax, own, start, cell, edges.required)
    ax.set(xlim=(-0.5, starts[-1] + count - 0.5), ylim=(count - 0.5, -0.5), xlabel="cause", ylabel="effect")
    for image, own in reversed(list(zip(ax.images[-len(maps) :], maps, strict=True))):
        label = own.meaning if len(maps) == 1 else f"{own.title}: {own.meaning}"
        ax.figure.colorbar(image, ax=ax, pad=0.02 / len(maps), aspect=30, label=label)
    ax.spines[:].set_visible(False)
    _name_cells(ax, result.variables, starts, cell)
    if marks:
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        ax.legend(
            marks.values(), marks, ncols=2, frameon=False, fontsize=8, handletextpad=0, columnspacing=0.5, **place
        )
    return ax


def heat_map_size(result: Result) -> tuple[float, float]:
    """In inches."""
    count = len(result.variables)
    if result.channel == "both":
        return 11, 3 if count <= 2 else 4.4 if count <= 12 else 5.5
    return (5.2, 2.6) if count <= 2 else (5.2, 4.6) if count <= 12 else (8.5, 7.5)


def _maps(result: Result, edges: EdgeKinds) -> list[_Map]:
    def of_the_data(scores: Floats) -> Floats:
        return np.where(edges.required, np.nan, scores)

    maps = []
    if result.channel != "drift":
        scores, meaning = edges.noise_scores, "probability" if result.scores_are_probabilities else "score"
        if scores is None:
            scores, meaning = edges.noise.astype(float), "selected"
        maps.append(_Map("noise edges" if result.channel else "", of_the_data(scores), meaning, "Blues", edges.noise))
    if result.channel in ("drift", "both") and edges.drift_scores is not None:
        scores, selected = of_the_data(edges.drift_scores), edges.drift | edges.decay
        maps.append(_Map("drift edges", scores, "probability", _PURPLES, selected))
    return maps


def _draw_map(ax: Axes, own: _Map, start: float, cell: float, required: Bools) -> dict[str, Artist]:
    """From the column `start`, with cells of about `cell` points. Returns the marks that need a key."""
    count, known = len(own.scores), own.scores[np.isfinite(own.scores)]
    low, high = known.min(initial=0), (known.max(initial=0) or 1.0) if own.meaning == "score" else 1.0
    extent = (start - 0.5, start + count - 0.5, count - 0.5, -0.5)
    ax.imshow(own.scores, cmap=own.colours, vmin=low, vmax=high, interpolation="none", aspect="auto", extent=extent)
    ax.annotate(own.title, (start - 0.5, -0.5), (0, 4), textcoords="offset points", fontsize=10, annotation_clip=False)
    if count <= _MOST_WITH_NUMBERS:
        for effect, cause in np.argwhere(np.isfinite(own.scores)):
            score = own.scores[effect, cause]
            ink = "white" if score - low > 0.55 * (high - low) else "black"
            text = f"{score:.2f}" if 0.1 <= high < 10 else f"{score:.0f}" if 10 <= high < 1e4 else f"{score:.1g}"
            ax.text(start + cause, effect, text, color=ink, ha="center", va="center", fontsize=min(10, cell / 4.5))
    marks: dict[str, Artist] = {}
    size, aside = min(6, 0.4 * cell) ** 2, 0.33 * (count <= _MOST_WITH_NUMBERS)
    if count <= _MOST_WITH_DOTS and own.selected.any():
        effects, causes = np.nonzero(own.selected)
        marks["selected"] = ax.scatter(start + causes + aside, effects - aside, size, ORANGE, linewidths=0)
    if required.any():
        effects, causes = np.nonzero(required)
        marks["required"] = ax.scatter(start + causes, effects, size, "black", marker="x")
    return marks


def _name_cells(ax: Axes, names: tuple[str, ...], starts: list[float], cell: float) -> None:
    count = len(names)
    labels = labels_of(names, 17, lines=3) if count <= 4 else labels_of(names, 22 if count <= 12 else 32)
    size = float(np.clip(0.8 * cell, 6, 9))
    every, style = thinning(count, cell * count, size), {"fontsize": size, **lettering(labels)}
    upright = max(map(width_of, labels)) * 0.7 * size < every * cell
    slant: dict[str, Any] = (
        {} if upright else {"rotation": 45 if 4 < count <= 12 else 90, "ha": "right", "va": "center"}
    )
    places = np.add.outer(starts, range(0, count, every)).ravel()
    ax.set_xticks(places, labels[::every] * len(starts), rotation_mode="anchor", **style, **slant)
    ax.set_yticks(range(0, count, every), labels[::every], **style)
