"""Arrows between nodes on the unit circle, drawn as collections so that thousands stay quick."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from numpy.typing import NDArray

from scdkit.arrays import Floats

Points = NDArray[np.complex128]
LOOP_REACH = 2.9  # how far a self-loop reaches from its node's centre, in node radii
_LOOP_TURN, _LANE_WIDTH = 1.2, 2.2  # of the second lane: in radians, and in node radii at its control point
_ALONG = np.linspace(0, 1, 400)
_DRAWN_POINTS = 20
_MOST_AS_VECTORS = 300


def curve(cause: complex, effect: complex, radius: float, spacing: float, second_lane: bool = False) -> Points:
    """From rim to rim, for nodes `spacing` apart. It bends to its own left, so that a two-way edge's arrows part.

    The second lane runs beside the first, for another kind of edge between the same nodes.
    """
    if cause == effect:
        points = cause + cause * (np.exp(1j * _LOOP_TURN) if second_lane else 1) * radius * (
            LOOP_REACH - 1.15 - 1.15 * np.exp(2j * np.pi * _ALONG)
        )
    else:
        middle, span = (cause + effect) / 2, effect - cause
        bend = min(0.3 * abs(span), max(0.1 * abs(span), 1.1 * radius))
        aside = 1j * span / abs(span) * _LANE_WIDTH * radius if second_lane else 0
        control = middle + 1j * span / abs(span) * bend
        if abs(span) > 1.1 * spacing and (excess := abs(middle) + bend / 2 - (1 - 2.5 * radius)) > 0:
            control -= 2 * excess * middle / abs(middle)  # toward the centre, clear of the nodes that it passes
        points = (1 - _ALONG) ** 2 * cause + 2 * _ALONG * (1 - _ALONG) * (control + aside) + _ALONG**2 * effect
    return np.asarray(points[(abs(points - cause) > radius) & (abs(points - effect) > 1.08 * radius)])


def draw_arrows(ax: Axes, curves: list[Points], widths: Floats, heads: Floats, colour: str, dashed: bool) -> None:
    """`widths` are in points; `heads`, the arrowheads' lengths, are in data units."""
    shafts, triangles = [], []
    for points, head in zip(curves, heads, strict=True):
        tip, distances = points[-1], abs(points - points[-1])
        neck = np.flatnonzero(distances >= min(head, 0.6 * distances.max()))[-1]
        shafts.append(_xy(points[np.linspace(0, neck, _DRAWN_POINTS).astype(int)]))
        back = points[neck] - tip
        triangles.append(_xy(tip + back * np.array([0, 1.1 + 0.42j, 1.1 - 0.42j])))
    many, layer = len(curves) > _MOST_AS_VECTORS, 1 if dashed else 2
    dashes = (0, (4, 2.5)) if dashed else "solid"
    ax.add_collection(
        LineCollection(
            shafts, colors=colour, linewidths=widths.tolist(), linestyles=[dashes], zorder=layer, rasterized=many
        )
    )
    ax.add_collection(PolyCollection(triangles, facecolors=colour, linewidths=0, zorder=layer, rasterized=many))


def _xy(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])
