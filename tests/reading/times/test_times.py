"""Dates, the choice of the time column, trajectories and joins."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scdkit
from scdkit import DataError, ScdkitWarning

NOISE = np.random.default_rng(0).normal(size=200).round(4)
DAYS = pd.to_datetime(["2019-12-30", "2019-12-31", "2020-01-03", "2020-02-28", "2020-03-01"])


def table(**columns):
    rows = len(next(iter(columns.values())))
    return pd.DataFrame(columns | {"a": NOISE[:rows]}).to_csv(index=False)


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%m/%d/%y", "%d-%b-%y", "%d%b%Y"),
        *("%B %d, %Y", "%a, %d %b %Y", "%d. %B %Y", "%Y年%m月%d日", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 01:00+01:00"),
        *("%m/%d/%Y 12:00 AM", "%Y-%m-%d 00:00:00 UTC", "%Y%m%dT000000", "%Y-%m-%d 00:00 CET"),
    ],
)
def test_date_spellings(read_text, pattern):
    series = read_text(table(when=[day.strftime(pattern) for day in DAYS]))
    assert_array_equal(series.times, [0, 1, 4, 60, 62])
    assert (series.names, series.time_unit, series.origin) == (("a",), "days", "2019-12-30")


@pytest.mark.parametrize(
    ("columns", "times"),
    [
        ({"date": ["2019-11", "2019-12", "2020-01"]}, [0, 30, 61]),
        ({"date": ["Nov 2019", "Dec 2019", "Jan 2020"]}, [0, 30, 61]),
        ({"date": ["Nov-19", "Dec-19", "Jan-20"]}, [0, 30, 61]),
        ({"date": ["2019M11", "2019M12", "2020M01"]}, [0, 30, 61]),
        ({"month": [201911, 201912, 202001]}, [0, 30, 61]),
        ({"date": ["2019Q4", "2020Q1", "2020Q2"]}, [0, 92, 183]),
        ({"date": ["2020-W52", "2020-W53", "2021-W01"]}, [0, 7, 14]),
        ({"date": ["12/30/68", "12/31/68", "1/2/69"]}, [0, 1, 3]),
        ({"date": [43830, 43831, 43833.5]}, [0, 1, 3.5]),
        ({"Year": [2019, 2019, 2020], "Month": [11, 12, 1]}, [0, 30, 61]),
        ({"year": [2019, 2019, 2020], "month": ["Nov", "Dec", "Jan"]}, [0, 30, 61]),
        ({"year": [2020] * 3, "month": [2, 2, 3], "day": [27, 28, 1]}, [0, 1, 3]),
        ({"date": ["2020-01-01", "2020-01-01", "2020-01-02"], "time": ["06:00", "18:00", "06:00"]}, [0, 0.5, 1]),
        ({"date": ["2020-01-01", "2020-01-01", "2020-01-02"], "hour": [6, 18, 6]}, [0, 0.5, 1]),
        ({"year": [2019, 2020, 2020], "DOY": [365, 1, 4]}, [0, 1, 4]),
        ({"Datum": ["11.2019", "12.2019", "01.2020"]}, [0, 30, 61]),
        ({"timestamp": [1600000000, 1600043200, 1600172800]}, [0, 0.5, 2]),
        ({"clock": ["9:59:59.5", "10:00:00", "10:01:00"]}, [35999.5, 36000, 36060]),
    ],
)
def test_coarse_and_split_dates(read_text, columns, times):
    series = read_text(table(**columns))
    assert series.names == ("a",)
    assert_allclose(series.times, times)


def test_day_or_month_first_is_never_guessed(read_text):
    text = table(date=["01/01/2021", "01/02/2021", "01/03/2021"])
    with pytest.raises(DataError, match=r"'01/02/2021' at line 3.*--date-format"):
        read_text(text)
    assert_array_equal(read_text(text, date_format="dmy").times, [0, 31, 59])
    assert_array_equal(read_text(text, date_format="mdy").times, [0, 1, 2])
    assert_array_equal(read_text(text, date_format="%m/%d/%Y").times, [0, 1, 2])


def test_units(read_text):
    assert read_text(table(date=DAYS), time_unit="h").times[1] == 24
    timed = table(**{"Time (min)": [0, 30, 90]})
    assert read_text(timed).time_unit == "minutes"
    assert_array_equal(read_text(timed, time="time", time_unit="hours").times, [0, 0.5, 1.5])


def test_business_days_as_equal_steps(read_text):
    text = table(date=pd.bdate_range("2021-03-01", periods=15)[::-1])
    assert any("--dt 1" in note for note in read_text(text).notes)
    series = read_text(text, dt=1)
    assert_array_equal(series.times, range(15))
    assert_array_equal(series.values[:, 0], NOISE[:15][::-1])


@pytest.mark.parametrize("name", ["t", "T", "TIME", "time_s", "elapsedTime", "Day", "year", "Zeit [s]", "step", ""])
def test_time_columns_by_name(read_text, name):
    assert_array_equal(read_text(table(**{name: [3, 4, 6, 9, 10, 15]})).times, [3, 4, 6, 9, 10, 15])


def test_variables_that_only_sound_like_time(read_text):
    text = table(
        **{"T": NOISE[20:40], "reaction time": NOISE[40:60], "hours": NOISE[60:80], "cases per day": np.arange(20) ** 2}
    )
    assert read_text(text).names == ("T", "reaction time", "hours", "cases per day", "a")


def test_counters_are_left_out_aloud_unless_asked_for(read_text):
    text = table(k=range(1, 7), time=[0, 1, 3, 4, 6, 9])
    assert read_text(text).names == ("a",)
    assert any("'k'" in note for note in read_text(text).notes)
    assert read_text(text, columns=["A", "k"]).names == ("a", "k")


def test_a_rising_first_column_is_not_silently_a_variable(read_text):
    text = table(depth=np.arange(12) ** 2)
    with pytest.warns(ScdkitWarning, match="--time 'depth'"):
        read_text(text)
    bare = text.partition("\n")[2]
    with pytest.raises(DataError, match="--time 'x0'"):
        read_text(bare)
    assert read_text(bare, time="x0").times[-1] == 121


def test_a_row_without_a_time_loses_its_steps(read_text):
    text = table(t=[0, 1, 2, None, 4, 5, 6])
    assert_array_equal(read_text(text).steps().times, [0, 1, 4, 5])
    assert_array_equal(read_text(text, bridge=True).steps().times, [0, 1, 2, 4, 5])


def test_time_starting_over_makes_trajectories(read_text):
    assert read_text(table(t=[0, 1, 2, 3, 0, 1, 2, 0.1, 1, 2, 3, 4])).lengths == (4, 3, 5)


@pytest.mark.parametrize(
    "times", [[0, 1, 2, 4, 3, 5, 6, 7], [1, 2, 3, 4, 5, 6, 7, 0], [4, 5, 6, 7, 0, 1, 2, 3], [5, 0, 7, 2, 1, 6, 3, 4]]
)
def test_disorder_is_no_restart(read_text, times):
    with pytest.raises(DataError, match="--sort"):
        read_text(table(t=times))
    assert_array_equal(read_text(table(t=times), sort=True).values[:, 0], NOISE[np.argsort(times)])


def test_repeated_times(read_text):
    text = table(t=[0, 1, 1, 2, 3])
    with pytest.raises(DataError, match=r"1 is repeated at line 4.*--dt"):
        read_text(text)
    assert len(read_text(text, dt=1).steps()) == 4


@pytest.mark.parametrize("options", [{}, {"dt": 1}])
def test_long_form_names_the_column_that_mends_it(read_text, options):
    text = table(t=np.repeat([0, 1, 2, 3], 2), site=["north", "south"] * 4)
    with pytest.raises(DataError, match="--group 'site'"):
        read_text(text, **options)
    grouped = read_text(text, group="site", **options)
    assert grouped.lengths == (4, 4)
    assert_array_equal(grouped.values[:, 0], [*NOISE[0:8:2], *NOISE[1:8:2]])
    assert_array_equal(read_text(text, where={"site": "South"}, **options).values[:, 0], NOISE[1:8:2])


def test_a_run_column_is_found(read_text):
    series = read_text(table(run=[1] * 4 + [2] * 5, t=range(9)))
    assert (series.names, series.lengths) == (("a",), (4, 5))


def test_dates_along_the_header(read_text):
    text = "city,lat,1/30/20,1/31/20,2/1/20,2/3/20\nOslo,59.9,1,5,2,7\nRome,41.9,4,3,9,8\n"
    with pytest.raises(DataError, match="--transpose"):
        read_text(text)
    series = read_text(text, transpose=True)
    assert series.names == ("Oslo", "Rome")
    assert_array_equal(series.times, [0, 1, 2, 4])
    assert_array_equal(series.values, [[1, 4], [5, 3], [2, 9], [7, 8]])


@pytest.mark.parametrize("date_format", [None, "dmy", "%d.%m.%Y"])
@pytest.mark.parametrize("typed", ["21.01.2024", "05.01.2024"])
def test_a_date_typed_as_text_among_a_workbooks_own(tmp_path, typed, date_format):
    dates = [typed if day.strftime("%d.%m.%Y") == typed else day for day in pd.date_range("2024-01-01", periods=25)]
    pd.DataFrame({"date": dates, "a": NOISE[:25]}).to_excel(tmp_path / "mixed.xlsx", index=False)
    assert_array_equal(scdkit.read(tmp_path / "mixed.xlsx", date_format=date_format).times, range(25))


@pytest.mark.parametrize("odd", ["21.01.24", "1/21/2024", "21 Jan 2024", "Jan 21, 2024", "2024/01/21 00:00", "45312"])
def test_dates_in_mixed_spellings(read_text, odd):
    assert_array_equal(read_text(table(date=["2024-01-19", "2024-01-20", odd, "2024-01-23"])).times, [0, 1, 2, 4])


def test_a_date_among_serial_numbers(read_text):
    assert_array_equal(read_text(table(date=["45310", "45311", "21.01.2024", "45314"])).times, [0, 1, 2, 4])


def test_no_flag_is_offered_where_none_would_help(read_text):
    with pytest.raises(DataError, match=r"'21.01.2024' at line 4.*Mend it\.$"):
        read_text(table(date=["1/19/2024", "1/20/2024", "21.01.2024", "1/23/2024"]))


def test_the_flag_that_mixed_dates_ask_for_is_taken(read_text):
    text = table(date=["2024-01-01", "2024-01-02", "03/04/2024"])
    with pytest.raises(DataError, match="--date-format dmy"):
        read_text(text)
    assert [read_text(text, date_format=order).times[-1] for order in ("mdy", "dmy", "%d/%m/%Y")] == [63, 93, 93]


@pytest.mark.parametrize("date_format", [None, "dmy", "%d/%m/%Y"])
def test_dates_whose_day_and_month_a_spreadsheet_swapped(read_text, date_format):
    days = pd.date_range("2024-01-01", periods=50)
    text = table(date=[day.strftime("%Y-%d-%m" if day.day <= 12 else "%d/%m/%Y") for day in days])
    series = read_text(text, date_format=date_format)
    assert_array_equal(series.times, range(50))
    assert any("swapped" in note for note in series.notes)


def test_a_unit_that_cannot_be_converted_gets_a_warning(read_text):
    with pytest.warns(ScdkitWarning, match="'ticks'.*unconverted"):
        assert read_text(table(**{"time (ticks)": [0, 1, 3]}), time_unit="seconds").times[-1] == 3


def test_a_transposed_table_keeps_its_unit(read_text):
    series = read_text("time (ms),0,10,30\na,1.5,2.5,0.5\nb,4.5,3.5,5.5\n", transpose=True, time_unit="s")
    assert series.names == ("a", "b")
    assert_allclose(series.times, [0, 0.01, 0.03])
