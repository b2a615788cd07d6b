"""Units of time."""

_DAY = 86_400.0
SECONDS_IN = {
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
}
_SHORT = {
    "nanoseconds": "ns",
    "microseconds": "us µs μs",
    "milliseconds": "ms msec",
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs",
    "days": "d",
    "weeks": "wk",
    "months": "mo",
    "years": "yr yrs",
}
_SPELLINGS = {word: unit for unit, short in _SHORT.items() for word in (unit, unit[:-1], *short.split())}


def unit_named(word: str | None) -> str | None:
    """The key of SECONDS_IN that `word` spells, if any."""
    return _SPELLINGS.get((word or "").strip().lower())
