import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import scdkit
from scdkit import DataError, TimeSeries

VALUES = np.arange(12.0).reshape(6, 2) ** 2


def test_no_step_spans_two_trajectories_or_touches_a_missing_cell():
    values = VALUES.copy()
    values[5, 1] = np.nan
    steps = TimeSeries(values, [0, 1, 3, 0, 5, 6], lengths=[3, 3]).steps()
    assert_array_equal(steps.rows, [0, 1, 3])
    assert_array_equal(steps.durations, [1, 2, 5])
    assert_array_equal(steps.end, VALUES[[1, 2, 4]])


def test_it_keeps_its_own_copy_and_leaves_the_callers_writable():
    values, times = VALUES.copy(), np.arange(6.0)
    view = values[:]
    view.flags.writeable = False
    both = TimeSeries(values, times), TimeSeries(view)
    values[0, 0] = times[0] = -1
    assert [(series.values[0, 0], series.times[0]) for series in both] == [(0, 0), (0, 0)]


def test_a_vector_is_one_variable_and_masks_and_none_are_missing_cells():
    assert TimeSeries([1, 2, 4]).values.shape == (3, 1)
    assert_array_equal(TimeSeries(np.ma.masked_equal([1, -9, 4], -9)).values[:, 0], [1, np.nan, 4])
    assert_array_equal(TimeSeries([[1, None], [2, 3]]).values, [[1, np.nan], [2, 3]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": np.ones((2, 3, 4))}, "pass a list"),
        ({"values": np.ones((0, 2))}, "shape"),
        ({"values": [[1, 2], [3]]}, "same number of cells"),
        ({"values": VALUES * 1j}, "complex"),
        ({"values": [[1, 2], [3, "high"]], "names": ["a", "b"]}, "column 'b', row 1 holds 'high'"),
        ({"values": [[1, 2], [np.inf, 4]], "names": ["a", "b"]}, "'a' is infinite at row 1"),
        ({"names": ["a", "a"]}, "2 columns are named 'a'"),
        ({"names": ["a", 7]}, "Column 1 is named 7"),
        ({"names": "ab"}, "one name for each"),
        ({"times": [0, 1, 2]}, "3 times for 6 rows"),
        ({"times": [0, 1, 1, 2, 3, 4]}, "1 is repeated at row 2"),
        ({"times": [0, 1, 2, 5, 3, 6]}, "falls from 5 to 3 at row 4"),
        ({"times": [0, 1, np.nan, 3, 4, 5]}, "row 2 is nan"),
        ({"lengths": [2, 2]}, "add up to the 6 rows"),
        ({"lengths": [6, 0]}, "positive"),
    ],
)
def test_faults_are_named(arguments, message):
    with pytest.raises(DataError, match=message):
        TimeSeries(**{"values": VALUES} | arguments)


@pytest.mark.parametrize("protocol", [2, 5])
def test_it_pickles_and_stays_read_only(protocol):
    series = TimeSeries(VALUES, names=["a", "b"], lengths=[4, 2], time_unit="days", origin="2020-01-01")
    copy = pickle.loads(pickle.dumps(series, protocol))
    assert repr(copy) == "<TimeSeries of a, b: 6 rows in 2 trajectories, time 0 to 3 days from 2020-01-01>"
    assert_array_equal(copy.values, VALUES)
    assert not copy.values.flags.writeable


@pytest.mark.parametrize("lengths", [(6,), (4, 2)])
def test_its_frame_reads_back(lengths):
    series = TimeSeries(VALUES, [0, 0.5, 2, 3, 4, 7], ["a", "b"], lengths=lengths)
    back = scdkit.read(series.to_frame())
    assert (back.names, back.lengths) == (series.names, lengths)
    assert_array_equal(back.times, series.times)
