"""Which columns tell the time, judged by their names and their values."""

import re
from itertools import chain, takewhile

import numpy as np

from scdkit.arrays import Floats
from scdkit.reading.cells.numerals import Numbers
from scdkit.reading.cells.table import Table, is_text
from scdkit.reading.times.units import bare_unit, unit_named
from scdkit.series.names import loosely, split_unit

CALENDAR = ("year", "month", "day", "hour", "minute", "second")
DAY_OF_YEAR = ("doy", "dayofyear", "yday")

_TIME_ABROAD = {"zeit", "datum", "temps", "tiempo", "fecha", "время", "дата", "时间", "日期"}
_TIME_WORDS = {"t", "time", "times", "date", "dates", "datetime", "timestamp", "tout"} | _TIME_ABROAD
_LESSER_WORDS = {"ts", "epoch", "elapsed", "period", "quarter", "timepoint", "timestep", "doy", "mjd", "jahr", "tag"}
_STEP_WORDS = {"step", "stepnr.", "frame", "iteration"}
_COUNTERS = {"index", "idx", "id", "no", "nr", "row", "obs", "sample", "unnamed:0", "record", "recnbr"} | _STEP_WORDS
_RUN_WORDS = {"trajectory", "traj", "run", "trial", "replicate", "rep", "episode", "subject", "group", "experiment"}
_RUN_WORDS |= {"realization", "realisation", "member", "ensemble"}
_CALENDAR_LETTERS = ("YY", "MM", "DD", "HH", "MM", "SS")  # only their order tells the months from the minutes
_FEWEST_ROWS_TO_JUDGE = 5


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(name)[0]).lower())


def is_time_name(heading: str) -> bool:
    bare = split_unit(heading.strip())[0]
    return loosely(bare) in _TIME_WORDS and bare != "T"  # T is as often a temperature


def hints_at_time(heading: str) -> bool:
    """Whether a name is like `day` or `elapsed time`, which a variable may bear too."""
    words = words_of(heading)
    counted_in = bool(words) and len(words[0]) > 2 and unit_named(words[0]) is not None
    return "per" not in words and (counted_in or not (_TIME_WORDS | _LESSER_WORDS).isdisjoint(words))


def is_run_name(heading: str) -> bool:
    return loosely(heading).removesuffix("id") in _RUN_WORDS


def calendar_part(name: str) -> str | None:
    part = (unit_named(name) or "").removesuffix("s")
    return part if part in CALENDAR and len(name) > 1 else None


def _rises_evenly(values: Floats) -> bool:
    """Whether the values count up, or down, in equal steps, perhaps starting over now and then."""
    if len(values) < _FEWEST_ROWS_TO_JUDGE or not np.isfinite(values[:2]).all() or values[0] == values[1]:
        return False
    return (_on_a_line(values[:50]) and _on_a_line(values)) or _counts_again(values)


def _on_a_line(values: Floats) -> bool:
    """Up to the rounding of a printed time."""
    with np.errstate(invalid="ignore", over="ignore"):
        line, step = np.linspace(values[0], values[-1], len(values), retstep=True)
        return bool(np.abs(values - line).max() < 0.03 * abs(step))


def _counts_again(values: Floats) -> bool:
    step = values[1] - values[0]
    for part in (values[:50], values):
        with np.errstate(invalid="ignore", over="ignore"):
            even = np.abs(np.diff(part) - step) <= 1e-6 * abs(step)
        if not (even | (part[1:] == values[0])).all() or even.mean() < 0.75:
            return False
    return True


def are_packed_dates(name: str, values: Floats) -> bool:
    """Whether numbers such as 20240131 or 202401 are dates, whose differences would be wrong."""
    if not 160_001 <= values[0] <= 22_001_231 or not np.isfinite(values).all() or (values % 1).any():
        return False
    if values.min() >= 16_000_101 and values.max() <= 22_001_231:
        if not ((values % 100 >= 1) & (values % 100 <= 31)).all():
            return False
        values = values // 100
    elif not {"date", "month", "period", "yyyymm", "datum"} & set(words_of(name)):
        return False
    return bool(((values >= 160_001) & (values <= 220_012) & (values % 100 >= 1) & (values % 100 <= 12)).all())


