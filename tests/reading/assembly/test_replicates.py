import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scdkit
from scdkit import DataError

TIMES = np.array([0, 1, 3, 4, 7.0])
READINGS = np.random.default_rng(0).normal(size=(5, 3, 2))  # time, replicate, variable
WIDE = pd.DataFrame({"time": TIMES.repeat(3), "a": READINGS[..., 0].ravel(), "b": READINGS[..., 1].ravel()})
LAYOUTS = {
    "side by side": WIDE,
    "one after another": WIDE.iloc[np.arange(15).reshape(5, 3).T.ravel()].reset_index(drop=True),
    "numbered": WIDE.assign(replicate=[1, 2, 3] * 5),
    "newest first": WIDE.sort_values("time", ascending=False, kind="stable", ignore_index=True),
    "long": WIDE.melt("time"),
    "dated": WIDE.assign(time=pd.Timestamp("2024-03-01") + pd.to_timedelta(WIDE.time, "D")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_replicates_are_averaged_or_become_trajectories(layout):
    mean, runs = (scdkit.read(LAYOUTS[layout], replicates=how) for how in ("mean", "runs"))
    assert_array_equal(mean.times, TIMES)
    assert_allclose(mean.values, READINGS.mean(axis=1))
    assert runs.lengths == (5, 5, 5)
    assert sorted(runs.values.reshape(3, 5, 2).tolist()) == sorted(READINGS.swapaxes(0, 1).tolist())


@pytest.mark.parametrize("layout", ["side by side", "long"])
def test_the_refusal_names_the_way_in(layout):
    with pytest.raises(DataError, match=r"time 0 .*--replicates mean.*--replicates runs"):
        scdkit.read(LAYOUTS[layout])


def test_the_note_gives_the_standard_error_of_a_mean():
    error = np.sqrt(READINGS[..., 0].var(axis=1, ddof=1).mean() / 3)
    assert f"standard error {error:.3g} in a" in " ".join(scdkit.read(WIDE, replicates="mean").notes)


def test_a_lost_reading_leaves_the_mean_of_the_others(write, read_with_flags):
    series = read_with_flags(write("t,x,y\n0,1,\n0,3,\n1,5,2\n2,NA,1\n2,4,5\n"), "--replicates", "mean")
    assert_array_equal(series.values, [[2, np.nan], [5, 2], [4, 3]])


def test_trajectories_stay_apart():
    both = pd.concat([WIDE, WIDE.assign(a=WIDE.a + 10)], ignore_index=True)
    for table in (both, both.assign(subject=[1] * 15 + [2] * 15)):
        series = scdkit.read(table, replicates="mean")
        assert series.lengths == (5, 5)
        assert_allclose(series.values[5:, 0] - series.values[:5, 0], 10)
    named = scdkit.read(LAYOUTS["numbered"], group="replicate", replicates="mean")
    assert named.lengths == (5, 5, 5)
    assert "No rows share a time, so there are no replicates." in named.notes


def test_mistakes_are_named():
    with pytest.raises(scdkit.OptionError, match="must be mean or runs"):
        scdkit.read(WIDE, replicates="median")
    with pytest.raises(DataError, match=r"no time column.*--time"):
        scdkit.read(WIDE[["a", "b"]], replicates="mean")
