"""S, I and R from cumulative case counts."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from scdkit import DataError, OptionError, TimeSeries
from scdkit_physics.covid.jhu import File, cumulative_cases, population_of

START, END, WINDOW = "2020-05-06", "2021-05-01", 14
_FEWEST_DAYS = 11


def sir_series(
    confirmed: File,
    *,
    state: str,
    deaths: File | None = None,
    population: int | None = None,
    window: int = WINDOW,
    start: str | date = START,
    end: str | date = END,
) -> TimeSeries:
    """Daily fractions S, I and R. I is the new cases of the last `window` days, and R is all earlier cases.

    The series' `origin` is its first day, and its `notes` say what was done to the counts.

    Args:
        confirmed: A JHU CSSE time series of confirmed cases, US or global; it may be zipped.
        state: A state or territory; in the global file, a country or province.
        deaths: The US deaths file, which is read only for its populations.
        population: The number of inhabitants. It takes precedence over `deaths`.
        window: How many days a case counts as infectious.
        start: The first day, as YYYY-MM-DD.
        end: The last day.
    """
    for name, number in {"window": window, "population": 1 if population is None else population}.items():
        if not (isinstance(number, int | float | np.number) and 1 <= number < 1e15 and number == int(number)):
            raise OptionError(f"--{name} must be a whole number, 1 or more; got {number!r}.")
    first, last, window = _day(start, "start"), _day(end, "end"), int(window)
    if first >= last:
        raise OptionError(f"--start must come before --end; got {first.date()} and {last.date()}.")
    reported, notes, from_us_file = cumulative_cases(confirmed, state)
    source = "as given"
    if population is None:
        if not from_us_file:  # the US deaths file would lend the country Georgia the state's population
            raise OptionError("The global files hold no populations: give the number with --population.")
        if deaths is None:
            raise OptionError(
                "The population is needed: give it with --population, or the US deaths file with --deaths."
            )
        population, source = population_of(deaths, state), "from the deaths file"

    cases = reported.clip(lower=0).cummax()
    # A file that opens with cases does not say how old they are, so I is unknown for its first days.
    removed = cases.shift(min(window, len(cases)), fill_value=0.0 if cases.iloc[0] == 0 else np.nan)
    counts = pd.DataFrame({"S": population - cases, "I": cases - removed, "R": removed}).dropna().loc[first:last]
    if len(counts) < _FEWEST_DAYS:
        raise DataError(
            f"{confirmed} runs from {cases.index[0].date()} to {cases.index[-1].date()}, which leaves {len(counts)} "
            f"usable days from {first.date()} to {last.date()}; the study needs {_FEWEST_DAYS}. "
            "Change --start, --end or --window."
        )
    _check_counts(counts, state, population)
    covered = counts.index[0], counts.index[-1]
    notes.append(f"N is {population:,.0f}, {source}, and I is the new cases of the last {window} days.")
    if covered != (first, last):
        notes.append(
            f"The file does not cover {first.date()} to {last.date()}: "
            f"the study runs from {covered[0].date()} to {covered[1].date()}."
        )
    notes += _corrections((cases - reported).loc[: covered[1]].iloc[-len(counts) - window :])
    origin = covered[0].date().isoformat()
    return TimeSeries(counts / population, names=list(counts.columns), time_unit="days", origin=origin, notes=notes)


def _day(value: str | date, option: str) -> pd.Timestamp:
    try:
        return pd.Timestamp(date.fromisoformat(value) if isinstance(value, str) else value).normalize()
    except (TypeError, ValueError):
        raise OptionError(f"--{option} must be a day such as 2020-05-06; got {value!r}.") from None


def _check_counts(counts: pd.DataFrame, state: str, population: int) -> None:
    if (counts["S"] < 0).any():
        raise DataError(
            f"A population of {population:,.0f} makes S negative from {counts.index[counts['S'] < 0][0].date()}: "
            f"{state} reaches {population - counts['S'].min():,.0f} cases. Give its real population with "
            "--population, or use --deaths without --population."
        )
    if counts["S"].iloc[0] == counts["S"].iloc[-1]:
        raise DataError(f"{state} has no new cases in this period. Choose another --state, --start or --end.")


def _corrections(excess: "pd.Series[float]") -> Iterator[str]:
    if days := int((excess > 0).sum()):
        yield (
            f"The cumulative count falls below an earlier one on {days} day(s), by up to {excess.max():,.0f} cases on "
            f"{excess.idxmax():%Y-%m-%d}. It was held at its highest value so far, so new cases are never negative."
        )
