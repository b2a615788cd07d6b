"""The graph, with its variables on a circle."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError
from scdkit.plots.arrows import LOOP_REACH, Points, curve, draw_arrows
from scdkit.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, axes_or_new, size_in_points
from scdkit.plots.labels import labels_of, lettering, thinning, width_of
from scdkit.results.result import Result

_MOST_ARROWS = 1_500
_MOST_LEVEL_LABELS = 10
_MOST_NAMED_INSIDE = 24
_LETTER_WIDTH = 0.6  # of the font size


@dataclass(frozen=True, eq=False)
class _Kind:
    label: str
    mask: Bools
    colour: str
    confidence: Floats | None  # from 0 to 1; None for an edge that is told, not found
    second_lane: Bools | bool = False


@dataclass(frozen=True, eq=False)
class _Edges:
    names: list[str]
    kinds: list[_Kind]
    remarks: list[str]


def graph(result: Result | pd.DataFrame | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw the graph, with arrows from cause to effect.

    Discovered edges are solid, and wider where they are surer: by bootstrap frequency if there is one, else by score.
    Noise edges, the missing physics and the told physics, which is dashed, each have a colour. Variables stand
    clockwise in their order, so graphs of the same data can be compared by eye.

    Args:
        result: A Result, or a square table with effects in rows and causes in columns, where non-zero is an edge.
        ax: Where to draw.
    """
    edges = _of_result(result) if isinstance(result, Result) else _of_table(result)
    count = len(edges.names)
    ax = axes_or_new(ax, (6, 2.6) if count <= 2 else (6, 5) if count <= _MOST_LEVEL_LABELS else (8.5, 8.5))
    nodes = 1j * np.exp(-2j * np.pi * (np.arange(count) - 0.5 * (count in (2, 4))) / count)
    radius, points_a_unit = _draw_nodes(ax, nodes, edges)

    boldness, spacing, keys = float(np.clip(radius * points_a_unit / 11, 0.4, 1.0)), 2 * np.sin(np.pi / count), []
    for kind in (kind for kind in edges.kinds if kind.mask.any()):
        dashed, total = kind.confidence is None, kind.mask.sum()
        confidence = np.zeros(total) if kind.confidence is None else kind.confidence[kind.mask]
        drawn = np.argsort(-confidence, kind="stable")[:_MOST_ARROWS]
        widths = boldness * (np.full(len(drawn), 1.2) if dashed else 0.6 + 2.2 * confidence[drawn])
        lanes = np.broadcast_to(kind.second_lane, kind.mask.shape)
        curves = [curve(nodes[j], nodes[i], radius, spacing, lanes[i, j]) for i, j in np.argwhere(kind.mask)[drawn]]
        draw_arrows(ax, curves, widths, (2 + 3.5 * boldness + 1.6 * widths) / points_a_unit, kind.colour, dashed)
        label = kind.label if len(drawn) == total else f"{kind.label} ({len(drawn):,} of {total:,} drawn)"
        keys.append(Line2D([], [], color=kind.colour, ls="--" if dashed else "-", lw=2 - dashed, label=label))
    if isinstance(result, Result):
        keys += [Line2D([], [], linestyle="none", label=remark) for remark in edges.remarks]
        columns = 2 if size_in_points(ax)[0] > 260 else 1
        ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, frameon=False, fontsize=8)
    return ax


def _of_result(result: Result) -> _Edges:
    found, told, names = result.adjacency.to_numpy(), result.told_edges.to_numpy(), list(result.variables)
    confidence, meaning = _confidence(result)
    position, edges = {name: j for j, name in enumerate(names)}, result.edges
    noise, reactions, missing = np.zeros((3, *found.shape), dtype=bool)
    noise[found] = edges.kind != "drift" if "kind" in edges else True
    reactions[found] = edges.get("in_reactions", False)
    missing[found] = edges.kind != "noise" if "kind" in edges else False
    sureness = confidence.copy()
    if (
        result.channel == "noise"
    ):  # couplings are shown though they are not in the graph; mean reversion would only clutter
        for term in result.missing_physics.to_records():
            causes = [position[cause] for cause in term.causes if cause != term.effect]
            missing[position[term.effect], causes], sureness[position[term.effect], causes] = True, term.probability
    noun = "noise edge" if result.channel else "edge found"
    kinds = [
        _Kind(noun, noise & ~told & ~reactions, BLUE, confidence),
        _Kind(f"{noun}, also in the told physics", noise & told & ~reactions, ORANGE, confidence),
        _Kind("the reactions' own noise", reactions, GREEN, confidence),
        _Kind("missing physics", missing, PURPLE, sureness, noise | told),
        _Kind("told physics", told & ~noise, GREY, None),
    ]
    if not found.any():
        return _Edges(names, kinds, ["no noise edges found" if result.channel == "noise" else "no edges found"])
    return _Edges(names, kinds, [f"width: {meaning}"] if meaning else [])


