from functools import cache

import pytest

import scdkit
from scdkit.comparison.running.tasks import WarmUp
from scdkit.registry import catalog

# Like a compiled solver: the first process to call it fills a cache slowly, and later ones find it there.
PLUGIN = """
import os, pathlib, time
import numpy as np
import scdkit

class Compiling(scdkit.Baseline):
    def fit(self, series, context):
        cache = pathlib.Path(__file__).with_name("cache")
        if not cache.exists():
            time.sleep(2)
            with cache.open("a") as file:
                file.write("compiled ")
        return scdkit.EdgeScores(np.eye(len(series.names), dtype=bool))

class Fragile(scdkit.Baseline):
    def fit(self, series, context):
        if len(series.names) < 5:
            os._exit(1)
        return scdkit.EdgeScores(np.eye(5, dtype=bool))
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "slow_start.py").write_text(PLUGIN)
    listing = tmp_path / "slow_start-1.dist-info"
    listing.mkdir()
    (listing / "METADATA").write_text("Name: slow-start\nVersion: 1\n")
    points = "[scdkit]\nbaseline.compiling = slow_start:Compiling\nbaseline.fragile = slow_start:Fragile\n"
    (listing / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(catalog, "_installed", cache(catalog._installed.__wrapped__))
    return tmp_path


def test_compiling_happens_once_and_counts_against_no_run(installed, small):
    runs = scdkit.compare(scenarios=small, methods="compiling", seeds=4, timeout=1.9, n_jobs=2)
    assert list(runs.status) == ["ok"] * 4
    assert runs.seconds.max() < 1.9
    assert (installed / "cache").read_text() == "compiled "


@pytest.mark.usefixtures("installed")
def test_a_warm_up_that_kills_its_worker_costs_no_run(small):
    assert list(scdkit.compare(scenarios=small, methods="fragile", seeds=2, n_jobs=1).status) == ["ok"] * 2


def test_a_plan_that_fits_drifts_warms_the_filter_up(monkeypatch):
    calls = []
    monkeypatch.setattr("scdkit.filtering.kalman.covariances", lambda *arguments: calls.append(arguments))
    WarmUp.of(scdkit.create("method", "empty"), fit_drift=True).load()
    assert len(calls) == 1
