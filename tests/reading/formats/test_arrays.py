"""Arrays that bring their own times: xarray, npz and solve_ivp."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import scdkit
from scdkit import DataError, ScdkitWarning
from scdkit.reading.convert import as_series

T = np.array([0, 0.5, 2, 3, 5, 8])
RUNS = np.random.default_rng(0).normal(size=(3, 6, 2))
X = RUNS[0]
NAMES = ["a", "b"]


@pytest.fixture
def xr():
    return pytest.importorskip("xarray")


def check(series, times=T, values=X, names=NAMES):
    assert list(series.names) == names
    assert_allclose(series.times, times)
    assert_array_equal(series.values, values)


@pytest.mark.parametrize("dim", ["time", "age"])
@pytest.mark.parametrize(
    ("times", "unit"),
    [(T, None), (pd.to_timedelta(T, "s"), "seconds"), (pd.Timestamp("2024-01-01") + pd.to_timedelta(T, "D"), "days")],
)
def test_xarray_coordinates(xr, dim, times, unit):
    array = xr.DataArray(X, {dim: times, "species": NAMES})
    for data in (array, array.T, array.to_dataset("species"), array.to_dataset(name="count")):
        check(as_series(data))
        assert scdkit.read(data).time_unit == unit


def test_xarray_times_beside_the_dimension_and_their_unit(xr):
    data = xr.Dataset({"a": ("k", X[:, 0]), "b": ("k", X[:, 1]), "mass": 3.0}, {"k": range(6), "t": ("k", T)})
    data.t.attrs["units"] = "ms"
    series = scdkit.read(data, time_unit="seconds")
    check(series, T / 1000)
    assert any("'mass'" in note for note in series.notes)
    check(as_series(data.reset_coords()))
    check(as_series(data, dt=2), 2 * np.arange(6))
    check(as_series(data, t=2 * T), 2 * T)
    assert as_series([data.a, data.a]).lengths == (6, 6)


def test_xarray_runs_and_other_dimensions(xr):
    array = xr.DataArray(RUNS, {"run": [7, 8, 9], "time": T, "species": NAMES})
    for data in (array, array.T, array.to_dataset("species")):
        check(as_series(data), np.tile(T, 3), RUNS.reshape(-1, 2))
    assert as_series(array.drop_vars(["run", "time"])).lengths == (6, 6, 6)
    sites = array.rename(run="site").to_dataset("species")
    check(as_series(sites), T, RUNS.T.transpose(0, 2, 1).reshape(6, 6).T, ["a 7", "a 8", "a 9", "b 7", "b 8", "b 9"])
    check(scdkit.read(sites, group="site"), np.tile(T, 3), RUNS.reshape(-1, 2))
    check(scdkit.read(sites, where={"site": 8}), T, RUNS[1])


def test_xarray_without_an_evident_time(xr):
    assert_array_equal(scdkit.read(xr.DataArray(X.T), transpose=True).values, X)
    data = xr.DataArray(RUNS, dims=["i", "j", "k"])
    with pytest.raises(DataError, match=r"'i', 'j', 'k'.*--time"):
        as_series(data)
    assert scdkit.read(data, time="j", group="i").lengths == (6, 6, 6)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(
    "arrays", [{"t": T, "y": X.T}, {"t": T, "y": X}, {"time": T[:, None], "y": X.T}, {"elapsed": T, "y": X.T}]
)
def test_the_times_say_which_way_a_matrix_lies(tmp_path, arrays, transpose):
    np.savez(tmp_path / "run.npz", names=NAMES, **arrays)
    check(scdkit.read(tmp_path / "run.npz", transpose=transpose))
    check(scdkit.read(arrays | {"names": NAMES}, transpose=transpose))


def test_npz_with_a_step_a_square_matrix_or_times_that_do_not_fit(tmp_path):
    path, square = tmp_path / "run.npz", np.hstack(RUNS)
    np.savez(path, x=X, dt=0.25, names=NAMES)
    check(scdkit.read(path), np.arange(6) / 4)
    np.savez(path, t=T, y=square.T)
    check(scdkit.read(path, transpose=True), T, square, [f"x{j}" for j in range(6)])
    np.savez(path, t=T[:5], y=X)
    with pytest.raises(DataError, match="5 times in 't' for 6 rows"):
        scdkit.read(path)


@pytest.mark.parametrize("times", [T, T[:2], np.arange(6.0)])
def test_solve_ivp_results(tmp_path, times):
    solution = solve_ivp(lambda t, y: [1, -y[1]], (0, 8), [0, 1], t_eval=times)
    check(as_series(solution), times, solution.y.T, ["x0", "x1"])
    assert as_series([solution, solution]).lengths == (len(times), len(times))
    np.savez(tmp_path / "run.npz", **solution)
    check(scdkit.read(tmp_path / "run.npz", columns="x1"), times, solution.y[1:].T, ["x1"])


def test_a_failed_integration_gets_a_warning():
    with pytest.warns(ScdkitWarning, match="gave up"):
        as_series(solve_ivp(lambda t, y: y**2, (0, 2), [1]))
