"""The times of a forecast's steps, and their dates, which follow the record's calendar."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scdkit.arrays import Dates, Floats
from scdkit.errors import OptionError, check_count
from scdkit.model.features import MAX_CELLS
from scdkit.reading.times.units import SECONDS_IN
from scdkit.series.outages import OUTAGE
from scdkit.series.time_series import TimeSeries

Calendar = Callable[[Dates, Any], Dates]  # the dates so many steps after some others; one of the two is a single one

_DAY, _MICROSECOND = np.timedelta64(1, "D"), np.timedelta64(1, "us")
_FIRST_DATE, _LAST_DATE = np.datetime64("0001-01-01", "us"), np.datetime64("9999-12-31", "us")
_PRECISE = 1e14  # microseconds, or three years; past that the times' own rounding nears one
_SHORTEST_MONTH = 28 * _DAY
_FEWEST_DAYS = 8  # to show a weekend, and hours that come again
_OPEN = 0.25  # of the rows on the fullest weekday or at the fullest time of day, under which another counts as closed
_MOSTLY = 0.5  # of the record's steps, which a calendar must foretell


class Timeline(NamedTuple):
    times: Floats
    dates: Dates | None


def dates_of(series: TimeSeries, times: Floats | None = None) -> Dates | None:
    """Those of its rows, or of other times on its clock; None if it has none."""
    if series.origin is None or series.time_unit not in SECONDS_IN:
        return series.dates if times is None else None
    try:
        origin = pd.Timestamp(series.origin).tz_localize(None).to_datetime64().astype("M8[us]")
    except ValueError:
        return None
    microseconds = (series.times if times is None else times) * SECONDS_IN[series.time_unit] * 1e6
    microseconds = np.round(microseconds, -3 if np.abs(microseconds).max() > _PRECISE else 0)
    earliest, latest = (_FIRST_DATE - origin) / _MICROSECOND, (_LAST_DATE - origin) / _MICROSECOND
    if microseconds.min() < earliest or microseconds.max() > latest:
        return None
    return np.asarray(origin + microseconds.astype("m8[us]"))


def future_timeline(series: TimeSeries, steps: int, start_time: float | None) -> Timeline:
    """Steps of the usual length, or of the calendar where the record follows one: months, or business days."""
    if check_count("steps", steps) >= MAX_CELLS:
        raise OptionError(f"steps is past the limit of {MAX_CELLS:,}.")
    linked = np.diff(series.trajectory) == 0
    usual = np.median(np.diff(series.times)[linked])
    times = (series.times[-1] if start_time is None else start_time) + usual * np.arange(steps + 1)
    if (dates := dates_of(series)) is None:
        return Timeline(times, None)
    calendar = _calendar(dates[:-1][linked], dates[1:][linked])
    if series.origin is None:  # the rows were taken as equal steps, which their dates only label
        gap = np.median(np.diff(dates)[linked])
        # Closed days may double the time that the steps take.
        if start_time is not None or gap <= 0 * _DAY or 2 * steps > (_LAST_DATE - dates[-1]) / gap:
            return Timeline(times, None)
        labels = _from(dates[-1:], calendar, steps) if calendar else dates[-1] + gap * np.arange(steps + 1)
        return Timeline(times, labels)
    if (even := dates_of(series, times)) is not None and calendar:
        later = _from(even[:1], calendar, steps)
        elapsed = (later - later[0]) / _MICROSECOND / (SECONDS_IN[str(series.time_unit)] * 1e6)
        if np.diff(elapsed).max(initial=0) <= OUTAGE * usual:  # the model never crossed a longer gap in one step
            return Timeline(times[0] + elapsed, later)
    return Timeline(times, even)


def _from(first: Dates, calendar: Calendar, steps: int) -> Dates:
    return np.append(first, calendar(first, np.arange(1, steps + 1)))


def _calendar(starts: Dates, ends: Dates) -> Calendar | None:
    """That which foretells most of these steps, if it does better than a fixed length."""
    gaps = ends - starts
    best, score = None, max(np.mean(gaps == np.sort(gaps)[len(gaps) // 2]), _MOSTLY)
    for calendar in _candidates(starts, ends):
        if (share := np.mean(calendar(starts, 1) == ends)) > score:
            best, score = calendar, share
    months = (ends.astype("M8[M]") - starts.astype("M8[M]")).astype(int)
    monthly = np.mean(months == np.median(months)) > _MOSTLY and np.median(gaps) >= _SHORTEST_MONTH
    if monthly and score == _MOSTLY:
        return partial(_by_offset, pd.DateOffset(months=int(np.median(months))))  # on no fixed day of the month
    return best


def _candidates(starts: Dates, ends: Dates) -> Iterator[Calendar]:
    days, offsets = np.median(ends - starts) / _DAY, pd.offsets
    if months := round(days * SECONDS_IN["days"] / SECONDS_IN["months"]):
        kinds = (offsets.MonthEnd, offsets.BusinessMonthEnd, offsets.BusinessMonthBegin)
        found = [pd.DateOffset(months=months), *(kind(months) for kind in kinds)]
    else:
        found = []
    if days > 7:
        yield from (partial(_by_offset, each) for each in (*found, offsets.SemiMonthBegin(), offsets.SemiMonthEnd()))
    elif np.ptp(starts) >= _FEWEST_DAYS * _DAY:
        yield partial(_by_week, _opening_hours(starts))


def _by_offset(offset: Any, dates: Dates, steps: Any) -> Dates:
    if np.ndim(steps) == 0:
        return np.asarray(pd.DatetimeIndex(dates) + offset * steps, dtype="M8[us]")
    date = pd.Timestamp(dates[0])
    # A holiday may have moved the last date off the calendar.
    date = min(offset.rollback(date), offset.rollforward(date), key=lambda near: abs(near - date))
    return np.array([(date + offset * int(step)).to_datetime64() for step in steps], dtype="M8[us]")


def _opening_hours(dates: Dates) -> Any:
    """The times in the week at which rows are taken: on the open weekdays, at the usual times of day."""
    days = dates.astype("M8[D]")
    weekdays, on_each = np.unique(days - dates.astype("M8[W]"), return_counts=True)
    hours, at_each = np.unique(dates - days, return_counts=True)
    usual = (at_each > _OPEN * at_each.max()) & (at_each > 1)  # jittered times never come again
    return np.add.outer(weekdays[on_each > _OPEN * on_each.max()], hours[usual]).ravel()


def _by_week(hours: Any, dates: Dates, steps: Any) -> Dates:
    if not len(hours):
        return dates
    weeks = dates.astype("M8[W]")
    later, place = np.divmod(hours.searchsorted(dates - weeks, "right") + steps - 1, len(hours))
    return np.asarray(weeks + later + hours[place], dtype="M8[us]")


def date_texts(dates: Dates) -> list[str]:
    """In ISO form, as briefly as these allow."""
    unit = next((unit for unit in ("D", "m", "s", "ms") if (dates == dates.astype(f"M8[{unit}]")).all()), "us")
    return [text.replace("T", " ") for text in np.datetime_as_string(dates.astype(f"M8[{unit}]")).tolist()]
