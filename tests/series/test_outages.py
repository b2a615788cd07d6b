"""Outages are judged in time, whether their rows are empty or absent."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import scdkit

MINUTES = pd.date_range("2024-01-01", periods=14 * 1440, freq="min")
TIMES = {
    "nights and weekends": (MINUTES[(MINUTES.hour // 8 == 1) & (MINUTES.dayofweek < 5)], 9),
    "a break": (np.delete(np.arange(200.0), np.s_[80:120]), 1),
    "a lone reading within a break": (np.r_[0:50, 150, 250:300], 2),
    "business days with a holiday": (pd.bdate_range("2024-01-01", periods=200).delete([60, 61]), 0),
    "sampling that thins": ([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 24], 0),
    "sampling by decades": (10.0 ** np.arange(8), 0),
    "a slower rate": (np.r_[0:300, 300:6000:60], 0),
    "a faster rate": (np.r_[0:6000:60, 6000:6300], 0),
    "exactly ten steps": (0.1 * np.delete(np.arange(200), np.s_[80:89]), 0),
}


@pytest.mark.parametrize("name", TIMES)
def test_which_gaps_are_outages(name):
    times, outages = TIMES[name]
    times = (times - times[0]).total_seconds() if isinstance(times, pd.DatetimeIndex) else times
    series = scdkit.TimeSeries(np.arange(len(times)), times)
    assert len(series.steps()) == scdkit.Transitions(series).usable.sum() == len(times) - 1 - outages


def test_sensors_that_are_read_just_after_one_another_have_no_outage():
    times = np.repeat(np.arange(50.0), 2) + np.tile([0, 1e-3], 50)
    steps = scdkit.Transitions(scdkit.TimeSeries(np.where(np.tile(np.eye(2), (50, 1)), 1.0, np.nan), times))
    assert steps.usable.sum(axis=0).tolist() == [49, 49]
    assert not steps.first_rows.any()


@pytest.fixture(scope="module")
def summers():
    """Ninety days of each of ten years, and NaN on the others."""
    shocks = np.random.default_rng(0).normal(size=(2, 3650))
    soil = lfilter([1], [1, -0.7], shocks[0])
    heat = lfilter([1], [1, -0.7], shocks[1] + 0.4 * np.roll(soil, 1))
    frame = pd.DataFrame({"soil": soil, "heat": heat}, pd.Index(np.arange(3650.0), name="time"))
    return frame.mask(np.tile(np.arange(3650)[:, None] % 365 >= 90, 2))


@pytest.mark.filterwarnings("ignore:Sampling is coarse")
def test_absent_rows_give_what_empty_rows_give(summers):
    absent, empty = (scdkit.discover(data, channel="both") for data in (summers.dropna(), summers))
    assert absent.transitions == empty.transitions == 890
    assert absent.adjacency.equals(empty.adjacency)
    assert absent.adjacency.to_numpy().tolist() == [[True, False], [True, True]]
    assert set(absent.edges.kind) == {"drift"}
    assert any("9 outages" in note for note in absent.notes)
    fits = [scdkit.fit_drift(data, 'equations("dsoil = -a*soil", a=1)') for data in (summers.dropna(), summers)]
    assert fits[0].parameters["a"] == pytest.approx(fits[1].parameters["a"], rel=0.01)
    assert fits[0].parameters["a"] == pytest.approx(-np.log(0.7), abs=3 * fits[0].standard_errors["a"])


def test_no_delay_and_no_baseline_reaches_across_an_outage(summers):
    series = scdkit.TimeSeries(summers.dropna(), summers.dropna().index)
    assert [len(times) for times, _ in series.segments()] == [90] * 10
    assert scdkit.Transitions(series).earlier(3)[89:95].tolist() == [86, 90, 90, 90, 90, 91]


@pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
def test_real_records(shared):
    result = scdkit.discover(shared / "data/faults/summers.csv", channel="both")
    assert result.edges.query("cause != effect")[["cause", "effect", "kind"]].to_numpy().tolist() == [
        ["soil", "heat", "drift"]
    ]
    assert result.weights.loc["heat", "soil"] == pytest.approx(0.4, abs=0.05)
    assert len(scdkit.read(shared / "data/systems/theoph/data.csv", group="Subject").steps()) == 120
