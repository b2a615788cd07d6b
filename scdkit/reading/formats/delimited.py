"""Delimited text as a Table of text cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from statistics import mode

import numpy as np

from scdkit.errors import DataError
from scdkit.reading.cells.table import Table
from scdkit.reading.formats.arrow_parser import regular_columns
from scdkit.reading.formats.decoding import as_utf8
from scdkit.reading.formats.md_output import Declared, declared_columns
from scdkit.reading.headers.data_rows import columns_of, lay_out
from scdkit.reading.headers.header_row import COMMENT, SAMPLE_ROWS, Kind, Row, find_heading, is_comment, kind_of
from scdkit.reading.options import ReadOptions, mend

MAX_LINE = 1_000_000

_WORD = re.compile(
    r'"([^"]*)"|(\d+[-./]\d+[-./]\d+ \d\d?:\d\d\S*(?: [AP]M\b)?'
    r"|[^ \t(\[][^ \t]*(?: [(\[][^\d\s][^()\[\]]*[)\]])?|[^ \t]+)"
)
_SNIFFED_LINES = 60


def table_of_text(data: bytes, label: str, options: ReadOptions) -> Table:
    data, notes = as_utf8(data, label, options.encoding)
    declared = declared_columns(data, label) if options.header is None else None
    if declared is None:
        return _table_of_utf8(data, label, options, notes, None)
    return replace(_table_of_utf8(declared.data, label, options, notes, declared), periods=declared.periods)


def _table_of_utf8(data: bytes, label: str, options: ReadOptions, notes: list[str], declared: Declared | None) -> Table:
    above = len(data) - len(data.lstrip(b"\n")) if declared else options.header or 0
    head = list(islice(_lines(data, label), SAMPLE_ROWS + above))
    with_digits = [line.strip("\r\n") for line in head if re.search(r"\d", line) and not re.match(COMMENT, line)]
    sniffed = with_digits[-_SNIFFED_LINES:]
    separator = options.separator or _find_separator(sniffed, options.decimal)
    width = mode(len(_words(line)) for line in sniffed) if sniffed and separator == " " else 0
    sample = list(_rows(head, separator, width, label))
    heading = find_heading(sample, label, 0 if declared else options.header, "line")
    if declared:
        heading = replace(heading, names=declared.names, notes=[declared.note])
    if separator == "," and not heading.names and options.header is None:
        _check_not_decimal_commas(sample, heading.first_line, label)
    body = [cells for line, cells in sample if line >= heading.first_line]
    skipped = sum(len(line.encode()) for line in head[: heading.first_line - 1])

    if columns := regular_columns(data, skipped, separator, body, label, options):
        lines = np.arange(len(columns[0])) + heading.first_line
        widths = np.full(len(lines), len(columns))
    else:
        rows = (row for row in _rows(_lines(data, label), separator, width, label) if row[0] >= heading.first_line)
        columns, lines, widths = columns_of(rows, label)
    table = Table(label, heading.names, columns, lines, "line", separator, notes + heading.notes)
    return lay_out(table, widths, heading)


def _check_not_decimal_commas(sample: list[Row], first: int, label: str) -> None:
    """One name over lines such as `1,5` heads one column as likely as it is a title over two."""
    titled = any(line == first - 1 and len(cells) == 1 and not is_comment(cells) for line, cells in sample)
    if titled and all(re.fullmatch(r"(-?\d+(,\d+)?)?", ",".join(cells)) for line, cells in sample if line >= first):
        raise DataError(
            f"Line {first} of {label} may hold one number or two. For one, give {mend('decimal', 'comma')}; "
            f"for two, {mend('header', '0')}."
        )


def _lines(data: bytes, label: str) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    while line := stream.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise DataError(f"{label} has a line longer than the limit of {MAX_LINE:,} characters. Is it a table?")
        yield line


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line.strip())]


def _is_data(cell: str) -> bool:
    return kind_of(cell) in (Kind.NUMBER, Kind.TIME)


def _all_data(rows: Iterable[list[str]]) -> int:
    return sum(len(cells) > 1 and Kind.TEXT not in map(kind_of, cells[:50]) for cells in rows)


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """The first of tab, semicolon, bar and comma that most lines hold, unless spaces part them better."""
    unquoted = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines]
    spaced = [_words(line) for line in lines]
    for separator in "\t;|,":
        holding = [line for line in unquoted if separator in line]
        if len(holding) <= len(lines) / 2 and not (separator != "," and _all_data(x.split(separator) for x in holding)):
            continue
        parted = [line.split(separator) for line in lines]
        if separator != "," and not any(_is_data(cell.strip('" ')) for cells in parted for cell in cells):
            continue  # it stands in remarks
        if separator == "\t" and len(set(map(len, parted))) > len(set(map(len, spaced))):
            return " "  # tabs that only line the columns up
        if separator == "," and decimal == "," and not any('"' in line for line in lines):
            return " " if _all_data(spaced) else ";"
        return " " if separator in "\t," and _all_data(spaced) > 2 * _all_data(parted) + 1 else separator
    several = sum(len(cells) > 1 and any(kind_of(cell) == Kind.NUMBER for cell in cells) for cells in spaced)
    return " " if several > len(lines) / 2 else ";" if decimal == "," else ","


def _rows(lines: Iterable[str], separator: str, width: int, label: str) -> Iterator[Row]:
    """Each row's first line number and its cells. `width` is the usual number of cells between spaces."""
    if separator == " ":
        for number, line in enumerate(lines, 1):
            cells = _words(line)
            if len(cells) > width:
                aligned = re.split(r"\s{2,}|\t", line.strip())
                if len(aligned) == width + bool(re.fullmatch(COMMENT, aligned[0])):
                    cells = aligned  # names with spaces in them, over aligned columns
            yield number, cells
        return
    comment = re.compile(COMMENT)
    safe = (line.replace('"', "") if '"' in line and comment.match(line) else line for line in lines)
    reader, number = csv.reader(safe, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > number and any(_swallowed_rows(cell, separator) for cell in cells):
                raise csv.Error("a quote is opened and not closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Cannot split line {number} of {label} into cells: {error}. Mend it, or give {mend('separator', 'CHAR')}."
        ) from None


def _swallowed_rows(cell: str, separator: str) -> bool:
    return _all_data(line.split(separator) for line in cell.splitlines()[1:]) > 0
