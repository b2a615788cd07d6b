from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scdkit import DataError, OptionError, ScdkitWarning, TimeSeries
from scdkit.reading.convert import as_series

X = np.random.default_rng(0).normal(size=(12, 2))
T = np.arange(12.0) ** 1.5
DAYS = pd.date_range("2020-02-20", periods=12, freq="2D")


def frame(**extra):
    return pd.DataFrame(X, columns=["a", "b"]).assign(**extra)


@pytest.mark.parametrize("data", [X, X.tolist(), list(X), tuple(map(tuple, X)), [X], [X.tolist()]])
def test_arrays_and_nested_lists(data):
    series = as_series(data, dt=0.5)
    assert_array_equal(series.values, X)
    assert_array_equal(series.times, np.arange(12) / 2)


@pytest.mark.parametrize("make", [np.asarray, pd.DataFrame])
@pytest.mark.parametrize(
    ("cut", "t"), [(5, [T, T[:5]]), (12, T), (12, np.array([T, T])), (5, np.concatenate([T, T[:5]]))]
)
def test_several_trajectories(make, cut, t):
    series = as_series([make(X), make(X[:cut])], t)
    assert series.lengths == (12, cut)
    assert_array_equal(series.times, [*T, *T[:cut]])


def test_columns_are_aligned_by_name(write):
    path = write(frame(age=T)[["b", "age", "a"]].rename(columns=str.upper).to_csv(index=False))
    series = as_series([frame(age=T), path], "age")
    assert series.names == ("a", "b")
    assert_array_equal(series.values, np.vstack([X, X]))


@pytest.mark.parametrize(
    ("data", "t", "times"),
    [
        (frame(), None, range(12)),
        (frame(), T, T),
        (frame(Time=T), None, T),
        (frame(time=T), 2 * T, 2 * T),
        (frame(when=DAYS), None, range(0, 24, 2)),
        (frame(when=DAYS.date), None, range(0, 24, 2)),
        (frame(when=DAYS.strftime("%d %b %Y")), "when", range(0, 24, 2)),
        (frame().set_index(DAYS), None, range(0, 24, 2)),
        (frame().set_index(DAYS.tz_localize("Asia/Tokyo")), None, range(0, 24, 2)),
        (frame().set_index(pd.period_range("2020-01-06", periods=12, freq="W")), None, range(0, 84, 7)),
        (frame().set_index(pd.to_timedelta(range(12), "min")), None, range(0, 720, 60)),
        (frame().set_index(T), None, T),
        (frame(age=T).set_index("age"), None, T),
        (frame(age=T).set_index("age"), "age", T),
        (frame().set_index(np.arange(12) ** 2), None, np.arange(12) ** 2),
        (frame().set_index(np.arange(12)[::-1]), None, range(12)),
        (frame().convert_dtypes(), None, range(12)),
        (frame().astype(object), None, range(12)),
        (frame(t=T).to_dict("list"), None, T),
        (frame(t=T).to_records(index=False), None, T),
    ],
)
def test_times_of_frames(data, t, times):
    series = as_series(data, t)
    assert series.names == ("a", "b")
    assert_array_equal(series.values, X)
    assert_allclose(series.times, list(times))


def test_an_array_with_dates_or_restarting_times():
    dated = as_series(X, DAYS)
    assert (dated.times[-1], dated.time_unit, dated.origin) == (22, "days", "2020-02-20")
    assert as_series(X, np.arange(12) % 6).lengths == (6, 6)


@pytest.mark.parametrize("keys", [None, ["one", "two"]])
def test_concatenated_frames_stay_two_trajectories(keys):
    series = as_series(pd.concat([frame(), frame()[:7]], keys=keys))
    assert (series.names, series.lengths) == (("a", "b"), (12, 7))


def test_nullable_cells_are_missing_and_the_frame_is_unchanged():
    data = frame(c=pd.array([3, None, *[1, 5] * 5], dtype="Int64"))
    before = data.copy()
    assert len(as_series(data).steps()) == 9
    pd.testing.assert_frame_equal(data, before)


def test_a_series_passes_through_and_several_keep_their_unit_and_origin():
    series = TimeSeries(X, T, time_unit="days", origin="2020-01-01")
    assert as_series(series) is as_series(SimpleNamespace(series=series)) is series
    both = as_series([series, SimpleNamespace(series=series)])
    assert (both.lengths, both.time_unit, both.origin) == ((12, 12), "days", "2020-01-01")


@pytest.mark.parametrize(
    ("data", "message"), [(X.T, "transposed"), (np.column_stack([np.arange(12), X]), "If it is the time")]
)
def test_suspicious_arrays_get_a_warning(data, message):
    with pytest.warns(ScdkitWarning, match=message):
        as_series(data)


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (X, {"t": T, "dt": 1}, OptionError, "not both"),
        (X, {"dt": 0}, OptionError, "positive"),
        (X, {"dt": np.nan}, OptionError, "positive"),
        (X, {"t": 0.1}, OptionError, "A fixed step is dt"),
        (X.T, {"t": T}, DataError, "transposed"),
        (X, {"t": np.minimum(T, 30)}, DataError, "30 is repeated at row 11"),
        (X, {"t": np.where(T == 8, np.nan, T)}, DataError, "row 4"),
        ([X, X[:, :1]], {}, DataError, "columns differ"),
        ([X, X], {"t": [T]}, DataError, "1 arrays of times for 2"),
        ([], {}, DataError, "no data"),
        (None, {}, DataError, "no data"),
        (object(), {}, DataError, "must be numbers"),
        (TimeSeries(X), {"dt": 2}, OptionError, "has its times"),
        (frame(), {"t": "A_"}, DataError, "falls"),
        (frame(time=T), {"t": "tiem"}, DataError, "Did you mean 'time'"),
        (frame(c=[1.5, 2.5, "high", *X[3:, 0]]), {}, DataError, "'c' holds the text 'high' at row 2"),
        (frame(c=X[:, 0] * 1j), {}, DataError, "complex"),
        (frame().set_axis(["a", "a"], axis=1), {}, DataError, "named 'a'"),
        ([frame(), frame(c=X[:, 0])], {}, DataError, "same columns"),
        ([frame(t=T), frame()], {}, DataError, "no time column in table 2"),
    ],
)
def test_mistakes_are_named(data, options, error, message):
    with pytest.raises(error, match=message):
        as_series(data, **options)
