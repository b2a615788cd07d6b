"""The quick way through a text table whose lines all have the same number of cells."""

import re
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from scdkit.reading.cells.numerals import MISSING
from scdkit.reading.cells.table import Cells
from scdkit.reading.options import ReadOptions, check_size

_BLOCK_BYTES = 2**20
_WHOLE = re.compile(r"[+-]?(0|[1-9][0-9]*)")
_PLAIN = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_SURELY_DECIMAL = re.compile(r"[+-]?0\.|.*\.(?![0-9]{3}([eE]|$))")
_NULLS = [*MISSING, *map(str.upper, MISSING), "NaN", "None"]


def regular_columns(
    data: bytes, start: int, separator: str, sample: list[list[str]], label: str, options: ReadOptions
) -> list[Cells] | None:
    """The columns from byte `start` on, by Arrow's parser; None where the lines need the slow way."""
    width = next((len(cells) for cells in sample if cells), 0)
    quoted = data.find(b'"', start) >= 0
    if not width or (quoted and (separator == " " or data.find(separator.encode() + b' "', start) >= 0)):
        return None
    check_size(label, 0, width)
    body = pa.py_buffer(data)[start:]
    floats = [] if options.decimal == "," or options.date_format else _float_columns(sample, width, separator)
    table = _parsed(body, separator, width, floats)
    if table is None and floats:
        table = _parsed(body, separator, width, [])
    if table is None or (quoted and table.num_rows != data.count(b"\n", start) + (not data.endswith(b"\n"))):
        return None  # a quoted cell may span lines
    check_size(label, table.num_rows, width)
    return [
        pd.Series(column.to_numpy() if column.type == pa.float64() else pd.arrays.ArrowStringArray(column), copy=False)
        for column in table.columns
    ]


def _float_columns(sample: list[list[str]], width: int, separator: str) -> list[int]:
    """Columns that can skip being text, since their first cells leave no doubt about the decimal mark."""
    decimals, wholes = [], []
    for j, column in enumerate(zip(*(cells for cells in sample[:20] if len(cells) == width), strict=True)):
        cells = [cell for cell in map(str.strip, column) if cell.lower() not in MISSING]
        if all(map(_PLAIN.fullmatch, cells)) and any(map(_SURELY_DECIMAL.match, cells)):
            decimals.append(j)
        elif separator == "," and cells and all(map(_WHOLE.fullmatch, cells)):
            wholes.append(j)
    # The first column stays text to show comments and footers, and one with decimals to vouch for the point.
    return [j for j in decimals[1:] + wholes if j]


def _parsed(body: Any, separator: str, width: int, floats: list[int]) -> Any:
    names = [str(j) for j in range(width)]
    types = dict.fromkeys(names, pa.large_string()) | {names[j]: pa.float64() for j in floats}
    try:
        return csv.read_csv(
            pa.BufferReader(body),
            csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES, use_threads=False),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=_NULLS, check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
