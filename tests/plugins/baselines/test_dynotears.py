import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import scdkit
from scdkit.threads import single_threaded_blas
from scdkit_dynotears.baseline import lagged_windows
from scdkit_dynotears.bridge import PYTHON_VARIABLE, timed_solve
from scdkit_dynotears.solve import Settings, solve

with np.load(Path(__file__).with_name("causalnex.npz")) as archive:
    RECORDED = dict(archive)
# Shuffling its samples moves causalnex's own weights. Well-scaled cases are those where that is well under 1e-3.
WELL_SCALED = [index for index in range(len(RECORDED["cases"])) if RECORDED[f"spread{index}"] < 3e-4]


def case(index):
    _, lags, *penalties = RECORDED["cases"][index]
    return lagged_windows(scdkit.TimeSeries(RECORDED[f"data{index}"]), int(lags)), Settings(*penalties, 100, 1e-8)


def assert_match(ours, theirs):
    np.testing.assert_allclose(ours, theirs, atol=1e-3)
    np.testing.assert_array_equal(np.abs(ours) > 0.01, np.abs(theirs) > 0.01)


@pytest.fixture(autouse=True)
def _one_thread():
    with single_threaded_blas():
        yield


@pytest.fixture
def python():
    python = os.environ.get(PYTHON_VARIABLE) or Path(__file__).parents[3] / ".venv-causalnex/bin/python"
    if not Path(python).exists():
        pytest.skip("no causalnex environment: run make causalnex")
    return str(python)


def test_the_one_edge_of_a_var_is_found_the_right_way_round(var_runs, crossing):
    result = scdkit.discover(var_runs, method="dynotears")
    assert crossing(result) == {("x0", "x2")}
    assert result.weights.loc["x2", "x0"] == pytest.approx(
        0.7 - 0.1 / 1.1, abs=0.1
    )  # the lasso takes penalty / variance


def test_standardizing_removes_the_units(var_runs):
    rescaled = [run * [100, 1, 0.01] + 5 for run in var_runs]
    plain, scaled = (scdkit.discover(runs, method="dynotears(standardize=True)") for runs in (var_runs, rescaled))
    np.testing.assert_allclose(scaled.weights, plain.weights, atol=1e-3)


def test_no_lag_spans_two_trajectories():
    windows = lagged_windows(scdkit.TimeSeries(np.r_[0:10, 100:110][:, None], lengths=[10, 10]), 2)
    assert len(windows) == 16
    assert (np.diff(windows, axis=1) == -1).all()


def test_ours_matches_what_causalnex_recorded():
    assert len(WELL_SCALED) >= 10
    for index in WELL_SCALED:
        assert_match(solve(*case(index)).weights, RECORDED[f"weights{index}"])


def test_ours_matches_causalnex_live(python):
    for index in WELL_SCALED[:10]:
        assert_match(solve(*case(index)).weights, timed_solve(python, *case(index))[0].weights)


def test_causalnex_as_a_baseline(python, var_runs, crossing):
    assert crossing(scdkit.discover(var_runs, method=f"dynotears_causalnex(python={python!r})")) == {("x0", "x2")}


STAND_IN = """
import json, pathlib, types

def from_numpy_dynamic(present, past, **options):
    seen = options | {"columns": past.shape[1], "spread": round(present.std(), 1)}
    pathlib.Path(__file__).with_name("seen.json").write_text(json.dumps(seen))
    edges = [("0_lag2", "2_lag0", 0.6), ("1_lag1", "2_lag0", 0.4), ("1_lag0", "0_lag0", 0.3), ("0_lag0", "1_lag0", 0.1)]
    return types.SimpleNamespace(edges=lambda data: edges)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in interpreter is a shell script")
def test_every_option_reaches_causalnex(var_runs, crossing, tmp_path):
    folder, python = tmp_path / "causalnex" / "structure", tmp_path / "python"
    folder.mkdir(parents=True)
    (folder / "dynotears.py").write_text(STAND_IN)
    python.write_text(f'#!/bin/sh\nshift\nPYTHONPATH="{tmp_path}" exec "{sys.executable}" "$@"\n')  # drops -I
    python.chmod(0o755)
    spec = (
        f"dynotears_causalnex(python={str(python)!r}, lags=2, standardize=True, max_iter=7, tol=0.001, "
        "penalty_contemporaneous=0.2, penalty_lagged=0.3, threshold_contemporaneous=0.2, threshold_lagged=0.5)"
    )
    assert crossing(scdkit.discover([10 * run for run in var_runs], method=spec)) == {("x0", "x2"), ("x1", "x0")}
    seen = json.loads((folder / "seen.json").read_text())
    assert seen == {"lambda_w": 0.2, "lambda_a": 0.3, "max_iter": 7, "h_tol": 0.001, "columns": 6, "spread": 1}


def test_without_an_interpreter_the_make_target_is_named(var_runs, monkeypatch):
    monkeypatch.delenv(PYTHON_VARIABLE, raising=False)
    with pytest.raises(scdkit.PluginError, match="make causalnex"):
        scdkit.discover(var_runs, method="dynotears_causalnex")
