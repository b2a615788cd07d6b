"""The graph on a page, where the reader may pick a variable to see only its causes and effects.

It takes no script, which a mail client or a notebook may strip: radio buttons switch classes of the SVG through CSS.
"""

import hashlib
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from scdkit import plots
from scdkit.phrases import listed
from scdkit.plots.labels import shortened
from scdkit.plots.network import graph_size
from scdkit.report.blocks import PIXELS_AN_INCH, figure_html, render, svg_of
from scdkit.results.edge_kinds import EdgeKinds
from scdkit.results.result import Result

_FEWEST_TO_PICK_FROM = 3
_MOST_LISTED = 30
_MARK = re.compile(r"arrow-(\d+)-(\d+)-|(?:node|name)-(\d+)")  # the gids that plots.graph gives


def graph_figure(result: Result) -> Figure:
    figure = Figure(graph_size(len(result.variables)), layout="constrained")
    plots.graph(result, ax=figure.add_subplot())
    return figure


def graph_with_picker(result: Result) -> Markup:
    figure = graph_figure(result)
    gids = [artist.get_gid() or "" for artist in figure.axes[0].get_children()]
    arrows = {(int(mark[1]), int(mark[2])) for gid in gids if (mark := _MARK.match(gid)) and mark[1]}
    if not arrows or len(result.variables) < _FEWEST_TO_PICK_FROM:  # too many arrows are one image, with no gids
        return figure_html(figure, "The graph")
    svg, edges, nodes = _with_classes(svg_of(figure), arrows), EdgeKinds.of(result), _node_boxes(figure)
    choices = [
        {"index": j, "name": shortened(result.variables[j], 40), "box": box, **_neighbours(result, edges, j)}
        for j, box in nodes.items()
    ]
    key = hashlib.sha256(svg.encode()).hexdigest()[:8]  # keeps apart the buttons of several results on one page
    return render("picker", key, Markup(svg), round(PIXELS_AN_INCH * figure.get_figwidth()), choices)


def _with_classes(svg: bytes, arrows: set[tuple[int, int]]) -> str:
    """As an element of a page. A mark has the class `v{j}` for each variable j that it is shown with."""
    root = ElementTree.fromstring(svg)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        if element.tag == "g" and (mark := _MARK.match(element.attrib.pop("id", ""))):
            ends = {int(end) for end in mark.groups() if end}
            shown_with = ends if mark[1] else ends.union(*(pair for pair in arrows if ends & set(pair)))
            element.set("class", " ".join(["arrow" if mark[1] else "node", *(f"v{j}" for j in sorted(shown_with))]))
    for parent in list(root.iter()):  # matplotlib's style sheet would apply to the whole page
        parent[:] = [child for child in parent if child.tag not in ("style", "metadata")]
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": "The graph"}
    return ElementTree.tostring(root, encoding="unicode")


def _node_boxes(figure: Figure) -> dict[int, list[float]]:
    """The left, bottom, width and height of each node of a figure that has been drawn, in percent."""
    return {
        int(gid.removeprefix("node-")): [
            round(100 * side, 2) for side in patch.get_window_extent().transformed(figure.transFigure.inverted()).bounds
        ]
        for patch in figure.axes[0].get_children()
        if (gid := patch.get_gid() or "").startswith("node-")
    }


def _neighbours(result: Result, edges: EdgeKinds, variable: int) -> dict[str, Any]:
    told = result.told_edges.to_numpy() & ~np.eye(len(result.variables), dtype=bool)
    masks = {"noise" if result.channel else "found": edges.noise, "drift": edges.drift}
    masks |= {"required": edges.required, "told": told}

    def described(lines: dict[str, Any]) -> str:
        kinds = {name: [kind for kind, line in lines.items() if line[j]] for j, name in enumerate(result.variables)}
        return (
            listed([f"{name} ({', '.join(own)})" for name, own in kinds.items() if own], _MOST_LISTED) or "none found"
        )

    return {
        "causes": described({kind: mask[variable] for kind, mask in masks.items()}),
        "effects": described({kind: mask[:, variable] for kind, mask in masks.items()}),
    }
