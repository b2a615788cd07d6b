import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import scdkit
from scdkit import DataError, ScdkitWarning
from scdkit.reading.convert import as_series

T = np.array([0, 1, 2, 4, 5, 9])
X = np.random.default_rng(0).normal(size=(6, 2)).round(4)
WIDE = pd.DataFrame(X, columns=["A", "B"]).assign(time=T)
LONG = WIDE.melt("time")
TWICE = pd.concat([LONG.assign(run="one"), LONG.assign(run="two", value=2 * LONG.value)], ignore_index=True)


def check(series, values=X, lengths=(6,)):
    assert (sorted(series.names), series.lengths) == (["A", "B"], lengths)
    assert_array_equal(series.to_frame()[["A", "B"]], values)
    assert_array_equal(series.times, np.tile(T, len(lengths)))


FORMS = {
    "in blocks": LONG,
    "by time": LONG.sort_values("time"),
    "shuffled": LONG.sample(frac=1, random_state=0),
    "other names": LONG.set_axis(["t", "Species", "abundance"], axis=1),
    "more columns": LONG.rename(columns={"variable": "ParameterName"}).assign(unit="kg", error=LONG.value**2),
    "a flag beside the value": LONG.rename(columns={"variable": "sensor"}).assign(quality=[0, 1, 1] * 4),
    "steps beside row numbers": LONG.sort_values("time")
    .rename(columns={"time": "step"})
    .assign(row=range(12))
    .iloc[:, ::-1],
    "dates": LONG.assign(time=pd.Timestamp("2024-01-01") + pd.to_timedelta(LONG.time, "D")),
}


@pytest.mark.parametrize("form", FORMS)
def test_long_tables_are_recognised(read_text, form):
    check(read_text(FORMS[form].to_csv(index=False)))
    check(as_series(FORMS[form]))


def test_indexed_frames_and_given_times():
    check(as_series(LONG.set_index(["time", "variable"])))
    check(as_series(WIDE.set_index("time").stack().to_frame()))
    check(as_series(LONG.drop(columns="time"), t=LONG.time))
    assert_array_equal(as_series(LONG, dt=2).times, 2 * np.arange(6))
    assert_array_equal(as_series(LONG.drop(columns="time")).values, X)


@pytest.mark.parametrize("order", ["compound", "time"])
def test_a_doubtful_column_asks_and_takes_either_answer(write, read_with_flags, order):
    path = write(
        LONG.set_axis(["time", "compound", "level"], axis=1).sort_values(order, kind="stable").to_csv(index=False)
    )
    with pytest.raises(DataError, match=r"--pivot 'compound'.*--group 'compound'"):
        scdkit.read(path)
    check(read_with_flags(path, "--pivot", "compound"))
    assert read_with_flags(path, "--group", "compound").lengths == (6, 6)


def test_a_long_table_whose_time_has_an_unknown_name():
    data = LONG.set_axis(["age", "gene", "level"], axis=1)
    with pytest.raises(DataError, match=r"--pivot 'gene'.*--time 'age'"):
        as_series(data)
    check(scdkit.read(data, time="age", pivot="gene"))


def test_numbered_channels_get_a_warning():
    data = LONG.assign(variable=[1] * 6 + [2] * 6).set_axis(["t", "channel", "volts"], axis=1)
    with pytest.warns(ScdkitWarning, match="--pivot 'channel'"):
        as_series(data)


def test_a_name_in_two_encodings_is_one_variable(read_text):
    content = LONG.to_csv(index=False).encode().replace(b"A", "é".encode("cp1252"), 1)
    assert read_text(content.replace(b"A", "e\u0301".encode())).names == ("é", "B")


def test_rows_that_name_no_variable(read_text):
    text = LONG.to_csv(index=False)
    check(read_text(text.replace("value\n", "value\n-,,-\n")))
    with pytest.raises(DataError, match="names no variable at line 14"):
        read_text(text + "3,,1.5\n")


def test_several_columns_of_numbers(write, read_with_flags):
    path = write(LONG.set_axis(["time", "probe", "level"], axis=1).assign(spread=LONG.value**2).to_csv(index=False))
    with pytest.warns(ScdkitWarning, match="--pivot 'probe'"):
        assert scdkit.read(path).lengths == (6, 6)
    with pytest.raises(DataError, match="--pivot 'probe,COLUMN'"):
        scdkit.read(path, pivot="probe")
    check(read_with_flags(path, "--pivot", "probe,level"))


@pytest.mark.parametrize("data", [TWICE, TWICE.sort_values("variable", kind="stable"), TWICE.drop(columns="run")])
def test_several_runs(data):
    check(as_series(data), np.vstack([X, 2 * X]), (6, 6))


def test_runs_under_another_name_and_repeated_values():
    data = TWICE.rename(columns={"run": "patient"})
    with pytest.raises(DataError, match="--group 'patient'"):
        as_series(data)
    check(scdkit.read(data, group="patient"), np.vstack([X, 2 * X]), (6, 6))
    check(scdkit.read(data, where={"patient": "two"}), 2 * X)
    with pytest.raises(DataError, match="'A' has a second value for the time 2 at row 12"):
        as_series(pd.concat([LONG, LONG[2:3]], ignore_index=True))


def test_variables_at_different_times_have_gaps():
    expected = X.copy()
    expected[::2, 0] = expected[1::2, 1] = np.nan
    check(as_series(LONG.drop([0, 2, 4, 7, 9, 11]).sort_values("time").reset_index(drop=True)), expected)


def test_options_choose_among_the_variables(read_text):
    text = LONG.to_csv(index=False) + "0,status,fine\n7,status,low\n3,C,-9\n"
    with pytest.raises(DataError, match="'fine' at line 14"):
        read_text(text)
    check(read_text(text, columns=["b", "a"]))
    check(read_text(text, where={"variable": ["A", "B", "C"]}, missing=-9, bridge=True))
    assert read_text(text, where={"variable": "A"}).names == ("value",)


def test_numbered_variables_against_a_variable_with_few_values():
    assert as_series(LONG.assign(variable=[1] * 6 + [2] * 6)).names == ("1", "2")
    assert as_series(pd.DataFrame({"t": T, "signal": [0, 1, 1, 0, 1, 0], "value": X[:, 0]})).names == (
        "signal",
        "value",
    )


def test_a_long_file_is_its_wide_twin(shared):
    long, wide = (as_series(shared / "data/faults" / name).to_frame() for name in ("long.csv", "wide.csv"))
    pd.testing.assert_frame_equal(long, wide)


@pytest.mark.parametrize(
    ("column", "slip", "message"),
    [
        ("variable", "a", "'A', 'a', which were taken as different variables"),
        ("variable", "A.", "'A', 'A.', which"),
        ("variable", "Ａ", "'A', 'Ａ', which"),
        ("run", "One", "'One', 'one', which were taken as different trajectories"),
    ],
)
def test_a_label_that_is_spelled_in_two_ways_gets_a_warning(column, slip, message):
    table = TWICE.copy()
    table.loc[0, column] = slip
    with pytest.warns(ScdkitWarning, match=message):
        scdkit.read(table)
