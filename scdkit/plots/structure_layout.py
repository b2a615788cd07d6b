"""A graph's variables as named boxes that stand by its structure. One data unit is one printer's point."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from scdkit.arrays import Floats
from scdkit.plots.arrows import ALONG, Pair, Points, Routes, bent
from scdkit.plots.canvas import INK, PALE, size_in_points
from scdkit.plots.labels import LETTER_WIDTH, labels_of, lettering, width_of
from scdkit.plots.placing import places_of, staggered_cells

_CELLS_A_NODE = 2.0  # the spare cells are the room for untangling
_LARGEST_FONT = 11.0
_ROOM_FOR_ARROWS = 3.4  # between the boxes of neighbouring cells
# These are in font sizes too.
_LINE_HEIGHT, _PADDING, _CORNER = 1.2, 0.55, 1.1
_LANE_WIDTH, _CLEARANCE, _LOOP_RADIUS = 1.5, 0.7, 1.0
_BENDS = (0, 1, -1, 2, -2, 3, -3, 4, -4, 6, -6, 8, -8)  # how far a link may bow out, in the order of preference
_DIRECTIONS = np.exp(2j * np.pi * (0.25 + np.arange(16) / 16))  # in which a self-loop may point; up is preferred
_PROBED = slice(None, None, 8)  # of a curve's points, enough to tell what it touches


@dataclass(frozen=True, eq=False)
class _Boxes:
    """`halves` are half of each one's width and height."""

    centres: Points
    halves: Points
    font: float

    def gaps(self, points: Points, boxes: int | slice = slice(None)) -> Floats:
        """How far each point is from the rim of one box, or (points, boxes) from each; negative inside."""
        offsets, halves = np.subtract.outer(points, self.centres[boxes]), self.halves[boxes]
        corner = _CORNER * self.font
        beyond = (abs(offsets.real) - halves.real + corner, abs(offsets.imag) - halves.imag + corner)
        return np.asarray(np.hypot(*np.maximum(beyond, 0)) - corner)

    def between(self, points: Points, cause: int, effect: int) -> Points:
        return np.asarray(points[(self.gaps(points, cause) > 0) & (self.gaps(points, effect) > 1)])


def by_structure(ax: Axes, names: Mapping[int, str], arrows: Sequence[Pair]) -> Routes:
    """Draw and name the nodes, set the limits, and route the arrows."""
    index = {node: place for place, node in enumerate(names)}
    pairs = [(index[cause], index[effect]) for cause, effect in arrows]
    labels = labels_of(names.values(), 14, lines=3 if len(names) <= 10 else 2 if len(names) <= 40 else 1)
    boxes = _placed(labels, pairs, *size_in_points(ax))
    style, corner = lettering(labels), _CORNER * boxes.font
    for node, label, centre, half in zip(names, labels, boxes.centres, boxes.halves, strict=True):
        low, rounded = centre - half, f"round, pad=0, rounding_size={corner}"
        box = FancyBboxPatch((low.real, low.imag), 2 * half.real, 2 * half.imag, rounded, fc=PALE, ec=INK, lw=0.8)
        ax.add_artist(box).set(zorder=3, gid=f"node-{node}")
        text = ax.text(centre.real, centre.imag, label, size=boxes.font, ha="center", va="center", **style)
        text.set(zorder=4, gid=f"name-{node}")
    curves = _curves(boxes, pairs)
    ink, (width, height) = (
        np.concatenate([boxes.centres - boxes.halves, boxes.centres + boxes.halves, *curves]),
        size_in_points(ax),
    )
    for limit, values, room in ((ax.set_xlim, ink.real, width), (ax.set_ylim, ink.imag, height)):
        middle, reach = (values.min() + values.max()) / 2, max(room, np.ptp(values) + boxes.font) / 2
        limit(middle - reach, middle + reach)
    return Routes(curves, 1.0, float(np.clip(boxes.font / 12, 0.4, 0.85)))


