"""The graph."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError, OptionError, unknown
from scdkit.phrases import counted
from scdkit.plots.arrows import MOST_AS_VECTORS, Routes, draw_arrows
from scdkit.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, axes_or_new, size_in_points
from scdkit.plots.circle_layout import on_a_circle
from scdkit.plots.structure_layout import by_structure
from scdkit.results.edge_kinds import EdgeKinds
from scdkit.results.result import Result
from scdkit.series.names import column_index

_MOST_ARROWS = 1_500
_MOST_WITH_LONERS = 30  # among more variables, those that have no arrow would only take room
# Fewer nodes cannot tangle. With more, or with more links for each, no layout shows a structure.
_FEWEST_LAID_OUT, _MOST_LAID_OUT, _MOST_LINKS_A_NODE = 5, 100, 4
_LAYOUTS = ("auto", "circle")


@dataclass(frozen=True, eq=False)
class _Kind:
    label: str
    mask: Bools
    colour: str
    confidence: Floats | None  # from 0 to 1; None for an edge that is told, not found
    style: str = "solid"

    def drawn(self) -> list[tuple[int, int]]:
        """The (cause, effect) of the surest."""
        pairs = np.argwhere(self.mask)
        order = (
            np.arange(len(pairs)) if self.confidence is None else np.argsort(-self.confidence[self.mask], kind="stable")
        )
        return [(cause, effect) for effect, cause in pairs[order[:_MOST_ARROWS]].tolist()]


@dataclass(frozen=True, eq=False)
class _Edges:
    names: list[str]
    kinds: list[_Kind]
    remarks: list[str]


def graph(
    result: Result | pd.DataFrame | ArrayLike,
    *,
    variable: str | int | None = None,
    layout: Literal["auto", "circle"] = "auto",
    ax: Axes | None = None,
) -> Axes:
    """Draw the graph, with arrows from cause to effect.

    Discovered edges are solid, and wider where they are surer: by bootstrap frequency if there is one, else by score.
    Noise edges, the missing physics, the told physics (dashed) and required edges (dotted) each have a colour.
    With no physics told, the missing physics is labelled "drift edge". A variable's plain decay is left out, and so is
    its dependence on itself in the told physics.

    Args:
        result: A Result, or a square table with effects in rows and causes in columns, where non-zero is an edge.
        variable: Draw only the causes and effects of this column, given by name or position.
        layout: "auto" puts linked variables near each other, and causes to the left. "circle" puts them clockwise in
            their order, so that graphs of the same data can be compared by eye.
        ax: Where to draw.
    """
    if layout not in _LAYOUTS:
        raise OptionError(unknown("layout", layout, _LAYOUTS))
    edges = _of_result(result) if isinstance(result, Result) else _of_table(result)
    kinds, remarks, shown = edges.kinds, edges.remarks, np.ones(len(edges.names), dtype=bool)
    if variable is not None:
        chosen = np.arange(len(shown)) == column_index(variable, edges.names)
        kinds = [replace(kind, mask=kind.mask & (chosen | chosen[:, None])) for kind in kinds]
    linked = np.any([kind.mask | kind.mask.T for kind in kinds], axis=0)
    if variable is not None:
        shown = chosen | linked.any(axis=0)
    elif layout == "auto" and len(shown) > _MOST_WITH_LONERS and linked.any() and not linked.any(axis=0).all():
        shown = linked.any(axis=0)
        remarks = [*remarks, f"not drawn: {counted(int((~shown).sum()), 'variable')} with no arrow"]

    names, kinds = {j: edges.names[j] for j in np.flatnonzero(shown).tolist()}, [k for k in kinds if k.mask.any()]
    ax = axes_or_new(ax, graph_size(len(names)))
    tangled = np.triu(linked, 1).sum() > _MOST_LINKS_A_NODE * len(names)
    laid_out = layout == "auto" and _FEWEST_LAID_OUT <= len(names) <= _MOST_LAID_OUT and not tangled
    routes = (by_structure if laid_out else on_a_circle)(ax, names, [pair for kind in kinds for pair in kind.drawn()])
    keys = _draw_kinds(ax, kinds, routes)
    ax.set_aspect("equal")
    ax.set_axis_off()
    if isinstance(result, Result):
        keys += [Line2D([], [], linestyle="none", label=remark) for remark in remarks]
        columns = int(np.clip(size_in_points(ax)[0] // 170, 1, 3))
        ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, frameon=False, fontsize=8)
    return ax


def graph_size(count: int) -> tuple[float, float]:
    """In inches, for so many variables."""
    return (6, 2.6) if count <= 2 else (6, 4.6) if count <= 6 else (8.5, 6) if count <= 12 else (11, 8.5)


def _draw_kinds(ax: Axes, kinds: list[_Kind], routes: Routes) -> list[Line2D]:
    """Returns the legend's keys. An arrow's gid is `arrow-{cause}-{effect}-...`, by which a page can hide it."""
    remaining, keys = iter(routes.curves), []
    for number, kind in enumerate(kinds):
        pairs, total = kind.drawn(), kind.mask.sum()
        curves = [next(remaining) for _ in pairs]
        weights = [1.4 if kind.confidence is None else 0.6 + 2.2 * kind.confidence[i, j] for j, i in pairs]
        widths = routes.boldness * np.array(weights)
        heads = (2 + 3.5 * routes.boldness + 1.6 * widths) / routes.points_a_unit
        if len(routes.curves) > MOST_AS_VECTORS:
            draw_arrows(ax, curves, widths, heads, kind.colour, kind.style, None)
        else:
            for k, (cause, effect) in enumerate(pairs):
                gid = f"arrow-{cause}-{effect}-{number}"
                draw_arrows(ax, [curves[k]], widths[[k]], heads[[k]], kind.colour, kind.style, gid)
        label = kind.label if len(pairs) == total else f"{kind.label} ({len(pairs):,} of {total:,} drawn)"
        keys.append(
            Line2D([], [], color=kind.colour, ls=kind.style, lw=2 if kind.style == "solid" else 1.2, label=label)
        )
    return keys


def _of_result(result: Result) -> _Edges:
    edges, told = EdgeKinds.of(result), result.told_edges.to_numpy()
    noise, drift, meaning = _confidence(result, edges)
    noun, ordinary = "noise edge" if result.channel else "edge found", edges.noise & ~edges.reactions
    kinds = [
        _Kind(noun, ordinary & ~told, BLUE, noise),
        _Kind(f"{noun}, also in the told physics", ordinary & told, ORANGE, noise),
        _Kind("the reactions' own noise", edges.reactions, GREEN, noise),
        _Kind("drift edge" if result.drift == "zero" else "missing physics", edges.drift, PURPLE, drift),
        _Kind("required", edges.required, INK, None, "dotted"),
        _Kind("told physics", told & ~edges.noise & ~np.eye(len(told), dtype=bool), GREY, None, "dashed"),
    ]
    remarks = [f"width: {meaning}"] if meaning and (edges.noise | edges.drift).any() else []
    if result.channel == "noise" and not edges.noise.any():
        remarks.append("no noise edges found")
    elif not (edges.noise | edges.drift).any():
        remarks.append("no edges found")
    if edges.decay.any():
        remarks.append(f"not drawn: plain decay of {counted(int(edges.decay.sum()), 'variable')}")
    return _Edges(list(result.variables), kinds, remarks)


def _confidence(result: Result, edges: EdgeKinds) -> tuple[Floats, Floats, str | None]:
    """Of the noise edges and of the drift edges, from 0 to 1, and what it is."""
    middling = np.full(edges.noise.shape, 0.5)
    drift, scores = middling if edges.drift_scores is None else edges.drift_scores, edges.noise_scores
    if result.frequencies is not None:
        frequencies = result.frequencies.to_numpy()
        return frequencies, drift if result.channel == "noise" else frequencies, "bootstrap frequency"
    if scores is None or not edges.noise.any():
        return middling, drift, None if edges.drift_scores is None else "probability"
    scores = np.where(np.isnan(scores), middling, scores)
    if result.scores_are_probabilities:
        return scores, drift, "probability"
    scores = scores - min(scores.min(), 0)
    return scores / (scores[edges.noise].max() or 1), drift, "score"


def _of_table(table: Any) -> _Edges:
    try:
        if isinstance(table, pd.DataFrame) and set(table.index) == set(table.columns):
            table = table.reindex(table.columns)
        values = np.asarray(table, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"graph takes a Result or a square table of numbers: {error}") from error
    if values.ndim != 2 or not 0 < len(values) == values.shape[1]:
        raise DataError(f"graph takes a Result or a square table with effects in rows; got shape {values.shape}.")
    names = list(map(str, table.columns)) if isinstance(table, pd.DataFrame) else [f"x{j}" for j in range(len(values))]
    return _Edges(names, [_Kind("edge", np.nan_to_num(values) != 0, BLUE, np.full(values.shape, 0.5))], [])
