"""Spreadsheets (xlsx, xls, xlsb, ods) as Tables."""

import io
import re
import zipfile
from functools import reduce
from typing import Any

from scdkit.errors import DataError
from scdkit.reading.cells.table import Table, cell_text, find_name, quoted
from scdkit.reading.headers.data_rows import columns_of, lay_out
from scdkit.reading.headers.header_row import SAMPLE_ROWS, find_heading
from scdkit.reading.options import ReadOptions, check_size, mend

_DATA_ROWS = 3


def check_extent(archive: zipfile.ZipFile, label: str) -> None:
    """Refuse a sheet with a far-off cell: the workbook library would fill in the whole rectangle."""
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            rows = columns = 0
            for cell in re.finditer(rb'[<:]c [^>/]*?\br="([A-Z]{1,3})(\d+)"[^>/]*>', archive.read(name)):
                rows = max(rows, int(cell[2]))
                columns = max(columns, reduce(lambda number, letter: number * 26 + letter - 64, cell[1], 0))
            check_size(label, rows, columns)


def table_of_workbook(data: bytes, label: str, options: ReadOptions) -> Table:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    wanted = names if options.sheet is None else [names[find_name(options.sheet, names, label, "sheet")]]
    sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in wanted}
    filled = [name for name in wanted if _holds_data(sheets[name])] or [name for name in wanted if sheets[name]]
    if not filled:
        raise DataError(f"{label} is empty.")
    if len(filled) > 1:
        raise DataError(f"{label} has several sheets: {quoted(filled)}. Choose with {mend('sheet', 'NAME')}.")
    rows = [
        (number, [cell_text(cell, options.decimal) for cell in row]) for number, row in enumerate(sheets[filled[0]], 1)
    ]
    heading = find_heading(rows[: SAMPLE_ROWS + (options.header or 0)], label, options.header, "row")
    columns, numbers, widths = columns_of((row for row in rows if row[0] >= heading.first_line), label)
    table = lay_out(Table(label, heading.names, columns, numbers, notes=heading.notes), widths, heading)
    if len(names) > 1:
        table.notes.append(f"Read the sheet {filled[0]!r}.")
    return table


def _holds_data(rows: list[list[Any]]) -> bool:
    with_numbers = (any(re.fullmatch(r"[-+]?\d[\d.,]*", str(cell)) for cell in row) for row in rows[:SAMPLE_ROWS])
    return sum(with_numbers) >= _DATA_ROWS
