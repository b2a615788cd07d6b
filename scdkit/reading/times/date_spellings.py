"""Text as dates or durations. Every spelling that fits is tried, and they must agree."""

import re
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from scdkit.arrays import Bools
from scdkit.errors import DataError
from scdkit.reading.cells.table import Cells, Table, arrow_of, as_text, flags, is_text, match
from scdkit.reading.options import mend

_MONTHS = (
    "jan january januar janvier ene enero jän jänner",
    "feb february februar février févr febrero",
    "mar march mär märz mrz mars marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juil juillet julio",
    "aug august août ago agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre",
)
_MONTH_NUMBERS = {word: number for number, words in enumerate(_MONTHS, 1) for word in words.split()}
_MONTH = "|".join(_MONTH_NUMBERS)
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? "
_CLOCK = r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt)? ?(?:([+-])(\d\d):?(\d\d)?)?"
_DAY = (
    r"\d{1,4}(?:[-/.] ?\d\d?[-/.] ?\d{1,4}\.?|[-/]\d{1,4})|\d{4}[- ]?[qmw]\d\d?|q[1-4][- ]\d{4}|\d{4}年.*"
    rf"|(?:\d{{1,4}}(?:st|nd|rd|th)?[-/. ]*)?(?:{_MONTH})[-/. ]*\d{{1,4}}(?:(?:st|nd|rd|th)?[-/, ]+\d{{2,4}})?"
    rf"|\d{{4}}[-/ ](?:{_MONTH})"
)
_TIME = re.compile(rf"(?:{_WEEKDAY})?(?:{_DAY})(?:[t, ]+\d\d?:\d.*)?|\d{{8}}t[\d:.z]+|{_CLOCK}")
_ORDERS = {
    "ymd": ("%Y %m %d", "%Y %m", "%y %m %d"),
    "dmy": ("%d %m %Y", "%d %m %y"),
    "mdy": ("%m %d %Y", "%m %d %y", "%m %Y"),
}
# A month that was given by name is rewritten as M1 to M12, which no locale changes.
_UNMISTAKABLE = ("%Y M%m %d", "%d M%m %Y", "M%m %d %Y", "%d M%m %y", "M%m %d %y", "%Y M%m", "M%m %Y", "M%m %y")
# Spellings that may stand among any other, as a workbook's own dates do among those typed as text.
_CERTAIN = ("%Y %m %d", "%Y M%m %d", "%d M%m %Y", "M%m %d %Y")
_OTHER_YEAR = {"%d %m %Y": "%d %m %y", "%m %d %Y": "%m %d %y"}
_ISO = r"\d{4}-\d\d-\d\d"
SERIAL_DATES = ("1899-12-30", "days", 2e4, 6e4)  # a spreadsheet's origin and unit, and the counts from 1954 to 2064
_SAMPLE = 25


def looks_like_time(cell: str) -> bool:
    return len(cell) < 60 and bool(_TIME.fullmatch(" ".join(cell.lower().split())))


