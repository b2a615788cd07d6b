"""A result as HTML: the whole report, and the short card that notebooks show."""

from collections.abc import Callable, Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from scdkit import plots
from scdkit.plots.labels import lettering, shortened
from scdkit.report.blocks import figure_html, render, table_html
from scdkit.report.facts import EDGE_MEANING, edge_table, facts_of, headline
from scdkit.results.result import Result

Sections = dict[str, list[Markup]]
_MOST_PANELS = 6
_MOST_SIDE_BY_SIDE = 10
_MOST_CARD_ROWS = 30
_MOST_CARD_VARIABLES = 60


def result_page(result: Result) -> str:
    return str(render("page", headline(result), result_sections(result)))


def result_sections(result: Result) -> Sections:
    pictures = [_square(plots.graph, result, "The graph")]
    if result.scores is not None:
        pictures.append(_square(plots.edge_scores, result, "Edge scores"))
    sections = {
        "Summary": _summary(result),
        "Graph": [render("aside", EDGE_MEANING), *pictures],
        "Edges": _edges(result),
        "Equations": _equations(result),
        "Diagnostics": _diagnostics(result),
        "Data": _data(result),
        "Notes": _bullets(result.notes),
    }
    return {heading: blocks for heading, blocks in sections.items() if blocks}


def result_card(result: Result) -> str:
    picture = [_square(plots.graph, result, "The graph")] if len(result.variables) <= _MOST_CARD_VARIABLES else []
    sections = {
        headline(result): [*_summary(result), *picture],
        "Edges": _edges(result, most_rows=_MOST_CARD_ROWS),
        "Equations": _equations(result),
        "Notes": _bullets(result.notes),
    }
    return str(render("card", {heading: blocks for heading, blocks in sections.items() if blocks}))


def _bullets(items: Sequence[object]) -> list[Markup]:
    return [render("bullets", items)] if items else []


def _summary(result: Result) -> list[Markup]:
    return [
        render("facts", facts_of(result)),
        *(render("verdict", "Warning.", text, False) for text in result.warnings),
    ]


def _edges(result: Result, **limit: int) -> list[Markup]:
    edges = edge_table(result)
    return [table_html(edges, **limit) if len(edges) else render("text", "None found."), *_bullets(result.ambiguities)]


def _equations(result: Result) -> list[Markup]:
    if not (equations := result.equations()):
        return []
    key = "g is the drift. " * (result.drift != "zero")
    key += "Each amplitude is known only up to its sign, so its largest varying term is written as positive."
    return [render("equations", equations.splitlines()), render("aside", key)]


def _diagnostics(result: Result) -> list[Markup]:
    findings = sorted(result.diagnostics, key=lambda finding: finding.ok)
    blocks = [render("verdict", "Fine." if each.ok else "Doubt.", each.message, each.ok) for each in findings]
    if result.channel is None:
        return blocks
    shown = _most_connected(result)
    columns = 2 if len(shown) == 4 else min(3, len(shown))
    figure = Figure((3.7 * columns, 3.1 * -(-len(shown) // columns)), layout="constrained")
    for index, variable in enumerate(shown):
        ax = figure.add_subplot(-(-len(shown) // columns), columns, index + 1)
        plots.residuals(result, variable=variable, ax=ax)
        if index and (legend := ax.get_legend()):
            legend.remove()
    key = "Where the model fits, the blue points lie on the line." + _selection(result)
    return [*blocks, render("aside", key), figure_html(figure, "Residual size against fitted amplitude")]


def _data(result: Result) -> list[Markup]:
    shown = _most_connected(result)
    figure = Figure((6.3, max(3.0, 0.6 + 1.05 * len(shown))), layout="constrained")
    for ax, variable in zip(figure.subplots(len(shown), squeeze=False, sharex=True)[:, 0], shown, strict=True):
        plots.trajectories(result, variables=[variable], ax=ax).set_ylabel("")
        title = shortened(variable, 60)
        ax.set_title(title, loc="left", fontsize=9, pad=2, **lettering([title]))
        ax.label_outer()
    blocks = [render("aside", remark)] if (remark := _selection(result)) else []
    blocks.append(figure_html(figure, "The variables against time"))
    if len(shown) > 1:
        portrait = Figure((5, 4), layout="constrained")
        plots.phase_portrait(result, shown[0], shown[1], ax=portrait.add_subplot())
        blocks.append(figure_html(portrait, "Phase portrait"))
    return blocks


def _most_connected(result: Result) -> list[str]:
    edges = result.adjacency.to_numpy()
    ranked = np.argsort(-(edges.sum(axis=0) + edges.sum(axis=1)), kind="stable")
    return [result.variables[index] for index in sorted(ranked[:_MOST_PANELS])]


def _selection(result: Result) -> str:
    return f" The {_MOST_PANELS} variables with the most edges are shown." * (len(result.variables) > _MOST_PANELS)


def _square(draw: Callable[..., object], result: Result, description: str) -> Markup:
    figure = Figure((5.7, 4.8) if len(result.variables) <= _MOST_SIDE_BY_SIDE else (10, 9), layout="constrained")
    draw(result, ax=figure.add_subplot())
    return figure_html(figure, description)
