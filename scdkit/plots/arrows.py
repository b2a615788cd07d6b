"""Arrows along given curves. Points in the plane are complex numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from numpy.typing import NDArray

from scdkit.arrays import Floats

Points = NDArray[np.complex128]
Pair = tuple[int, int]  # a cause and its effect
ALONG = np.linspace(0, 1, 400)
MOST_AS_VECTORS = 400  # more arrows than this are drawn as one image, so that thousands stay quick and small
_DRAWN_POINTS = 20
_DASHES = {"solid": "solid", "dashed": (0, (4, 2.5)), "dotted": (0, (1, 1.3))}


@dataclass(frozen=True, eq=False)
class Routes:
    """What a layout leaves to be drawn between its nodes.

    Attributes:
        curves: For each arrow, from rim to rim.
        points_a_unit: How many printer's points one data unit takes.
        boldness: A factor on the arrows' widths, which is below 1 between small nodes.
    """

    curves: list[Points]
    points_a_unit: float
    boldness: float


def bent(start: complex, control: complex, end: complex) -> Points:
    """A quadratic Bézier curve."""
    return np.asarray((1 - ALONG) ** 2 * start + 2 * ALONG * (1 - ALONG) * control + ALONG**2 * end)


def draw_arrows(
    ax: Axes, curves: Sequence[Points], widths: Floats, heads: Floats, colour: str, style: str, gid: str | None
) -> None:
    """`widths` are in points; `heads`, the arrowheads' lengths, are in data units. With no `gid` they are an image."""
    shafts, triangles = [], []
    for points, head in zip(curves, heads, strict=True):
        tip, distances = points[-1], abs(points - points[-1])
        neck = np.flatnonzero(distances >= min(head, 0.6 * distances.max()))[-1]
        shafts.append(_xy(points[np.linspace(0, neck, _DRAWN_POINTS).astype(int)]))
        back = points[neck] - tip
        triangles.append(_xy(tip + back * np.array([0, 1.1 + 0.42j, 1.1 - 0.42j])))
    lines = LineCollection(shafts, colors=colour, linewidths=widths.tolist(), linestyles=[_DASHES[style]])
    for part, drawn in (("shaft", lines), ("head", PolyCollection(triangles, facecolors=colour, linewidths=0))):
        drawn.set(zorder=1 if style == "dashed" else 2, rasterized=gid is None, gid=gid and f"{gid}-{part}")
        ax.add_collection(drawn, autolim=False)


def _xy(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])
