"""A result as plain text."""

import re
from collections.abc import Sequence

from scdkit.report.columns import aligned
from scdkit.report.facts import cell_text, edge_table, facts_of, headline
from scdkit.results.result import Result

_MOST_LINES = 200
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def result_text(result: Result, *, diagnostics: bool = False) -> str:
    """`diagnostics` costs about one more fit, so `str(result)` goes without."""
    findings = result.diagnostics if diagnostics else ()
    sections = {
        headline(result): aligned([[f"{name}:", value] for name, value in facts_of(result).items()]),
        "Edges (the cause sets the size of the effect's noise)": _edge_lines(result),
        "Equations": result.equations().splitlines(),
        "Ambiguous": [str(ambiguity) for ambiguity in result.ambiguities],
        "Diagnostics": aligned([["ok" if finding.ok else "DOUBT", finding.message] for finding in findings]),
        "Notes": result.notes,
        "Warnings": result.warnings,
    }
    return "\n\n".join(_section(heading, lines) for heading, lines in sections.items() if lines)


def _section(heading: str, lines: Sequence[str]) -> str:
    shown = [*lines[:_MOST_LINES], *[f"... and {len(lines) - _MOST_LINES:,} more"] * (len(lines) > _MOST_LINES)]
    # A name from a file must not be able to steer the terminal.
    return "\n  ".join([heading, *(_CONTROL_CHARACTERS.sub(" ", line) for line in shown)])


def _edge_lines(result: Result) -> list[str]:
    edges = edge_table(result)
    rows = [[f"{cause} -> {effect}", *map(cell_text, rest)] for cause, effect, *rest in edges.itertuples(index=False)]
    return aligned([["cause -> effect", *edges.columns[2:]], *rows]) if rows else ["none found"]
