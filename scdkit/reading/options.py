"""The reading options, checked once, and the limits on size."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from scdkit.errors import DataError, OptionError

MAX_BYTES = 2**30
MAX_COLUMNS = 10_000
MAX_CELLS = 100_000_000

DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}


def mend(option: str, example: str = "") -> str:
    """How to give a reading option, on the command line and in Python."""
    flag = f"--{option.replace('_', '-')} {example}".rstrip()
    return f"{flag} (Python: read({option}={'...' if example else 'True'}))"


FOR_REPLICATES = (
    f"If such rows are replicates, average them with {mend('replicates', 'mean')}, or make each a trajectory with "
    "--replicates runs."
)


def check_size(label: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise DataError(
            f"{label} has {rows:,} rows of {columns:,} columns; "
            f"the limits are {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells."
        )


def checked_step(dt: Any, time: Any) -> float | None:
    if dt is None:
        return None
    if time is not None:
        raise OptionError("Give the times (t, --time) or a fixed step (dt, --dt), not both.")
    if isinstance(dt, bool) or not isinstance(dt, Real) or not 0 < float(dt) < math.inf:
        raise OptionError(f"The step dt (--dt) must be a positive number; got {dt!r:.60}.")
    return float(dt)


def as_texts(given: Any) -> list[str]:
    """One value or several, as text."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return [str(item) for item in given] if several else [str(given)]


@dataclass
class ReadOptions:
    """The options of `read`, which documents them, each in one spelling."""

    time: list[str] = field(default_factory=list)
    dt: float | None = None
    columns: list[str] | None = None
    group: list[str] = field(default_factory=list)
    where: Mapping[str, Any] = field(default_factory=dict)
    join: bool | str = False
    sort: bool = False
    missing: list[str] = field(default_factory=list)
    bridge: bool = False
    time_unit: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | None = None
    transpose: bool = False
    pivot: list[str] = field(default_factory=list)
    log: list[str] = field(default_factory=list)
    replicates: str | None = None

    def __post_init__(self) -> None:
        self.dt = checked_step(self.dt, self.time or None)
        for option in ("time_unit", "date_format", "decimal", "separator", "encoding"):
            if not isinstance(getattr(self, option), str | None):
                raise OptionError(f"{option} must be text; got {getattr(self, option)!r:.60}.")
        if self.columns == []:
            raise OptionError("columns (--columns) names no column.")
        if isinstance(self.join, str) and self.join not in ("inner", "outer"):
            raise OptionError(f"join must be True (or 'inner') or 'outer'; got {self.join!r:.60}.")
        if self.replicates not in (None, "mean", "runs"):
            raise OptionError(f"replicates (--replicates) must be mean or runs; got {self.replicates!r:.60}.")
        if len(self.pivot) > 2:
            raise OptionError(f"pivot (--pivot) takes the column of names and that of values; got {self.pivot!r:.60}.")
        if not isinstance(self.where, Mapping):
            raise OptionError(f"where must map columns to values, as in {{'region': 'north'}}; got {self.where!r:.60}.")
        if self.decimal is not None:
            if self.decimal not in DECIMAL_MARKS:
                raise OptionError(f"decimal (--decimal) must be point or comma; got {self.decimal!r}.")
            self.decimal = DECIMAL_MARKS[self.decimal]
        if self.separator is not None:
            self.separator = _SEPARATORS.get(self.separator, self.separator)
            if len(self.separator) != 1 or not self.separator.isascii() or self.separator in '"\r\n\0':
                raise OptionError(
                    f"separator (--separator) must be one ASCII character, tab or space; got {self.separator!r}."
                )
        if self.header is not None and (type(self.header) is not int or self.header < 0):
            raise OptionError(f"header (--header) must be a line number from 1, or 0 for none; got {self.header!r}.")
        if self.date_format not in (None, "dmy", "mdy", "ymd") and "%" not in str(self.date_format):
            raise OptionError(
                f"date_format (--date-format) must be dmy, mdy, ymd or like %d.%m.%Y; got {self.date_format!r}."
            )
