"""Tables as text. In every format a user's words stay words."""

import re

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_UNBOUNDED_WIDTH = 10_000  # a wide table is wrapped by the terminal, never cut short
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, [ and * would be read as options of the \\ before it
    "*": "{*}",
    "±": r"$\pm$",
}


def _lines(table: pd.DataFrame) -> list[list[str]]:
    rows = [list(table.columns), *table.to_numpy().tolist()]
    return [[re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(cell)) for cell in row] for row in rows]


def print_table(table: pd.DataFrame) -> None:
    header, *rows = _lines(table)
    drawn = Table(*header, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in rows:
        drawn.add_row(*map(Text, row))
    console = Console(width=_UNBOUNDED_WIDTH)
    with console.capture() as captured:
        console.print(drawn)
    print(captured.get().encode(console.encoding, "replace").decode(console.encoding), end="")


def to_markdown(table: pd.DataFrame) -> str:
    entities = {ord("&"): "&amp;", ord("<"): "&lt;", ord(">"): "&gt;"}
    header, *rows = (
        [re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", cell).translate(entities) for cell in row]
        for row in _lines(table)
    )
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def to_latex(table: pd.DataFrame) -> str:
    """A tabular for the booktabs package."""
    escapes = str.maketrans(_LATEX)
    header, *rows = (" & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in _lines(table))
    opening = rf"\begin{{tabular}}{{{'l' * len(table.columns)}}}"
    return "\n".join([opening, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""])


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        return "'" * bool(re.match(r"\t|\s*[-=+@]", cell)) + cell.replace("\r", "\n")  # a lone \r would go unquoted

    texts = {name: table[name].map(inert) for name in table.columns.difference(table.select_dtypes("number").columns)}
    return table.assign(**texts).rename(columns=inert).to_csv(index=False, lineterminator="\n")