def _is_ordered(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    rises, falls = (known[1:] > known[:-1]).sum(), (known[1:] < known[:-1]).sum()
    return bool(rises + falls > 0 and min(rises, falls) <= 0.1 * (rises + falls))


def time_rank(table: Table, numbers: Numbers, column: int, dated: bool, chosen: bool) -> int:
    """How surely a column tells the time: from 0 for a row counter to 4 for dates, or -1 if it does not."""
    heading = table.headings[column]
    name, words = loosely(split_unit(heading)[0]), words_of(heading)
    if dated:
        return 4
    certain = is_time_name(heading)
    if column not in numbers:
        return 3 if certain and not numbers.is_empty(column) else -1
    values = numbers.rough(column)
    if certain and (not chosen or _is_ordered(values)):
        return 3
    if chosen:
        return -1
    hinted = hints_at_time(heading)
    if name == "t" or (words[:1] == ["t"] and not unit_named(words[-1])):
        hinted = column == 0 and _is_ordered(values) and values[-1] > values[0] and not _is_warmth(heading)
    hinted |= (column < table.levels and name not in _COUNTERS) or are_packed_dates(heading, values)
    hinted |= column == 0 and unit_named(bare_unit(table.units.get(heading, ""))) is not None
    if hinted and _is_ordered(values):
        return 2
    if _rises_evenly(values):
        return 0 if name in _COUNTERS or (values[0] in (0, 1) and values[1] - values[0] == 1) else 1
    counts = name in _COUNTERS or (not heading and column == 0 and any(table.headings))
    return 0 if counts and _is_ordered(values) else -1


def _is_warmth(heading: str) -> bool:
    unit = split_unit(heading)[1]
    return unit is not None and not unit_named(unit)


def find_time(table: Table, ranks: dict[int, int], dated: list[int], chosen: list[int]) -> list[int]:
    parts = {calendar_part(table.name(j)): j for j in range(len(table.columns)) if j not in chosen + dated}
    if not dated and 3 not in ranks.values() and {"year", "month"} <= set(parts):
        return [parts[part] for k, part in enumerate(CALENDAR) if set(CALENDAR[: k + 1]) <= set(parts)]
    if not dated and 3 not in ranks.values() and len(lettered := _lettered_calendar(table)) >= 3:
        return lettered
    day_of_year = [j for j, heading in enumerate(table.headings) if loosely(heading) in DAY_OF_YEAR]
    if not dated and 3 not in ranks.values() and "year" in parts and day_of_year:
        return [parts["year"], day_of_year[0]]
    if len(dated) == 1 and "hour" in parts and not table.columns[dated[0]].is_unique:
        return [dated[0], parts["hour"]]
    if not ranks:
        return []
    best = [j for j, rank in ranks.items() if rank == max(ranks.values())]
    if table.levels > 1 and table.levels - 1 in ranks and max(ranks.values()) < 3:
        return [table.levels - 1]
    clocks = [j for j in best if j in dated and is_clock(table, j)]
    days = [j for j in best if j not in clocks]
    if clocks and days:
        return [days[0], clocks[0]]
    varied = [j for j in best if table.columns[j].iloc[0] != table.columns[j].iloc[-1]] or best
    named = (j for j in varied if loosely(table.name(j)) in _TIME_WORDS)
    # A step that comes again, in another run or for another variable, says more than a row number.
    steps = (j for j in varied if loosely(table.name(j)) in _STEP_WORDS and not table.columns[j].is_unique)
    return [next(chain(named, steps), varied[0])]


def _lettered_calendar(table: Table) -> list[int]:
    """The columns `YYYY MM DD hh mm`, as far as they stand in that order."""
    letters = [heading.upper().replace("YYYY", "YY") for heading in table.headings]
    first = letters.index("YY") if "YY" in letters else len(letters)
    pairs = zip(letters[first:], _CALENDAR_LETTERS, strict=False)
    return [first + k for k, _ in enumerate(takewhile(lambda pair: pair[0] == pair[1], pairs))]


def is_clock(table: Table, column: int) -> bool:
    cells = table.columns[column]
    return bool(re.match(r"\s*\d+:\d", cells.iloc[0])) if is_text(cells) else cells.dtype.kind == "m"
