"""A graph's variables on the unit circle, clockwise in their order."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from scdkit.plots.arrows import ALONG, Pair, Points, Routes, bent
from scdkit.plots.canvas import INK, PALE, size_in_points
from scdkit.plots.labels import LETTER_WIDTH, labels_of, lettering, thinning, width_of

_MOST_LEVEL_LABELS = 10
_MOST_NAMED_INSIDE = 24
_LOOP_REACH = 2.9  # how far a self-loop reaches from its node's centre, in node radii
_LOOP_TURN, _LANE_WIDTH = 1.2, 2.2  # from lane to lane: in radians, and in node radii at the control point


def on_a_circle(ax: Axes, names: Mapping[int, str], arrows: Sequence[Pair]) -> Routes:
    """Draw and name the nodes, set the limits, and route the arrows."""
    count = len(names)
    places = 1j * np.exp(-2j * np.pi * (np.arange(count) - 0.5 * (count in (2, 4))) / count)
    radius, scale = _draw_nodes(ax, places, names, {cause for cause, effect in arrows if cause == effect})
    nodes, spacing, lanes, curves = (
        dict(zip(names, places, strict=True)),
        2 * np.sin(np.pi / count),
        Counter[Pair](),
        [],
    )
    for cause, effect in arrows:
        curves.append(_curve(nodes[cause], nodes[effect], radius, spacing, lanes[cause, effect]))
        lanes[cause, effect] += 1
    return Routes(curves, scale, float(np.clip(radius * scale / 11, 0.4, 1.0)))


def _curve(cause: complex, effect: complex, radius: float, spacing: float, lane: int) -> Points:
    """From rim to rim, for nodes `spacing` apart. It bends to its own left, so that a two-way edge's arrows part.

    Further lanes run beside the first, for other kinds of edge between the same nodes.
    """
    if cause == effect:
        outward = cause * np.exp(1j * _LOOP_TURN * lane)
        points = cause + outward * radius * (_LOOP_REACH - 1.15 - 1.15 * np.exp(2j * np.pi * ALONG))
    else:
        middle, span = (cause + effect) / 2, effect - cause
        bend, left = min(0.3 * abs(span), max(0.1 * abs(span), 1.1 * radius)), 1j * span / abs(span)
        control = middle + left * bend
        if abs(span) > 1.1 * spacing and (excess := abs(middle) + bend / 2 - (1 - 2.5 * radius)) > 0:
            control -= 2 * excess * middle / abs(middle)  # toward the centre, clear of the nodes that it passes
        points = bent(cause, control + left * lane * _LANE_WIDTH * radius, effect)
    return np.asarray(points[(abs(points - cause) > radius) & (abs(points - effect) > 1.08 * radius)])


def _draw_nodes(ax: Axes, places: Points, names: Mapping[int, str], looped: set[int]) -> tuple[float, float]:
    """Returns the nodes' radius, and the points in one data unit."""
    count, (width, height) = len(places), size_in_points(ax)
    labels = labels_of(names.values(), 17, lines=3 if count <= _MOST_LEVEL_LABELS else 2 if count <= 30 else 1)
    letters, side = max(map(width_of, labels)), width if count == 2 else min(width, height)
    lines = 1 + max(label.count("\n") for label in labels)
    inside, level = letters <= 3 and count <= _MOST_NAMED_INSIDE, count <= _MOST_LEVEL_LABELS
    radius = min(0.2, 1.7 / count) if inside else min(0.13, 1.3 / count)
    reaches = radius * np.where([node in looped for node in names], _LOOP_REACH + 0.6, 1.5)
    size = float(np.clip(min(1.8 * side / count, side / 30), 5.5, 9))
    label_width = 0.0 if inside else LETTER_WIDTH * size * letters
    label_height = 0.0 if inside else 1.3 * size * lines if level else label_width
    extent = 1 + reaches.max()
    room = width / 2 - label_width if count == 2 else min(width / 2 - label_width, height / 2 - label_height)
    scale = max(room, min(width, height) / 5) / extent

    style, every = lettering(labels), 1 if inside or level else thinning(count, 2 * np.pi * scale, size)
    for index, (node, place, label) in enumerate(zip(names, places, labels, strict=True)):
        disc = Circle((place.real, place.imag), radius, fc=PALE, ec=INK, lw=0.8, zorder=3, gid=f"node-{node}")
        ax.add_artist(disc)
        if inside:
            fitting = min(13, 2.4 * radius * scale / max(letters, 2))
            setting: dict[str, Any] = {"size": fitting, "ha": "center", "va": "center_baseline", "zorder": 4}
        else:
            place, setting = place * (1 + reaches[index]), {"size": size, **_pointing_outward(place, level)}
        if index % every == 0:
            ax.text(place.real, place.imag, label, gid=f"name-{node}", **setting, **style)
    half_width, margin = extent + label_width / scale, reaches.max() + label_height / scale + 0.05
    ax.set(xlim=(-half_width, half_width), ylim=(places.imag.min() - margin, places.imag.max() + margin))
    return radius, scale


def _pointing_outward(node: complex, level: bool) -> dict[str, Any]:
    if level:
        across = "center" if abs(node.real) < 0.1 else "left" if node.real > 0 else "right"
        return {"ha": across, "va": "center" if abs(node.imag) < 0.9 else "bottom" if node.imag > 0 else "top"}
    right = node.real > -1e-9
    angle = np.angle(node if right else -node, deg=True)
    return {"ha": "left" if right else "right", "va": "center", "rotation": angle, "rotation_mode": "anchor"}
