"""Units of time."""

import re

_DAY = 86_400.0
SECONDS_IN = {
    "femtoseconds": 1e-15,
    "picoseconds": 1e-12,
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3_600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
    "kiloyears": 365.25e3 * _DAY,
    "megayears": 365.25e6 * _DAY,
}
_SHORT = {
    "femtoseconds": "fs fsec",
    "picoseconds": "ps psec",
    "nanoseconds": "ns nsec",
    "microseconds": "us µs μs usec µsec μsec micros",
    "milliseconds": "ms msec msecs millis",
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs",
    "days": "d",
    "weeks": "wk wks",
    "months": "mo",
    "years": "yr yrs",
    "kiloyears": "kyr",
    "megayears": "myr",
}
_ONLY_FOR_TIME = {"y": "years", "a": "years", "w": "weeks", "ka": "kiloyears", "Ma": "megayears"}
_SPELLINGS = {word: unit for unit, short in _SHORT.items() for word in (unit, unit[:-1], *short.split())}


def unit_named(word: str | None) -> str | None:
    """The key of SECONDS_IN that `word` spells, if any."""
    return _SPELLINGS.get((word or "").strip().lower())


def bare_unit(text: str) -> str:
    """`[ms]`, `min.` or `days since 1990-01-01` as the unit alone."""
    return re.sub(r"(?i)\s+since\s.*|(?<=\w\w)\.$", "", text.strip().strip("()[]").strip())


def stated_unit(text: str) -> str | None:
    """The unit that a source gives for a column known to be the time: a key of SECONDS_IN, or else as it is written."""
    bare = bare_unit(text)
    return unit_named(bare) or _ONLY_FOR_TIME.get(bare) or (bare if re.search(r"[^\W\d]", bare) else None)
