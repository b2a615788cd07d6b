"""A result as plain text."""

from collections.abc import Sequence

import pandas as pd

from scdkit.report.columns import aligned, printable
from scdkit.report.facts import (
    EDGE_MEANINGS,
    background_summary,
    cell_text,
    edge_table,
    facts_of,
    physics_table,
    reaction_table,
)
from scdkit.report.summary import headline, summary_of
from scdkit.report.verdict import Verdict
from scdkit.results.result import Result

_MOST_LINES = 200


def result_text(result: Result) -> str:
    verdict = Verdict.of(result)
    sections = {
        printable(headline(result)): [each.replace("→", "->") for each in (str(verdict), *summary_of(result, verdict))],
        "Warnings": verdict.warnings,
        "Doubts": [finding.message for finding in verdict.doubts],
        f"Edges ({EDGE_MEANINGS[result.channel]})": _edge_lines(result),
        "Ambiguous": [str(ambiguity) for ambiguity in result.ambiguities],
        "The reactions' own noise": _table_lines(reaction_table(result)),
        "Missing physics": _table_lines(physics_table(result)),
        "Background": _table_lines(background_summary(result)),
        "Equations": result.equations().splitlines(),
        "Checks that passed": [finding.message for finding in verdict.passed],
        "Checks that could not run": verdict.not_checked(),
        "How it was made": aligned([[f"{name}:", value] for name, value in facts_of(result).items()]),
        "Notes": result.notes,
    }
    return "\n\n".join(_section(heading, lines) for heading, lines in sections.items() if lines)


def _section(heading: str, lines: Sequence[str]) -> str:
    shown = [heading, *map(printable, lines[:_MOST_LINES])]
    if len(lines) > _MOST_LINES:
        shown.append(f"... and {len(lines) - _MOST_LINES:,} more")
    return "\n  ".join(shown)


def _table_lines(table: pd.DataFrame) -> list[str]:
    rows = [list(map(cell_text, row)) for row in table.itertuples(index=False)]
    return aligned([list(table.columns), *rows]) if rows else []


def _edge_lines(result: Result) -> list[str]:
    edges = edge_table(result)
    arrows = [f"{cause} -> {effect}" for cause, effect in zip(edges.pop("cause"), edges.pop("effect"), strict=True)]
    edges.insert(0, "cause -> effect", pd.Series(arrows, dtype=object))
    return _table_lines(edges) or ["none found"]