def holds_times(cells: Cells) -> bool:
    """Whether a column is one of dates or durations."""
    if not is_text(cells):
        return cells.dtype.kind in "mM"
    texts = arrow_of(cells)
    sample = [cell for row in range(0, len(cells), 1 + len(cells) // _SAMPLE) if (cell := str(texts[row])).strip()]
    return sum(map(looks_like_time, sample)) > len(sample) / 2


def parse_times(table: Table, column: int, date_format: str | None) -> Any:
    """A column as datetime64, or as timedelta64 where it has only clock times; NaT where a cell is empty."""
    cells = table.columns[column]
    if cells.dtype.kind in "mM":
        return cells.to_numpy()
    if is_text(cells) and not date_format:
        with suppress(pa.ArrowInvalid):  # ISO 8601 throughout is the usual form, and by far the quickest
            arrow_of(cells)[:_SAMPLE].cast(pa.timestamp("us"))
            return arrow_of(cells).cast(pa.timestamp("us")).to_numpy()
    texts = as_text(cells)
    texts = texts.mask(texts == "").reset_index(drop=True)
    if date_format and "%" in date_format:
        try:
            parsed = _instants(texts, date_format)
        except (ValueError, re.error) as error:
            raise DataError(f"The date format {date_format!r} cannot be used: {error}.") from None
        if (iso := match(texts, _ISO)).any() and np.isnat(parsed[iso]).all():
            parsed = _unswapped(table, _filled(parsed, _instants(texts.where(iso), "ISO8601")), iso)
    elif date_format in (None, "ymd") and match(texts.dropna(), rf"{_ISO}|\d{{8}}T").all():
        parsed = _instants(texts, "ISO8601")
        if (np.isnat(parsed) & flags(texts.notna())).any():
            parsed = _spelled_times(table, column, texts, date_format)
    else:
        parsed = _spelled_times(table, column, texts, date_format)
    unread = np.isnat(parsed) & flags(texts.notna())
    if unread.any():
        row = int(unread.argmax())
        if date_format:
            fault = f"does not fit the date format {date_format!r}. Mend the one or the other"
        elif (unread | match(texts, _ISO) | flags(texts.isna())).all():
            fault = f"is no time in a known spelling. Mend it, or spell it out, as in {mend('date_format', '%d.%m.%Y')}"
        else:  # no one format would fit both this cell and those that were read
            fault = "is no time, or is spelled unlike the others. Mend it"
        cell = f"{texts.iloc[row]!r:.60} at {table.place(row)}"
        raise DataError(f"Column {table.name(column)!r} holds {cell}, which {fault}.")
    return parsed


def _instants(texts: Any, pattern: str) -> Any:
    parsed = pd.to_datetime(texts, format=pattern, errors="coerce", utc=True)
    return pd.DatetimeIndex(parsed).tz_localize(None).to_numpy()


def _spelled_times(table: Table, column: int, texts: Cells, order: str | None) -> Any:
    lowered = texts.str.lower().str.replace("[\\s\u00a0\u202f]+", " ", regex=True)
    day_codes, days = pd.factorize(lowered.str.replace(r"(^|[t, ]+)\d+:\d.*$", "", regex=True).fillna(""))
    clock_codes, clocks = pd.factorize(lowered.str.replace(r"^[^:]*?(\d+:\d.*)?$", r"\1", regex=True).fillna(""))
    zones = {found[0] for clock in clocks if (found := re.search(r" [a-z]{3,5}$", clock))}
    zone = zones.pop() if len(zones) == 1 else ""  # a named zone that all share changes no step
    seconds = [_seconds(clock.removesuffix(zone)) for clock in clocks]
    durations = pd.to_timedelta(seconds, unit="s").round("us").to_numpy()[clock_codes]
    if not any(days):
        return np.where(flags(texts.isna()), np.timedelta64("NaT", "us"), durations)
    spaced = pd.Index([_spaced(day) for day in days])
    patterns = [*_UNMISTAKABLE, *(pattern for key in _ORDERS if order in (None, key) for pattern in _ORDERS[key])]
    alone = {pattern: _instants(spaced, pattern) for pattern in dict.fromkeys((*patterns, *_CERTAIN))}
    alone |= {pattern: _one_century(dates) for pattern, dates in alone.items() if "%y" in pattern}
    certain = reduce(_filled, (alone[pattern] for pattern in _CERTAIN))
    readings = {
        pattern: reduce(_filled, (alone[pattern], alone[_OTHER_YEAR.get(pattern, pattern)], certain))
        for pattern in patterns
    }
    fewest = min(np.isnat(dates).sum() for dates in readings.values())
    fitting = {pattern: dates for pattern, dates in readings.items() if np.isnat(dates).sum() == fewest}
    if not np.isnat(certain).all():  # the dates around a doubtful one may leave it one place
        fitting = {pattern: dates for pattern, dates in fitting.items() if _is_in_order(dates)} or fitting
    if len(fitting) > 1 and "%y %m %d" in fitting and _is_jumbled(fitting["%y %m %d"]):
        del fitting["%y %m %d"]
    first, *others = fitting.values()
    for other in others if fewest == ("" in days) else ():
        differ = ((first != other) & ~np.isnat(first) & ~np.isnat(other))[day_codes]
        if differ.any():
            row = int(differ.argmax())
            one, another = (np.datetime_as_string(dates[day_codes[row]], "D") for dates in (first, other))
            raise DataError(
                f"Column {table.name(column)!r} holds {texts.iloc[row]!r} at {table.place(row)}, which may be {one} "
                f"or {another}. Say whether the day or the month is first with {mend('date_format', 'dmy|mdy|ymd')}."
            )
    return _unswapped(table, first[day_codes] + durations, match(texts, _ISO))


def _filled(dates: Any, others: Any) -> Any:
    return np.where(np.isnat(dates), others, dates)


def _is_in_order(dates: Any) -> bool:
    known = dates[~np.isnat(dates)]
    return bool((known[1:] >= known[:-1]).all() or (known[1:] <= known[:-1]).all())


def _unswapped(table: Table, dates: Any, typed: Bools) -> Any:
    """A spreadsheet of another country swaps day and month where it can, and leaves the days past the 12th as text."""
    if typed.all() or not typed.any() or _is_in_order(dates):
        return dates
    index = pd.DatetimeIndex(dates)
    if index[typed].hasnans or (index[typed].day > 12).any() or (index[~typed].day <= 12).any():
        return dates
    swapped = dates.copy()
    swapped[typed] = _instants(index[typed].strftime("%Y %d %m %H %M %S %f"), "%Y %m %d %H %M %S %f")
    if not _is_in_order(swapped):
        return dates
    table.notes.append("A spreadsheet had swapped day and month in the dates up to the 12th; they were swapped back.")
    return swapped


def _spaced(day: str) -> str:
    """A date as numbers with single spaces between them."""
    day = re.sub(rf"^{_WEEKDAY}|(?<=\d)(st|nd|rd|th)\b", "", day)
    origin, _, low, high = SERIAL_DATES
    if day.isascii() and day.isdigit() and low < int(day[:6]) < high:  # a cell that lost its date format
        return str(np.datetime64(origin) + np.timedelta64(int(day), "D")).replace("-", " ")
    if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)", day):
        monday = pd.to_datetime(f"{week[1]} {week[2]} 1", format="%G %V %u", errors="coerce")
        return str(monday)[:10].replace("-", " ")
    day = re.sub(r"^(q\d)[- ](\d{4})$", r"\2\1", day)
    day = re.sub(r"q([1-4])$", lambda quarter: f" {3 * int(quarter[1]) - 2}", day)
    day = re.sub(r"^(\d{4})m?(\d\d?)(\d\d)?$", r"\1 \2 \3", day)
    parts = re.findall(r"\d+|[^\d\s\-/.,年月日]+", day)
    return " ".join(f"M{_MONTH_NUMBERS[part]}" if part in _MONTH_NUMBERS else part for part in parts)


def _seconds(clock: str) -> float:
    found = re.fullmatch(_CLOCK, clock)
    if not found or len(found[1]) > 6:
        return np.nan if clock else 0.0
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = found.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half == "pm")
    zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return 3600 * hour + 60 * (int(minutes) - zone) + float(seconds.replace(",", "."))


def _is_jumbled(dates: Any) -> bool:
    """Whether days were taken for years: the dates then go back and forth, or a year at a time."""
    days = np.diff(dates[~np.isnat(dates)]) / np.timedelta64(1, "D")
    return bool(len(days) and (days.min() < 0 < days.max() or np.median(abs(days)) >= 365))


def _one_century(dates: Any) -> Any:
    """Two-digit years turn over from 2068 to 1969; a series that does so began in the 1900s."""
    index = pd.DatetimeIndex(dates)
    if index.hasnans or not {1969, 2068} <= set(index.year):
        return dates
    shifts = np.unwrap(index.year, period=100) - index.year
    earlier = shifts < shifts[np.argmax(index.year == 1969)]
    return np.where(earlier, index - pd.DateOffset(years=100), index)
