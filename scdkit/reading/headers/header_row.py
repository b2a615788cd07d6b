"""Finding the row that names the columns, among titles, comments and units."""

import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto

from scdkit.errors import DataError
from scdkit.reading.cells.numerals import MISSING, looks_like_number
from scdkit.reading.cells.table import tidy
from scdkit.reading.headers.name_rows import describes, is_remark, listed_names, time_units, unnumbered
from scdkit.reading.options import mend
from scdkit.reading.times.date_spellings import looks_like_time
from scdkit.reading.times.time_column import hints_at_time

Row = tuple[int, list[str]]  # the line number and the cells

SAMPLE_ROWS = 400
COMMENT = r"\s*(?:#+|%+|//|!)"
SHEET_ERROR = r"#(?:N/A|NA|[A-Z/0]+[!?])"  # a cell, though it starts as a comment does

_SAMPLE_COLUMNS = 100
_JUDGED_ROWS = 100
_RUN_OF_DATA = 3
_NAMES_FOLLOW = re.compile(r"(?i)\s*(?:columns?|cols|fields|names|variables|format)\s*[:=]\s*")
_LOGGER_FORMATS = ("TOA5", "TOACI1")  # Campbell Scientific's, whose second line has the names
_REPEATABLE_ROWS = 4  # a logger's header, which comes again where its files were put end to end


class Kind(Enum):
    NOTHING = auto()
    NUMBER = auto()
    TIME = auto()
    TEXT = auto()


@dataclass(frozen=True)
class Heading:
    names: list[str]  # none, where the table has no header
    first_line: int  # where the data starts
    notes: list[str]
    units: dict[str, str]
    preamble: list[list[str]]  # the rows of text just above the data


def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if cell.lower() in MISSING:
        return Kind.NOTHING
    return Kind.NUMBER if looks_like_number(cell) else Kind.TIME if looks_like_time(cell) else Kind.TEXT


def is_comment(cells: list[str]) -> bool:
    return bool(cells and re.match(COMMENT, cells[0])) and not re.fullmatch(SHEET_ERROR, cells[0].strip())


def find_heading(sample: list[Row], label: str, header: int | None, row_word: str) -> Heading:
    """The names and the first line of data. `header` is the user's word on which line has the names."""
    filled = [(line, cells) for line, cells in sample if any(map(str.strip, cells))]
    plain = [row for row in filled if not is_comment(row[1])]
    if not plain:
        raise DataError(f"{label} holds no data.")
    if header is None and len(plain) > 1 and plain[0][1][0].strip() in _LOGGER_FORMATS:
        header = plain[1][0]
    body = _Body([cells for line, cells in plain if line > (header or 0)])
    runs = (k for k in range(len(plain)) if all(body.fits(cells) for _, cells in plain[k : k + _RUN_OF_DATA]))
    run = next(runs, len(plain) - 1)
    if header is None:
        comments = [row for row in filled if is_comment(row[1]) and row[0] < plain[run][0]]
        named = body.choose_header(plain[: run + 1]) or body.commented_header(comments)
    elif header:
        named = next((row for row in filled if row[0] == header), None)
        if named is None:
            raise DataError(f"{row_word.title()} {header} of {label} is empty. Count from 1 for {mend('header', 'N')}.")
        named = (header, body.uncommented(named[1])) if is_comment(named[1]) else named
    else:
        named = None
    after = named[0] if named else 0
    starts = (line for line, cells in plain if line > after and not body.is_prose(cells, headed=bool(named)))
    first = next(starts, None)
    if first is None:
        raise DataError(f"{label} has no rows of numbers. Check the file, or give {mend('separator', 'CHAR')}.")
    notes = []
    if not named:
        notes.append("There is no header, so the columns are named x0, x1, ...")
    elif after != plain[0][0] and header is None:
        notes.append(f"The names come from {row_word} {after}; {mend('header', 'N')} chooses another.")
    if skipped := [line for line, _ in plain if after < line < first]:
        notes.append(f"Skipped the text from {row_word} {skipped[0]} to the data on {row_word} {first}.")
    names = [tidy(name) for name in named[1]] if named else []
    below = [body.uncommented(cells) if is_comment(cells) else cells for line, cells in filled if after < line < first]
    units = time_units(names, [cells for cells in below if not is_remark(cells)])
    return Heading(names, first, notes, units, [cells for line, cells in plain if line < first][-_REPEATABLE_ROWS:])


