import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import scdkit
from scdkit import DataError

FAST = pd.DataFrame({"t (s)": np.arange(7) * 0.1, "a": [3, 1, 4, 1, 5, nan, 2]})
SLOW = pd.DataFrame({"t (s)": [0, 0.3, 0.6], "b": [2, 7, 1]})


def test_files_with_clashing_names(write, read_with_flags):
    files = [
        write("date,close,volume\n2020-01-13,1,7\n2020-01-14,2,9\n2020-01-16,3,8\n", "spx.csv"),
        write("Day;close\n17.01.2020;40\n16.01.2020;30\n13.01.2020;10\n", "vix.csv"),
    ]
    with pytest.raises(DataError, match="--join"):
        scdkit.read(files)
    series = scdkit.read(files, join=True)
    assert series.names == ("spx.close", "volume", "vix.close")
    assert_array_equal(series.times, [0, 3])
    assert_array_equal(series.values, [[1, 7, 10], [3, 8, 30]])
    assert any("--join-outer" in note for note in series.notes)
    outer = read_with_flags(*files, "--join-outer")
    assert_array_equal(outer.times, [0, 1, 3, 4])
    assert_array_equal(outer.values, [[1, 7, 10], [2, 9, nan], [3, 8, 30], [nan, nan, 40]])
    assert_array_equal(scdkit.read(files, join=True, columns="volume").values[:, 0], [7, 8])
    assert scdkit.read(files, join=True, columns=["vix.close", "volume"]).names == ("vix.close", "volume")
    assert scdkit.read(files, join=True, columns="close").names == ("spx.close", "vix.close")


@pytest.mark.parametrize("slow", [SLOW, pd.DataFrame({"t (ms)": [0, 300, 600], "b": SLOW.b})])
def test_different_rates_keep_every_cell(slow):
    series = scdkit.read([FAST, slow], join="outer")
    assert_allclose(series.times, np.arange(7) / 10)
    assert_array_equal(series.values.T, [FAST.a, [2, nan, nan, 7, nan, nan, 1]])
    assert_array_equal(scdkit.read([FAST, slow], join="outer", columns="b").values[:, 0], SLOW.b)


def test_tables_need_share_no_time_but_must_overlap():
    between = SLOW.assign(**{"t (s)": [0.05, 0.35, 0.65]})
    assert_array_equal(np.isfinite(scdkit.read([FAST, between], join="outer").values).sum(axis=0), [6, 3])
    with pytest.raises(DataError, match="No row is complete"):
        scdkit.read([FAST, between], join="outer", bridge=True)
    with pytest.raises(DataError, match=r"share no time.*--join-outer"):
        scdkit.read([FAST, between], join=True)
    with pytest.raises(scdkit.OptionError, match="'left'"):
        scdkit.read([FAST, between], join="left")
    with pytest.raises(DataError, match="do not overlap"):
        scdkit.read([FAST, SLOW + 1], join="outer")


def test_a_long_table_beside_a_wide_one():
    long = SLOW.assign(c=[5, 4, 6]).melt("t (s)", var_name="probe")
    assert scdkit.read([FAST, long], join="outer", pivot="probe", columns=["c", "a"]).names == ("c", "a")


def test_choosing_columns_keeps_the_cells_beside_the_gaps_of_others():
    frame = FAST.assign(b=[nan, 2, 7, 1, nan, 8, 3], c=nan)
    assert_array_equal(scdkit.read(frame, columns=["b", "a"]).values, frame[["b", "a"]])
    with pytest.raises(DataError, match="'c' has no values"):
        scdkit.read(frame, columns=["a", "c"])