def _confidence(result: Result) -> tuple[Floats, str | None]:
    """From 0 to 1, and what it is."""
    found = result.adjacency.to_numpy()
    if result.frequencies is not None:
        return result.frequencies.to_numpy(), "bootstrap frequency"
    if result.scores is None or not found.any():
        return np.full(found.shape, 0.5), None
    if result.scores_are_probabilities:
        return result.scores.to_numpy(), "probability"
    scores = result.scores.to_numpy() - min(result.scores.to_numpy().min(), 0)
    return scores / (scores[found].max() or 1), "score"


def _of_table(table: Any) -> _Edges:
    try:
        if isinstance(table, pd.DataFrame) and set(table.index) == set(table.columns):
            table = table.reindex(table.columns)
        values = np.asarray(table, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"graph takes a Result or a square table of numbers: {error}") from error
    if values.ndim != 2 or not 0 < len(values) == values.shape[1]:
        raise DataError(f"graph takes a Result or a square table with effects in rows; got shape {values.shape}.")
    names = list(table.columns) if isinstance(table, pd.DataFrame) else [f"x{j}" for j in range(len(values))]
    return _Edges(names, [_Kind("edge", np.nan_to_num(values) != 0, BLUE, np.full(values.shape, 0.5))], [])


def _draw_nodes(ax: Axes, nodes: Points, edges: _Edges) -> tuple[float, float]:
    """Draw and name the nodes and set the limits. Returns the nodes' radius, and the points in one data unit."""
    count, (width, height) = len(nodes), size_in_points(ax)
    labels = labels_of(edges.names, 17, lines=3 if count <= _MOST_LEVEL_LABELS else 2 if count <= 30 else 1)
    letters, side = max(map(width_of, labels)), width if count == 2 else min(width, height)
    lines = 1 + max(label.count("\n") for label in labels)
    inside, level = letters <= 3 and count <= _MOST_NAMED_INSIDE, count <= _MOST_LEVEL_LABELS
    radius = min(0.2, 1.7 / count) if inside else min(0.13, 1.3 / count)
    reaches = radius * np.where(np.any([np.diag(kind.mask) for kind in edges.kinds], axis=0), LOOP_REACH + 0.6, 1.5)
    size = float(np.clip(min(1.8 * side / count, side / 30), 5.5, 9))
    label_width = 0.0 if inside else _LETTER_WIDTH * size * letters
    label_height = 0.0 if inside else 1.3 * size * lines if level else label_width
    extent = 1 + reaches.max()
    room = width / 2 - label_width if count == 2 else min(width / 2 - label_width, height / 2 - label_height)
    scale = max(room, min(width, height) / 5) / extent

    style = lettering(labels)
    for index in range(0, count, 1 if inside or level else thinning(count, 2 * np.pi * scale, size)):
        node, label = nodes[index], labels[index]
        if inside:
            fitting = min(13, 2.4 * radius * scale / max(letters, 2))
            ax.text(node.real, node.imag, label, ha="center", va="center_baseline", size=fitting, zorder=4, **style)
        else:
            place = node * (1 + reaches[index])
            ax.text(place.real, place.imag, label, size=size, **_pointing_outward(node, level), **style)
    circles = [Circle((node.real, node.imag), radius) for node in nodes]
    ax.add_collection(PatchCollection(circles, facecolors="#eef2f7", edgecolors=INK, linewidths=0.8, zorder=3))
    half_width, margin = extent + label_width / scale, reaches.max() + label_height / scale + 0.05
    ax.set(xlim=(-half_width, half_width), ylim=(nodes.imag.min() - margin, nodes.imag.max() + margin), aspect="equal")
    ax.set_axis_off()
    return radius, scale


def _pointing_outward(node: complex, level: bool) -> dict[str, Any]:
    if level:
        across = "center" if abs(node.real) < 0.1 else "left" if node.real > 0 else "right"
        return {"ha": across, "va": "center" if abs(node.imag) < 0.9 else "bottom" if node.imag > 0 else "top"}
    right = node.real > -1e-9
    angle = np.angle(node if right else -node, deg=True)
    return {"ha": "left" if right else "right", "va": "center", "rotation": angle, "rotation_mode": "anchor"}
