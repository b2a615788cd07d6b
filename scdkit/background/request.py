"""What background the user allows, from the arguments `background` and `periods`."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

from scdkit.arrays import Ints
from scdkit.errors import OptionError, unknown
from scdkit.model.components import Clock, Component, Cycle, at_rows
from scdkit.reading.times.units import SECONDS_IN, unit_named
from scdkit.series.time_series import TimeSeries

KINDS = ("cycles", "trends", "shifts", "runs", "drivers")
Kinds = str | Iterable[str]
Periods = float | str | Iterable[float | str]
_CALENDAR = {"daily": SECONDS_IN["days"], "weekly": SECONDS_IN["weeks"], "yearly": SECONDS_IN["years"]}
_FEWEST_REPEATS = 1.5  # of a calendar's period that nobody asked for; fewer cannot be told from a trend
_SAME_PERIOD = 0.01  # relative; a year is 365 days to some and 365.25 to others
_LEAST_ROWS = 1.9  # in a period; two resolve its first harmonic, and months are not all alike


@dataclass(frozen=True, eq=False)
class Request:
    """What the search for a background starts from.

    Attributes:
        kinds: Those that may be sought.
        periods: The cycles to try whether or not the spectrum shows them.
        drift, noise: If given, each channel's components, which are then fitted without a search.
    """

    kinds: frozenset[str]
    periods: tuple[Cycle, ...] = ()
    drift: tuple[Component, ...] | None = None
    noise: tuple[Component, ...] | None = None

    def at_rows(self, rows: Ints) -> Self:
        """For a record made of these rows."""
        drift, noise = (each and tuple(at_rows(one, rows) for one in each) for each in (self.drift, self.noise))
        return replace(self, drift=drift, noise=noise)


def checked_request(background: Kinds, periods: Periods, series: TimeSeries, clock: Clock) -> Request:
    kinds = checked_kinds(background)
    listed = periods if isinstance(periods, Iterable) and not isinstance(periods, str) else [periods]
    given = [_checked_period(period, series, clock) for period in listed]
    if given and "cycles" not in kinds:
        raise OptionError(f'periods are given, but background={background!r:.80} allows no cycles. Add "cycles" to it.')
    calendar = {}
    if series.origin is not None and series.time_unit in SECONDS_IN:
        calendar = {name: seconds / SECONDS_IN[series.time_unit] for name, seconds in _CALENDAR.items()}
    cycles = []
    for period in dict.fromkeys(given):
        name = next((name for name, own in calendar.items() if math.isclose(own, period, rel_tol=_SAME_PERIOD)), "")
        cycles.append(Cycle(period, known=True, name=name))
        calendar.pop(name, None)
    for name, period in calendar.items():
        if _LEAST_ROWS * clock.usual_step <= period <= clock.span / _FEWEST_REPEATS:
            cycles.append(Cycle(period, known=True, name=name))
    return Request(kinds, tuple(cycles))


def checked_kinds(background: Kinds) -> frozenset[str]:
    if not isinstance(background, Iterable):
        raise OptionError(f'background takes "auto", "none" or a list of {", ".join(KINDS)}; got {background!r:.80}.')
    words = [word.strip() for word in background.split(",")] if isinstance(background, str) else list(background)
    if words in (["auto"], ["none"]):
        return frozenset(KINDS if words == ["auto"] else ())
    for word in words:
        if word not in KINDS:
            raise OptionError(f'{unknown("kind of background", word, KINDS)} Or give "auto" or "none" alone.')
    return frozenset(words)


def _checked_period(given: object, series: TimeSeries, clock: Clock) -> float:
    period = _spelled(given, series) if isinstance(given, str) else given
    if not isinstance(period, Real) or isinstance(period, bool) or not 0 < float(period) < math.inf:
        raise OptionError(
            f'A period is a number above 0 in the data\'s time, or text such as "1 day"; got {given!r:.80}.'
        )
    period, unit = float(period), f" {series.time_unit}" if series.time_unit else ""
    if period < _LEAST_ROWS * clock.usual_step:
        raise OptionError(
            f"The period {given!r} is under two of the data's steps of {clock.usual_step:g}{unit}, so no cycle of it "
            "can be seen. Periods are in the data's time, not in rows."
        )
    if period > clock.span + clock.usual_step:
        raise OptionError(
            f"The period {given!r} is longer than the record, which spans {clock.span:g}{unit}. Part of a cycle is a "
            "trend, and needs no period."
        )
    return period


def _spelled(text: str, series: TimeSeries) -> float | None:
    """None if it is no number, unit, or number and unit."""
    found = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)?\s*([^\W\d]*)\s*", text)
    if not found or not found[2]:
        return float(found[1]) if found and found[1] else None
    if (unit := unit_named(found[2])) is None:
        raise OptionError(f"In the period {text!r}: {unknown('unit of time', found[2], SECONDS_IN)}")
    if series.time_unit not in SECONDS_IN:
        raise OptionError(
            f"The period {text!r} has a unit, but the data's times have none. Give it as a number in their time."
        )
    return float(found[1] or 1) * SECONDS_IN[unit] / SECONDS_IN[series.time_unit]
