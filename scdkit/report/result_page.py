"""A result as HTML: the whole report, and the short card that notebooks show."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scdkit import plots
from scdkit.arrays import Bools
from scdkit.errors import PluginError
from scdkit.phrases import counted
from scdkit.plots.canvas import set_title
from scdkit.plots.heat_map import heat_map_size
from scdkit.plots.labels import shortened
from scdkit.plots.physics_fit import draw_solution
from scdkit.plots.states import unmeasured_states
from scdkit.report.blocks import figure_html, render, table_html
from scdkit.report.facts import (
    EDGE_MEANINGS,
    background_summary,
    edge_table,
    facts_of,
    physics_table,
    reaction_table,
    spread_table,
)
from scdkit.report.picker import graph_figure, graph_with_picker
from scdkit.report.summary import headline, summary_of
from scdkit.report.verdict import Verdict
from scdkit.results.result import Result
from scdkit.series.delays import delay_text

Sections = dict[str, list[Markup]]
_MOST_PANELS = 6
_MOST_PARTS = 12
_MOST_CORRELATED = 12
_MOST_CARD_ROWS = 30
_MOST_CARD_VARIABLES = 60


def result_page(result: Result) -> str:
    return str(render("page", headline(result), result_sections(result)))


def result_sections(result: Result) -> Sections:
    verdict = Verdict.of(result)
    graph = {"Graph": _graph(result), "Edges": _edges(result)}
    physics = {"Physics": [*_physics_fit(result), *_missing_physics(result)]}
    sections = {
        "Summary": _summary(result, verdict),
        **(physics | graph if result.explained else graph | physics),  # whoever fits a drift asks first how it fits
        "Unmeasured states": _states(result),
        "Runs": _runs(result),
        "Background": _background(result),
        "Equations": [*_equations(result), *_shocks(result)],
        "Diagnostics": _diagnostics(result, verdict),
        "Data": _data(result),
        "How it was made": [render("facts", facts_of(result)), *_bullets(result.notes)],
    }
    return {heading: blocks for heading, blocks in sections.items() if blocks}


def result_card(result: Result) -> str:
    """The graph is a plain image, which every viewer of notebooks keeps."""
    picture = [figure_html(graph_figure(result), "The graph")] if len(result.variables) <= _MOST_CARD_VARIABLES else []
    sections = {
        headline(result): [*_summary(result, Verdict.of(result)), *picture],
        "Edges": _edges(result, most_rows=_MOST_CARD_ROWS),
        "Equations": _equations(result),
        "How it was made": [render("facts", facts_of(result)), *_bullets(result.notes)],
    }
    return str(render("card", {heading: blocks for heading, blocks in sections.items() if blocks}))


def _bullets(items: Sequence[object]) -> list[Markup]:
    return [render("bullets", items)] if items else []


def _summary(result: Result, verdict: Verdict) -> list[Markup]:
    return [
        render("verdict", str(verdict), "", verdict.tone),
        render("answer", summary_of(result, verdict)),
        *(render("verdict", "Warning.", text, "doubt") for text in verdict.warnings),
        *(render("verdict", "Doubt.", finding.message, "doubt") for finding in verdict.doubts),
    ]


def _graph(result: Result) -> list[Markup]:
    blocks = [render("aside", f"Edges: {EDGE_MEANINGS[result.channel]}."), graph_with_picker(result)]
    if result.scores is not None:
        figure = Figure(heat_map_size(result), layout="constrained")
        plots.edge_scores(result, ax=figure.add_subplot())
        blocks.append(figure_html(figure, "Edge scores"))
    return blocks


def _edges(result: Result, **limit: int) -> list[Markup]:
    edges = edge_table(result)
    blocks = [
        table_html(edges, **limit) if len(edges) else render("text", "None found."),
        *_bullets(result.ambiguities),
    ]
    if len(reactions := reaction_table(result)):
        blocks += [render("aside", "The reactions' own noise:"), table_html(reactions, **limit)]
    return blocks


def _physics_fit(result: Result) -> list[Markup]:
    if result.channel is None or result.drift == "zero":
        return []
    try:
        solution = result.drift_solution()
    except PluginError as error:  # a loaded result whose drift is absent still has its report
        return [render("aside", f"The told physics is not drawn. {error}")]
    shown = list(
        solution.columns.intersection(result.series.to_frame().dropna(axis=1, how="all").columns)[:_MOST_PANELS]
    )
    if not shown:
        return []
    figure, panels = _wide_panels(len(shown))
    for ax, variable in zip(panels, shown, strict=True):
        draw_solution(ax, result, solution, variable)
    facts = {name: value for name, value in facts_of(result).items() if name.startswith("Fit")}
    key = render("aside", "The told physics, solved without noise, over the data.")
    return [render("facts", facts), key, figure_html(figure, "The told physics over the data")]


def _missing_physics(result: Result) -> list[Markup]:
    terms = physics_table(result)
    key = (
        "The drift terms that were found:" if result.drift == "zero" else "The drift terms that the told physics lacks:"
    )
    return [render("aside", key), table_html(terms)] if len(terms) else []


def _states(result: Result) -> list[Markup]:
    if not (names := unmeasured_states(result)):
        return []
    shown = names[:_MOST_PARTS]
    figure, panels = _wide_panels(len(shown))
    for ax, name in zip(panels, shown, strict=True):
        plots.state(result, variable=name, ax=ax)
    key = "Each as the whole record estimates it, with its 95% band if the model holds."
    if len(names) > len(shown):
        key += f" The first {len(shown)} of {len(names)} are shown."
    return [render("aside", key), figure_html(figure, "The unmeasured states")]


def _runs(result: Result) -> list[Markup]:
    if not result.run_parameters:
        return []
    by_run = pd.DataFrame(result.run_parameters)
    by_run.insert(0, "run", by_run.index, allow_duplicates=True)
    return [table_html(spread_table(result)), render("folded", "Each run's values", [table_html(by_run)])]


def _background(result: Result) -> list[Markup]:
    if (table := result.background).empty:
        return []
    parts = table.assign(channel=table.channel.where(table.kind != "driver", None)).drop_duplicates(["name", "channel"])
    shown = parts.sort_values("kind", key=lambda kinds: ~kinds.isin(["cycle", "driver"]), kind="stable")[:_MOST_PARTS]
    figure, panels = _wide_panels(len(shown))
    for ax, name, channel in zip(panels, shown["name"], shown.channel, strict=True):
        plots.background(result, name=name, channel=channel if isinstance(channel, str) else None, ax=ax)
    key = "What moves the columns without being an edge."
    if (table.kind == "driver").any():
        key += " Anything that you can measure and that follows a driver's path may be that driver."
    return [render("aside", key), table_html(background_summary(result)), figure_html(figure, "The background")]


def _equations(result: Result) -> list[Markup]:
    if not (equations := result.equations()):
        return []
    keys = ["Each amplitude is known only up to its sign, so its largest varying term is written as positive."]
    if (result.missing_physics.lag > 1).any():
        keys.insert(
            0, f"A delay is a whole number of rows; the usual step between rows is {delay_text(result.series, 1)}."
        )
    if result._model and result._model.background:  # a part too faint for the table is in the equations still
        keys.insert(0, "b and s are the background.")
    if result.drift != "zero":
        keys.insert(0, "g is the told drift, and h a told output." if " = h_" in equations else "g is the told drift.")
    return [render("equations", equations.splitlines()), render("aside", " ".join(keys))]


def _shocks(result: Result) -> list[Markup]:
    correlation = result.shock_correlation
    if correlation is None or not np.triu(correlation, 1).any():
        return []
    strongest = np.argsort(-np.abs(correlation.to_numpy() - np.eye(len(correlation))).max(axis=0), kind="stable")
    shown = np.sort(strongest[:_MOST_CORRELATED])
    table = table_html(correlation.iloc[shown, shown].round(2))
    return [render("folded", "The correlation of the shocks dW, which is no edge", [table])]


def _diagnostics(result: Result, verdict: Verdict) -> list[Markup]:
    if result.channel is None:
        return []
    blocks = [render("verdict", "Doubt.", each.message, "doubt") for each in verdict.doubts]
    blocks += [render("verdict", "", sentence, "unchecked") for sentence in verdict.not_checked()]
    if verdict.passed:
        verdicts = [render("verdict", "Fine.", each.message, "fine") for each in verdict.passed]
        blocks.append(render("folded", f"{counted(len(verdicts), 'check')} passed", verdicts))
    assert result.residuals is not None
    noisy = result.residuals.fillna(0).any().to_numpy() & ~np.isin(result.variables, result.inputs)
    if not (shown := _most_connected(result, noisy)):
        return blocks
    figure, panels = _grid(len(shown), 2 if len(shown) == 4 else min(3, len(shown)), (3.7, 3.1))
    for index, (ax, variable) in enumerate(zip(panels, shown, strict=True)):
        plots.residuals(result, variable=variable, ax=ax)
        if index and (legend := ax.get_legend()):
            legend.remove()
    key = "Where the model fits, the blue points lie on the line." + _selection(noisy)
    return [*blocks, render("aside", key), figure_html(figure, "Residual size against fitted amplitude")]


def _data(result: Result) -> list[Markup]:
    read = np.asarray(np.isfinite(result.series.values).any(axis=0))
    shown = _most_connected(result, read)
    figure = Figure((6.3, max(3.0, 0.6 + 1.05 * len(shown))), layout="constrained")
    for ax, variable in zip(figure.subplots(len(shown), squeeze=False, sharex=True)[:, 0], shown, strict=True):
        plots.trajectories(result, variables=[variable], ax=ax).set_ylabel("")
        set_title(ax, shortened(variable, 60), pad=2)
        ax.label_outer()
    blocks = [render("aside", remark)] if (remark := _selection(read)) else []
    blocks.append(figure_html(figure, "The variables against time"))
    if len(shown) > 1:
        portrait = Figure((5, 4), layout="constrained")
        plots.phase_portrait(result, shown[0], shown[1], ax=portrait.add_subplot())
        blocks.append(figure_html(portrait, "Phase portrait"))
    return blocks


def _most_connected(result: Result, among: Bools) -> list[str]:
    edges = result.adjacency.to_numpy()
    ranked = np.argsort(-(edges.sum(axis=0) + edges.sum(axis=1)), kind="stable")
    return [result.variables[index] for index in sorted(ranked[among[ranked]][:_MOST_PANELS])]


def _selection(among: Bools) -> str:
    return f" The {_MOST_PANELS} variables with the most edges are shown." if among.sum() > _MOST_PANELS else ""


def _wide_panels(count: int) -> tuple[Figure, list[Axes]]:
    return _grid(count, min(2, count), (5.5, 2.4))


def _grid(count: int, columns: int, panel: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """`panel` is the width and height of each, in inches."""
    rows = -(-count // columns)
    figure = Figure((panel[0] * columns, panel[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
