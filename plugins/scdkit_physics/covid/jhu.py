"""JHU CSSE time-series files: a row for each county or country, a column for each day."""

import difflib
import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from scdkit import DataError

File = str | PathLike[str]
_US_PLACE = "Province_State"
_PLACE_COLUMNS = (_US_PLACE, "Country/Region", "Province/State")
_DAY = re.compile(r"\d{1,2}/\d{1,2}/(\d\d|\d{4})|\d{4}-\d\d-\d\d")
_EXPECTED = "Give a JHU CSSE time series, such as time_series_covid19_confirmed_US.csv."


class Cases(NamedTuple):
    by_day: "pd.Series[float]"
    notes: list[str]
    from_us_file: bool


def cumulative_cases(path: File, state: str) -> Cases:
    rows, place = _rows_of(path, state)
    if "Population" in rows:
        raise DataError(
            f"{path} has a Population column, so it holds deaths, not confirmed cases. "
            "Give the confirmed file first, and this one with --deaths."
        )
    labels = [label for label in rows.columns if _DAY.fullmatch(label)]
    days = pd.to_datetime(labels, format="mixed", errors="coerce")
    if not labels or days.hasnans:
        raise DataError(f"{path} does not have days such as 1/22/20 as its columns. {_EXPECTED}")
    cells = rows[labels].set_axis(days, axis="columns").sort_index(axis="columns").T
    days = days.sort_values()
    for earlier in days[:-1][np.diff(days) != np.timedelta64(1, "D")]:
        raise DataError(f"{path} needs one column for every day, and does not have that after {earlier:%Y-%m-%d}.")
    counts = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    for day, row in np.argwhere(cells.notna() & ~np.isfinite(counts)):
        raise DataError(f"{path} has {cells.iloc[day, row]!r:.40} for {place} on {days[day]:%Y-%m-%d}: not a count.")
    notes = [f"Cases for {place} are summed over {len(rows)} row(s) of {Path(path).name}."]
    if empty := int(counts.isna().to_numpy().sum()):
        notes.append(f"{empty} empty cell(s) were read as no new report: the row keeps its last count.")
    return Cases(counts.ffill().sum(axis="columns"), notes, _US_PLACE in rows)


def population_of(path: File, state: str) -> int:
    rows, place = _rows_of(path, state)
    if "Population" not in rows:
        raise DataError(
            f"{path} has no Population column. Give time_series_covid19_deaths_US.csv with --deaths, "
            "or the number with --population."
        )
    population = pd.to_numeric(rows["Population"], errors="coerce").sum()
    if not 0 < population < np.inf:
        raise DataError(f"{path} gives no population for {place}. Give it with --population.")
    return int(population)


def _rows_of(path: File, state: str) -> tuple[pd.DataFrame, str]:
    try:
        table = pd.read_csv(Path(path), dtype=object).rename(columns=str.strip)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}.") from error
    except Exception as error:  # each parser and decompressor has errors of its own
        raise DataError(f"Cannot read {path} as CSV ({str(error).strip():.200}). {_EXPECTED}") from error
    columns = [column for column in _PLACE_COLUMNS if column in table]
    if not columns:
        raise DataError(f"{path} has no column Province_State or Country/Region. {_EXPECTED}")
    wanted = state.strip().casefold()
    known: dict[str, str] = {}
    for column in columns:
        known |= {name.strip().casefold(): name for name in table[column].dropna()}
        if wanted in known:
            name = known[wanted]
            return table[table[column] == name], f"{name} (the country)" if "Country" in column else name
    nearest = [known[name] for name in difflib.get_close_matches(wanted, known, n=1, cutoff=0.7)]
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"It has {', '.join(list(known.values())[:5])}, ..."
    mend = "Give the name in full with --state." if _US_PLACE in table else "US states are in the US file."
    raise DataError(f"{path} has no place named {state!r}. {hint} {mend}")
