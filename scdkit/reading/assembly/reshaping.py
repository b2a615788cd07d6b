"""Keeping some rows of a table, and turning it on its side."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scdkit.errors import DataError, unknown
from scdkit.reading.cells.numerals import looks_like_number
from scdkit.reading.cells.table import TEXT, Table, as_text, flags, is_text, tidy
from scdkit.reading.headers.header_row import Kind, kind_of
from scdkit.reading.options import ReadOptions, as_texts, check_size, mend
from scdkit.reading.times.date_spellings import holds_times, looks_like_time
from scdkit.reading.times.time_column import is_time_name


def reshaped(table: Table, options: ReadOptions) -> Table:
    table = _filtered(table, options.where)
    if table.upright:
        return table
    dates = [j for j, heading in enumerate(table.headings) if looks_like_time(heading)]
    across = len(dates) > max(2, len(table.headings) / 2)
    if options.transpose:
        return _transposed(table, dates if across else None)
    if across and not any(map(holds_times, table.columns)):
        raise DataError(
            f"In {table.label} the dates run along the header ({table.listed(dates[:2])}, ...), but rows must be "
            f"times. Turn it with {mend('transpose')}, and pick its rows with {mend('where', 'COLUMN=VALUE')}. "
            "For JHU CSSE's counts of US cases, see `scdkit covid`."
        )
    return table


def _filtered(table: Table, where: Mapping[str, Any]) -> Table:
    for name, wanted in where.items():
        texts = as_text(table.columns[table.find(str(name))])
        present = texts.unique().tolist()
        kept: list[str] = []
        for value in as_texts(wanted):
            same = [text for text in present if _comparable(text) == _comparable(value)]
            if not same:
                raise DataError(f"In column {name!r} of {table.label}: {unknown('value', value, present)}")
            kept += [value] if value in same else same
        rows = flags(texts.isin(kept))
        table.notes.append(f"Kept the {rows.sum():,} of {len(rows):,} rows where {name} is {' or '.join(kept)}.")
        table = table.keep(rows)
    return table


def _comparable(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return tidy(text).casefold()


def _transposed(table: Table, dates: list[int] | None) -> Table:
    """Text columns name the new columns, and a header of dates or numbers becomes the time."""
    width = len(table.columns)
    labels = [j for j, cells in enumerate(table.columns) if is_text(cells) and Kind.TEXT in map(kind_of, cells[:50])]
    labels = [j for j in labels if not any(map(looks_like_number, table.columns[j][:50]))]
    kept = dates or [j for j in range(width) if j not in labels]
    if not kept:
        raise DataError(f"{table.label} has no column of numbers.")
    check_size(table.label, len(kept), len(table.rows))
    texts = [as_text(table.columns[j]) for j in labels if j not in kept]
    naming = next(([cells] for cells in texts if cells.is_unique and (cells != "").all()), texts)
    headings = [tidy(" ".join(parts)) for parts in zip(*naming, strict=True)] or [""] * len(table.rows)
    if any(is_text(table.columns[j]) for j in kept):
        grid = np.array([as_text(table.columns[j]).to_numpy(dtype=object) for j in kept])
        columns = [pd.Series(cells, dtype=TEXT) for cells in grid.T]
    else:
        columns = [pd.Series(cells) for cells in np.array([table.columns[j] for j in kept], dtype=float).T]
    header = [table.headings[j] for j in kept]
    if all(kind_of(heading) in (Kind.NUMBER, Kind.TIME) for heading in header):
        corner = next((table.headings[j] for j in labels if is_time_name(table.headings[j])), "time")
        headings, columns = [corner, *headings], [pd.Series(header, dtype=TEXT), *columns]
    table.notes.append("Transposed: each row became a variable.")
    return replace(table, headings=headings, columns=columns, rows=np.array(kept) + 1, row_word="column", levels=0)
