"""Cells as numbers, with one decimal mark for the whole table."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError
from scdkit.reading.cells.table import Cells, Table, arrow_of, flags, is_text, match
from scdkit.reading.options import ReadOptions, mend

_BLANKS = {"", ".", "..", "-", "--", "–", "—", "?", "\\n"}  # the last is how databases export NULL
MISSING = _BLANKS | {"nan", "-nan", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nat", "nd", "n.d.", "null", "none"}

_GAPS = " '’\u00a0\u202f\u2009"
_OTHER_MARK = {".": ",", ",": "."}
_SYMBOLS = "%$€£¥"
_LOOKALIKES = {ord("−"): "-", ord("–"): "-"} | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full width
_HEAD = 64


def _pattern(decimal: str) -> str:
    thousands = f"[{_OTHER_MARK[decimal]}{_GAPS}]"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else ""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+{lakhs})"
    return rf"[+-]?(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[ed][+-]?\d+)?|inf|infinity)"


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}
_DRESSED = re.compile(rf"[-+({_SYMBOLS} ]{{0,4}}(?:{'|'.join(_PATTERNS.values())})[-){_SYMBOLS}\s]{{0,4}}", re.I)


def looks_like_number(cell: str) -> bool:
    return bool(_DRESSED.fullmatch(cell if cell.isascii() else cell.translate(_LOOKALIKES)))


@dataclass(frozen=True, eq=False)
class _Reading:
    values: Floats
    strangers: Bools  # the cells that are neither numbers nor missing


class Numbers:
    """The numbers in a table. A fault in a column is raised only when `checked` asks for that column."""

    def __init__(self, table: Table, columns: list[int], options: ReadOptions) -> None:
        self._table, self._forced = table, options.decimal
        self._missing = MISSING | {word.strip().lower() for word in options.missing if not _is_float(word)}
        self._symbols: dict[int, str] = {}
        self._readings = {j: self._read(j) for j in columns}
        self._evident = {
            mark
            for j, readings in self._readings.items()
            for mark, reading in readings.items()
            if is_text(table.columns[j]) and len(readings) == 1 and not reading.strangers.any()
        } - {""}

    def __contains__(self, column: int) -> bool:
        """Whether the column is one of numbers, if perhaps with some text in it."""
        if column not in self._readings:
            return False
        reading = self._reading(column)
        if not reading.strangers.any() and not np.isnan(reading.values[0]):
            return True
        numbers, strangers = (~np.isnan(reading.values)).sum(), reading.strangers.sum()
        if numbers >= strangers:
            return bool(numbers)
        return bool(numbers) and self._table.columns[column][reading.strangers].nunique() <= 2

    def is_empty(self, column: int) -> bool:
        return column in self._readings and column not in self and not self._reading(column).strangers.any()

    def rough(self, column: int) -> Floats:
        """The values, with NaN for any text."""
        return self._reading(column).values

    def checked(self, column: int) -> Floats:
        table, name = self._table, self._table.name(column)
        if column not in self._readings:
            raise DataError(f"Column {name!r} of {table.label} holds dates or times, so it cannot be a variable.")
        reading = self._reading(column)
        if reading.strangers.any():
            row = int(reading.strangers.argmax())
            cell = table.columns[column].iloc[row].strip()
            cure = mend("decimal", "point|comma") if looks_like_number(cell) else mend("missing", "VALUE")
            raise DataError(
                f"Column {name!r} holds the text {cell!r:.60} at {table.place(row)}, where a number belongs. "
                f"Mend it, give {cure}, or leave the column out with {mend('columns', 'A,B')}."
            )
        if len(self._readings[column]) > 1:
            self._settle_ambiguity(column)
        if column in self._symbols:
            table.notes.append(f"Dropped {self._symbols.pop(column)!r} in column {name!r}, without rescaling.")
        return reading.values

    def _reading(self, column: int) -> _Reading:
        readings = self._readings[column]
        return readings["," if len(readings) > 1 and self._evident == {","} else next(iter(readings))]

    def _settle_ambiguity(self, column: int) -> None:
        """For a column that reads differently with either mark: other columns, or habit, must tell which."""
        table, cells = self._table, self._table.columns[column]
        point, comma = (reading.values for reading in self._readings[column].values())
        differ = np.abs(point - comma) > 0
        if self._evident == {"."}:
            return
        row = int(differ.argmax())
        cell = cells.iloc[row].strip()
        # Printing with three decimals marks every cell; thousands separators leave the small ones bare.
        habitual = table.separator == "," or (table.separator != ";" and (differ | np.isnan(point)).all())
        if self._evident != {","} and (not habitual or cells.str.contains(",", regex=False).any()):
            raise DataError(
                f"Column {table.name(column)!r} holds {cell!r} at {table.place(row)}, which may be {point[row]:.12g} "
                f"or {comma[row]:.12g}. Say which mark is the decimal one with {mend('decimal', 'point|comma')}."
            )
        if table.separator != ",":
            value = self._reading(column).values[row]
            table.notes.append(f"Read {cell!r} in column {table.name(column)!r} as {value:.12g}; see --decimal.")

    def _read(self, column: int) -> dict[str, _Reading]:
        """The best readings of a column by decimal mark; the mark is "" where it makes no difference."""
        cells = self._table.columns[column]
        clean = np.zeros(len(cells), dtype=bool)
        if not is_text(cells):
            return {"": _Reading(cells.to_numpy(), clean)}
        plain = _cast(cells)
        if plain is None:
            cells = cells.str.strip().str.lower()
            cells = cells.mask(cells.isin(self._missing))
            plain = _cast(cells)
        if plain is not None:
            if not (_has_point(cells.iloc[:_HEAD]) or _has_point(cells)):
                return {"": _Reading(plain, clean)}
            if self._forced == "." or not (self._forced or (_fits_comma(cells.iloc[:_HEAD]) and _fits_comma(cells))):
                return {".": _Reading(plain, clean)}
        cells = self._undressed(cells.mask(cells.str.lower().isin(self._missing)), column)
        readings = {mark: _parse(cells, mark) for mark in self._forced or ".,"}
        fewest = min(reading.strangers.sum() for reading in readings.values())
        best = {mark: reading for mark, reading in readings.items() if reading.strangers.sum() == fewest}
        if len(best) > 1 and np.array_equal(best["."].values, best[","].values, equal_nan=True):
            return {"": best["."]}
        return best

    def _undressed(self, cells: Cells, column: int) -> Cells:
        """Without typographic minus signs, accountants' negatives, and a symbol or unit that every number bears."""
        if match(cells, ".*[−–！-～]").any():
            cells = cells.str.translate(_LOOKALIKES)
        cells = cells.str.lower()
        if match(cells, ".*[-)]$").any():
            cells = cells.str.replace(r"^\((.*)\)$", r"-\1", regex=True).str.replace(r"^(.*\d)-$", r"-\1", regex=True)
        numeric = cells[match(cells, r".*\d")]
        sign = re.search(rf"[{_SYMBOLS}]|(?<=\d\s)[^\d\s]{{1,8}}$", numeric.iloc[0]) if len(numeric) else None
        if sign and numeric.str.contains(sign[0], regex=False).all():
            self._symbols[column] = sign[0]
            return cells.str.replace(sign[0], "", regex=False).str.strip()
        return cells


