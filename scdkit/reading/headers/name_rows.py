"""Telling a row of names from a row of units, and from a remark."""

import re

from scdkit.reading.times.time_column import hints_at_time, is_time_name
from scdkit.reading.times.units import bare_unit, stated_unit, unit_named

_UNIT = re.compile(r"[(\[].*[)\]]|[^\s()]+/[^\s()]+|[kcmµμn]?(m|g|l|L|V|Pa|Hz|W|M|mol)|°.|%|-|(?i:units?)")
# These are common as names too, so they count only in a row that does not name the time.
_LIKELY_UNIT = re.compile(
    r"[kMmµμun]?[AJNKΩ]|[um]M|hPa|m?bar|atm|psi|rad|rpm|pp[mbt]|dB|[CF]|RN|a\.u\.|m\^?[23]"
    r"|(?i:deg(rees?)?[ _]?[a-z]*|celsius|kelvin|volts?|amps?|percent|counts?|met(er|re)s?|avg|smp|tot)"
)
_DATE_UNIT = re.compile(r"TS|UTC|GMT|(?i:(?:yy|yyyy|mm|dd|hh|ss)(?:[-/.: T](?:yy|yyyy|mm|dd|hh|ss))+)")
_PROSE = {"the", "for", "of", "by", "from", "with", "and", "was", "this", "my", "series", "generated", "created"}
_CALENDAR_NAMES = {"year", "month", "week", "day", "hour", "minute"}  # as they head a column; as units they are plural
_NUMBERED = re.compile(r"[(\[]?(\d+)[)\]:.]\s*(\S.*)")
_COLUMN_LINE = re.compile(r"(?i)\W*col(?:umn|\.)?\s*(\d+)\s*[:=]\s*(\S.*)")


def describes(lower: list[str], upper: list[str]) -> bool:
    """Whether a row holds the units of the names in the row above it."""
    if len(lower) != len(upper):
        return False
    given = [cell.strip() for cell in lower if cell.strip()]
    units = [bool(_UNIT.fullmatch(cell) or unit_named(cell)) or given.count(cell) > 1 for cell in given]
    if sum(units) > len(given) / 2:
        return True
    if any(map(is_time_name, given)) or is_remark(upper) or len(set(upper)) < len(upper):
        return False
    for name, cell in zip(upper, lower, strict=True):
        counts_time = unit_named(bare_unit(cell)) and cell.strip().lower() not in _CALENDAR_NAMES
        if (is_time_name(name) or hints_at_time(name)) and (counts_time or _DATE_UNIT.fullmatch(bare_unit(cell))):
            return True
    likely = sum(unit or bool(_LIKELY_UNIT.fullmatch(cell)) for unit, cell in zip(units, given, strict=True))
    return likely > len(given) / 2 and (any(units) or any(map(is_time_name, upper)))


def time_units(names: list[str], rows: list[list[str]]) -> dict[str, str]:
    """What the rows between the names and the data give as the unit of each column that may be the time."""
    units: dict[str, str] = {}
    for cells in rows:
        for name, cell in zip(names, cells, strict=False):
            if stated_unit(cell) and (unit_named(bare_unit(cell)) or (is_time_name(name) and name not in units)):
                units[name] = cell
    return units


def is_remark(words: list[str]) -> bool:
    """Whether as many words as there are columns are a sentence or settings all the same."""
    words = [word.strip() for word in words]
    return any(word in _PROSE or word == "=" or word.endswith(":") for word in words) or all("=" in w for w in words)


def unnumbered(names: list[str]) -> list[str]:
    """`1:time 2:x` or `(1)time (2)x` as the names alone."""
    found = [match for name in names if (match := _NUMBERED.fullmatch(name.strip()))]
    counted = [int(match[1]) for match in found] in (list(range(len(names))), list(range(1, len(names) + 1)))
    return [match[2] for match in found] if counted else names


def listed_names(comments: list[str]) -> list[str]:
    """The names in comments such as `# Column 1: time`, one to a line."""
    found = [match for comment in comments if (match := _COLUMN_LINE.fullmatch(comment.strip()))]
    numbers = [int(match[1]) for match in found]
    return [match[2] for match in found] if found and numbers == list(range(numbers[0], numbers[-1] + 1)) else []
