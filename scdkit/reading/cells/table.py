"""Table: named columns from any source, before their cells are given a meaning."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from scdkit.arrays import Bools, Ints
from scdkit.errors import DataError, OptionError
from scdkit.phrases import listed
from scdkit.series.names import column_index, matching

Cells: TypeAlias = "pd.Series[Any]"  # floats, dates, durations, or TEXT with "" for nothing
TEXT = pd.StringDtype("pyarrow")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length.

    Attributes:
        label: What messages call the source.
        headings: The name of each column as given; "" where it has none.
        rows: The number by which the user knows each row.
        row_word: What such a number counts: "line" or "row".
        separator: What parted the cells, in a text file.
        levels: How many of the leading columns were a DataFrame's index.
        notes: What has been decided so far; each stage adds to it.
        cautions: The notes that also deserve a warning.
        time: The heading of the column that the source itself marks as the time.
        units: By heading, the units that the source states apart from the names.
        periods: By heading, the periods that the source states for angles and the like.
        upright: Whether the rows are known to be times, so that there is nothing to transpose.
    """

    label: str
    headings: list[str]
    columns: list[Cells]
    rows: Ints
    row_word: str = "row"
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    levels: int = 0
    cautions: list[str] = field(default_factory=list)
    time: str | None = None
    units: dict[str, str] = field(default_factory=dict)
    periods: dict[str, float] = field(default_factory=dict)
    upright: bool = False

    def name(self, column: int) -> str:
        return self.headings[column] or f"x{column}"

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.rows[row]} of {self.label}"

    def find(self, wanted: str) -> int:
        return find_name(wanted, [self.name(j) for j in range(len(self.columns))], self.label)

    def keep(self, rows: Bools) -> Self:
        if rows.all():
            return self
        return replace(self, columns=[cells[rows] for cells in self.columns], rows=self.rows[rows])

    def listed(self, columns: Sequence[int]) -> str:
        return quoted([self.name(j) for j in columns])


def quoted(names: Sequence[str]) -> str:
    return listed([repr(name) for name in names])


def tidy(name: str) -> str:
    return " ".join(name.replace("\ufeff", "").replace("\u200b", "").split())


def find_name(wanted: str, names: Sequence[str], label: str, what: str = "column") -> int:
    try:
        return column_index(wanted, names, what)
    except OptionError as error:
        raise DataError(f"In {label}: {error}") from None


def parted(wanted: list[str], names: Sequence[str]) -> list[str]:
    """`a,b` is two columns, unless one has that name."""
    return wanted[0].split(",") if len(wanted) == 1 and not matching(wanted[0], names) else wanted


def is_text(cells: Cells) -> bool:
    return isinstance(cells.dtype, pd.StringDtype)


def flags(tested: Cells) -> Bools:
    return tested.to_numpy(dtype=bool, na_value=False, copy=True)


def blank_cells(cells: Cells) -> Bools:
    return flags(cells.str.strip() == "" if is_text(cells) else cells.isna())


def arrow_of(cells: Cells) -> Any:
    """Text cells as the chunked Arrow array that holds them."""
    return pa.table([cells], ["cells"])[0]


def match(cells: Cells, pattern: str) -> Bools:
    """Which cells start with the pattern, in any letter case. pandas would often fall back on Python's slow engine."""
    found = compute.match_substring_regex(arrow_of(cells), f"^(?:{pattern})", ignore_case=True)
    return np.array(found.fill_null(False).to_numpy(zero_copy_only=False))


def as_text(cells: Cells) -> Cells:
    if is_text(cells):
        return cells.str.strip()
    return pd.Series([cell_text(cell) for cell in cells], dtype=TEXT)


def cell_text(cell: Any, decimal: str | None = None) -> str:
    """A typed cell as text that reads back as the same value."""
    if isinstance(cell, str):
        return cell
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating):
        text = repr(float(cell)).removesuffix(".0")
        if text[-4:-3] == "." and "e" not in text:
            text += "0"  # a fourth decimal keeps 1.234 from looking like a thousands separator
        return text.replace(".", decimal or ".")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)