def sentinels(words: list[str]) -> list[float]:
    """The numbers among the user's words for a missing cell."""
    return [float(word.replace(",", ".")) for word in words if _is_float(word)]


def _is_float(word: str) -> bool:
    try:
        float(word.replace(",", "."))
    except ValueError:
        return False
    return True


def _cast(cells: Cells) -> Floats | None:
    """The column if it has only plain numbers and nulls."""
    texts = arrow_of(cells)
    try:
        texts[:_HEAD].cast(pa.float64())  # a cast that fails is slow, so try a few first
        return np.asarray(texts.cast(pa.float64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def _has_point(cells: Cells) -> bool:
    return bool(match(cells, r".*\d\.|.*\.\d").any())


def _fits_comma(cells: Cells) -> bool:
    return bool(match(cells, rf"(?:{_PATTERNS[',']}|\D*)$").all())


def _parse(cells: Cells, decimal: str) -> _Reading:
    numbers = match(cells, _PATTERNS[decimal] + "$")
    bare = cells.where(numbers).str.replace(f"[{_OTHER_MARK[decimal]}{_GAPS}]", "", regex=True)
    texts = pa.array(bare.str.replace(",", ".", regex=False).str.replace("d", "e", regex=False))
    return _Reading(texts.cast(pa.float64()).to_numpy(zero_copy_only=False), ~numbers & flags(pd.notna(cells)))
