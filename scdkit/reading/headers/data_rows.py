"""The rows under a header: empty rows and columns, comments and footers go, and the widths must agree."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from scdkit.arrays import Bools, Ints
from scdkit.errors import DataError
from scdkit.reading.cells.table import Cells, Table, as_text, blank_cells, cell_text, flags, match, tidy
from scdkit.reading.headers.header_row import COMMENT, SHEET_ERROR, Heading, Kind, Row, kind_of
from scdkit.reading.options import check_size, mend

_BATCH_ROWS = 20_000
_MOST_FOOTER_ROWS = 100
_MOST_EMPTY_CELLS = 0.4
_SUMMARY = re.compile(
    r"(?i)(grand |sub)?totals?\b|(sum|summe|gesamt|mean|average|avg|median|std|sd|min|max|count)\b"
    r"|\(?\d+ (rows|records)"
)


def columns_of(rows: Iterable[Row], label: str) -> tuple[list[Cells], Ints, Ints]:
    """Rows of any widths as columns padded with "", with each row's number and width."""
    pending = iter(rows)
    pieces, numbers, counts = [], [], []
    while batch := list(islice(pending, _BATCH_ROWS)):
        pieces.append(pa.array([cell for _, cells in batch for cell in cells], pa.large_string()))
        numbers += [number for number, _ in batch]
        counts += [len(cells) for _, cells in batch]
        check_size(label, len(numbers), max(counts[-len(batch) :]))
    widths = np.array(counts, dtype=np.intp)
    check_size(label, len(widths), int(widths.max(initial=0)))
    cells, starts = pa.concat_arrays([*pieces, pa.array([""], pa.large_string())]), np.cumsum(widths) - widths
    taken = (cells.take(np.where(j < widths, starts + j, len(cells) - 1)) for j in range(int(widths.max(initial=0))))
    return [pd.Series(pd.arrays.ArrowStringArray(column)) for column in taken], np.array(numbers, np.intp), widths


def lay_out(table: Table, widths: Ints, heading: Heading) -> Table:
    """The table with only its rows of data, and one heading for each column."""
    kept = ~_clutter(table, heading.preamble)
    kept[_footer(table, np.flatnonzero(kept))] = False
    if not kept.any():
        raise DataError(f"{table.label} has no rows of numbers.")
    table, widths = table.keep(kept), widths[kept]
    headings = _headings(table, widths)
    columns = table.columns + [table.columns[0].str.slice(0, 0)] * (len(headings) - len(table.columns))
    used = [j for j, cells in enumerate(columns) if headings[j] or not blank_cells(cells).all()]
    return replace(table, headings=[headings[j] for j in used], columns=[columns[j] for j in used], units=heading.units)


def _clutter(table: Table, preamble: list[list[str]]) -> Bools:
    """Empty rows, comments, and the header again where files were put end to end."""
    first = table.columns[0]
    odd = flags(first < "0") | flags(first > ":")  # a row that starts with a digit is data, which is quick to see
    comment = odd.copy()
    comment[odd] = match(first[odd], COMMENT) & ~match(first[odd], rf"\s*{SHEET_ERROR}\s*$")
    empty, header = _rows_reading(table, [""] * len(table.columns), odd), _rows_reading(table, table.headings, odd)
    for cells in preamble:
        header |= _rows_reading(table, [cell.strip() for cell in cells] + [""] * len(table.columns), odd & ~empty)
    clutter = comment | empty | header
    within = slice(0, len(clutter) - clutter[::-1].argmin())
    if len(table.columns) == 1 and empty[within].mean() < _MOST_EMPTY_CELLS:
        empty[within] = False  # with one column, an empty line is a missing cell
        clutter = comment | empty | header
    for what, rows in {"empty rows": empty, "comments": comment, "repeated headers": header}.items():
        if rows[within].any():
            table.notes.append(f"Skipped {what} among the data ({rows[within].sum():,}).")
    return clutter


def _rows_reading(table: Table, texts: list[str], among: Bools) -> Bools:
    found = among & any(kind_of(text) != Kind.NUMBER for text in texts[:2])
    for cells, text in zip(table.columns, texts, strict=False):
        if not found.any():
            break
        found[found] = flags(as_text(cells[found]).str.lstrip("\ufeff") == text)
    return found


def _footer(table: Table, rows: Ints) -> Ints:
    """The last rows, where they are remarks or totals."""
    if not len(rows):
        return rows
    usual = [cell_text(cells.iloc[rows[len(rows) // 2]]) for cells in table.columns]
    lead = next((j for j, cell in enumerate(usual) if cell.strip()), 0)
    count = 0
    for row in rows[: -_MOST_FOOTER_ROWS - 1 : -1]:
        texts = [tidy(cell_text(cells.iloc[row])) for cells in table.columns]
        kinds = [kind_of(text) for text in texts]
        opening = next(text for text in [*texts, "."] if text)
        data = sum(kind in (Kind.NUMBER, Kind.TIME) for kind in kinds)
        if kind_of(usual[lead]) == Kind.TEXT:  # a column of labels, which may well start as totals do
            remark = not data or (not count and _SUMMARY.fullmatch(opening) and opening != usual[lead].strip())
        else:
            wordy = kinds[lead] == Kind.TEXT and (kinds.count(Kind.TEXT) > data or ":" in opening)
            unled = not texts[lead] and Kind.TEXT in kinds and not data
            remark = bool(_SUMMARY.match(opening)) or ((wordy or unled) and not re.match(r"[-+.]?\d", opening))
        if not remark:
            break
        count += 1
    if count:
        table.notes.append(f"Skipped the footer from {table.row_word} {table.rows[rows[-count]]}.")
    return rows[len(rows) - count :]


def _headings(table: Table, widths: Ints) -> list[str]:
    headings, usual = table.headings, int(np.bincount(widths).argmax())
    spaced = table.separator == " "
    if headings and (widths == len(headings) + 1).all() and _names_rows(table.columns[0]):
        headings = ["", *headings]  # R leaves out the heading of its row names
    if spaced and len(headings) == usual + 1:  # a date and its clock time were kept in one cell
        j = next((j for j, cells in enumerate(table.columns) if re.search(r" \d+:", cell_text(cells.iloc[0]))), None)
        headings = headings if j is None else [*headings[:j], " ".join(headings[j : j + 2]), *headings[j + 2 :]]
    expected = len(headings) or usual
    wrong = widths != expected if spaced else np.zeros(len(widths), dtype=bool)
    for cells in table.columns[expected:]:
        wrong |= ~blank_cells(cells)
    if wrong.any():
        row = int(wrong.argmax())
        raise DataError(
            f"There are {widths[row]} cells on {table.place(row)}, but {expected} "
            f"{'names in the header' if headings else 'on the other lines'}. Mend it, or give "
            f"{mend('header', 'N')}, {mend('separator', 'CHAR')} or {mend('decimal', 'comma')}."
        )
    short = widths < max((j + 1 for j, heading in enumerate(headings) if heading), default=usual)
    if short.any():
        table.notes.append(
            f"Lines that end early ({short.sum():,}, from line {table.rows[short.argmax()]}) miss their last cells."
        )
    return headings + [""] * (len(table.columns) - len(headings))


def _names_rows(cells: Cells) -> bool:
    texts = [cell.strip() for cell in cells.iloc[:20]]
    return texts == [str(row + 1) for row in range(len(texts))] or Kind.NUMBER not in map(kind_of, texts)