class _Body:
    """What the rows of data look like: how wide they are, and which columns hold numbers or times."""

    def __init__(self, rows: list[list[str]]) -> None:
        counts: list[Counter[Kind]] = [Counter() for _ in range(_SAMPLE_COLUMNS)]
        widths: Counter[int] = Counter()
        rows = rows[:: 1 + len(rows) // _JUDGED_ROWS]
        for cells in rows:
            kinds = [kind_of(cell) for cell in cells[:_SAMPLE_COLUMNS]]
            if Kind.NUMBER in kinds or Kind.TIME in kinds:
                widths[len(cells)] += 1
                for count, kind in zip(counts, kinds, strict=False):
                    count[kind] += kind != Kind.NOTHING
        self.width = max(widths, key=widths.__getitem__, default=0)
        usual = {j: count.most_common(1)[0][0] for j, count in enumerate(counts) if count.total() > len(rows) / 20}
        self.kinds = {j: kind for j, kind in usual.items() if kind != Kind.TEXT}

    def _tally(self, cells: list[str]) -> tuple[int, int]:
        """How many cells in the data columns are of their column's kind, and how many are not."""
        found = [(kind_of(cells[j]), kind) for j, kind in self.kinds.items() if j < len(cells)]
        agreeing = sum(seen == kind for seen, kind in found)
        return agreeing, sum(seen != Kind.NOTHING for seen, _ in found) - agreeing

    def _covered(self, cells: list[str]) -> int:
        return sum(any(map(str.isalnum, cells[j])) for j in self.kinds if j < len(cells))

    def fits(self, cells: list[str]) -> bool:
        agreeing, odd = self._tally(cells)
        return agreeing > 0 and not odd

    def is_prose(self, cells: list[str], headed: bool) -> bool:
        """Whether a row above the data is a title or units. A row with a typing error is not."""
        agreeing, odd = self._tally(cells)
        if not headed and len(cells) != self.width:
            return odd > 0 or agreeing < 2
        return not agreeing and (odd > 0 or not self.kinds)

    def _could_name(self, cells: list[str]) -> bool:
        agreeing, odd = self._tally(cells)
        if not self.kinds or not self._covered(cells):
            return False
        first = min(self.kinds)
        if agreeing >= odd > 0 and not (_are_labels(cells) and kind_of(cells[first]) != self.kinds[first]):
            return False  # a row of data with a typing error
        last = max(self.kinds)
        reaches = self._covered(cells) >= len(self.kinds) - 1 and any(map(str.strip, cells[last - (last > 1) :]))
        return odd > 1 or (odd == 1 and reaches)

    def choose_header(self, rows: list[Row]) -> Row | None:
        """The row that covers the data columns best, and of those the lowest that is not a row of units."""
        candidates = [row for row in rows if self._could_name(row[1])]
        if not candidates:
            return next((row for row in rows[:1] if _numbers_columns(row[1])), None)
        enough = min(max(self._covered(cells) for _, cells in candidates), len(self.kinds) - 1)
        covering = [row for row in candidates if self._covered(row[1]) >= enough]
        *above, best = [row for row in covering if not self._tally(row[1])[0]] or covering
        before = rows[: rows.index(best)]
        if above and self.fits(before[-1][1]) and best[0] - above[-1][0] == len(before) - before.index(above[-1]):
            return self.choose_header(before)  # text in the midst of the data is a fault, not a second header
        while above and above[-1][0] == best[0] - 1 and describes(best[1], above[-1][1]):
            best = above.pop()
        return best

    def uncommented(self, cells: list[str]) -> list[str]:
        names = [re.sub(f"^{COMMENT}", "", cells[0]), *cells[1:]]
        if len(names) > self.width and not names[0].strip() and not self._heads_row_numbers(names):
            names = names[1:]
        if len(names) == 1 < self.width:
            names = re.split(r"\s*[,;]\s*|\s+(?![(\[]\D)", names[0].strip())
        if names and _NAMES_FOLLOW.match(names[0]):
            first = _NAMES_FOLLOW.sub("", names[0])
            names = [first, *names[1:]] if first else names[1:]
        return unnumbered([name.rstrip(",;") for name in names])

    def commented_header(self, comments: list[Row]) -> Row | None:
        """The lowest comment with a name for each column that is neither a remark nor a row of units."""
        if len(names := listed_names([" ".join(cells) for _, cells in comments])) == self.width > 0:
            return comments[-1][0], names
        rows = [(line, self.uncommented(cells)) for line, cells in comments]
        rows = [(line, names) for line, names in rows if len(names) == self.width or self._heads_row_numbers(names)]
        rows = [(line, names) for line, names in rows if self._could_name(names) and not is_remark(names)]
        while len(rows) > 1 and rows[-2][0] == rows[-1][0] - 1 and describes(rows[-1][1], rows[-2][1]):
            rows.pop()
        return rows[-1] if rows else None

    def _heads_row_numbers(self, names: list[str]) -> bool:
        """Whether `#` is a column's name, as in HOBO's exports, whose rows may lack the last columns."""
        numbered_dates = (self.kinds.get(0), self.kinds.get(1)) == (Kind.NUMBER, Kind.TIME)
        return numbered_dates and len(names) > self.width and not names[0].strip() and hints_at_time(names[1])


def _numbers_columns(cells: list[str]) -> bool:
    """Whether a row is 0, 1, 2, ..., as pandas heads columns that have no names."""
    numbers = cells[1:] if not cells[0] else cells
    return len(cells) > 1 and numbers == [str(j) for j in range(len(numbers))]


def _are_labels(cells: list[str]) -> bool:
    """Whether the numbers in a row could name columns, as in `depth,10,20,50`: they are whole, or in order."""
    numbers = [cell.strip() for cell in cells if kind_of(cell) == Kind.NUMBER]
    if not all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", number) for number in numbers):
        return False
    values = [float(number) for number in numbers]
    return all(map(str.isdigit, numbers)) or (len(values) > 2 and values == sorted(set(values)))