def _placed(labels: Sequence[str], pairs: Sequence[Pair], width: float, height: float) -> _Boxes:
    """On the grid that allows the largest lettering."""
    lettered = [(LETTER_WIDTH * width_of(label), _LINE_HEIGHT * (1 + label.count("\n"))) for label in labels]
    halves = np.maximum(np.array(lettered) / 2 + _PADDING, _CORNER)
    across, down = 2 * halves.max(axis=0) + _ROOM_FOR_ARROWS
    grids = [(columns, math.ceil(_CELLS_A_NODE * len(labels) / (columns - 0.5))) for columns in range(2, len(labels))]
    font, columns, rows = max((min(width / x / across, height / y / down), x, y) for x, y in grids)
    links, font = np.zeros((len(labels),) * 2, dtype=bool), min(font, _LARGEST_FONT)
    for cause, effect in pairs:
        links[effect, cause] = cause != effect
    cells = places_of(links, staggered_cells(columns, rows))
    centres = np.asarray(cells.real * width / columns + 1j * cells.imag * height / rows, dtype=complex)
    return _Boxes(centres, font * halves @ [1, 1j], font)


def _curves(boxes: _Boxes, pairs: Sequence[Pair]) -> list[Points]:
    """The arrows between two nodes run side by side. Self-loops go last, into the room that is left."""
    bundles: dict[Pair, list[int]] = defaultdict(list)
    curves: dict[int, Points] = {}
    for arrow, pair in enumerate(pairs):
        bundles[min(pair), max(pair)].append(arrow)
    for (first, second), arrows in sorted(bundles.items(), key=lambda bundle: bundle[0][0] == bundle[0][1]):
        if first == second:
            for arrow in arrows:
                curves[arrow] = _loop(boxes, first, list(curves.values()))
            continue
        for arrow, points in zip(arrows, _lanes(boxes, first, second, len(arrows)), strict=True):
            curves[arrow] = boxes.between(points if pairs[arrow][0] == first else points[::-1], *pairs[arrow])
    return [curves[arrow] for arrow in range(len(pairs))]


def _lanes(boxes: _Boxes, first: int, second: int, count: int) -> list[Points]:
    """With the least bend that clears the other boxes, or else the one that comes nearest to it."""
    start, end = boxes.centres[[first, second]]
    aside = 2j * boxes.font * (end - start) / abs(end - start)  # a curve goes half of the way to its control point
    offsets = _LANE_WIDTH * (np.arange(count) - (count - 1) / 2)
    tried = []
    for bend in _BENDS:
        lanes = [bent(start, (start + end) / 2 + aside * (bend + offset), end) for offset in offsets]
        gap = np.delete(boxes.gaps(np.concatenate(lanes)[_PROBED]), [first, second], axis=1).min()
        if gap > _CLEARANCE * boxes.font:
            return lanes
        tried.append((gap, lanes))
    return max(tried, key=lambda each: each[0])[1]


def _loop(boxes: _Boxes, node: int, drawn: Sequence[Points]) -> Points:
    """On the side that is farthest from the other arrows and boxes."""
    centre, radius = boxes.centres[node], _LOOP_RADIUS * boxes.font
    rays = centre + np.outer(_DIRECTIONS, ALONG * (abs(boxes.halves[node]) + radius))
    hubs = rays[np.arange(len(rays)), (boxes.gaps(rays, node) > 0.6 * radius).argmax(axis=1)]
    room = np.delete(boxes.gaps(hubs), node, axis=1).min(axis=1)
    if drawn:
        room = np.minimum(room, abs(hubs[:, None] - np.concatenate([each[_PROBED] for each in drawn])).min(axis=1))
    ring = hubs[np.minimum(room, 2.2 * radius).argmax()] + radius * np.exp(2j * np.pi * ALONG)
    return boxes.between(np.roll(ring, -boxes.gaps(ring, node).argmin()), node, node)
