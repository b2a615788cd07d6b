"""What can be read, but may not mean what it seems to."""

import re
import unicodedata

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import DataError
from scdkit.reading.assembly.column_roles import Roles
from scdkit.reading.cells.table import Table, is_text, quoted, tidy
from scdkit.reading.options import ReadOptions, mend

_USUAL_SENTINELS = re.compile(r"-9{2,}(\.9+)?|9{3,}\.9+|9{4,}|-32768")
_LONG_RISE = 10


def suspect_sentinels(columns: list[Floats], names: list[str]) -> list[str]:
    """Values such as -999 that lie far outside the rest of their column."""
    found: dict[str, str] = {}
    for name, column in zip(names, columns, strict=True):
        for extreme in (np.fmin.reduce(column), np.fmax.reduce(column)):
            if _USUAL_SENTINELS.fullmatch(text := f"{extreme:.12g}"):
                rest = column[np.abs(column - extreme) > 0]
                if len(rest) and np.abs(rest - extreme).min() > np.ptp(rest):
                    found.setdefault(text, name)
    return [
        f"Column {name!r} holds {text}, far from its other values. If that marks a missing cell, "
        f"give {mend('missing', text)}."
        for text, name in found.items()
    ]


def suspect_time(table: Table, roles: Roles, values: Floats, options: ReadOptions) -> list[str]:
    """A first column that only rises may be uneven times, or a variable that grows."""
    if roles.time or options.columns or roles.variables[0] or len(values) < _LONG_RISE:
        return []
    if not (values[1:, 0] > values[:-1, 0]).all():
        return []
    name = table.name(0)
    doubt = f"Column {name!r} of {table.label} only rises. If it is the time, give {mend('time', repr(name))}"
    if not table.headings[0] and options.dt is None:
        raise DataError(f"{doubt}; if it is a variable, give {mend('dt', 'STEP')}.")
    return [f"{doubt}; it was taken for a variable."]


def suspect_spellings(table: Table, column: int, what: str) -> list[str]:
    """Labels that differ only in letter case or a last full stop may be a slip, or as distinct as CO and Co."""
    spellings: dict[str, set[str]] = {}
    for label in table.columns[column].dropna().unique() if is_text(table.columns[column]) else ():
        written = unicodedata.normalize("NFC", tidy(label))
        spellings.setdefault(unicodedata.normalize("NFKC", written).casefold().rstrip("."), set()).add(written)
    alike = [label for same in spellings.values() if len(same) > 1 for label in sorted(same)]
    doubt = (
        f"Column {table.name(column)!r} of {table.label} holds {quoted(alike)}, which were taken as different {what}."
    )
    return [f"{doubt} If some are the same, spell them alike."] if alike else []


def suspect_wrapping(table: Table, values: Floats, names: list[str]) -> list[str]:
    """An angle that passes its bound comes back at the other, which looks like a huge step."""
    return [
        f"Column {name!r} of {table.label} is periodic and wraps around, and such jumps will pass for noise. "
        "Unwrap it first, as numpy.unwrap does."
        for name, column in zip(names, values.T, strict=True)
        if name in table.periods
        and (np.abs(np.diff(column)) > table.periods[name] / 2).any()
        and np.nanmax(column) - np.nanmin(column) <= table.periods[name]
    ]
