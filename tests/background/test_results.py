"""The background in a result, its report, its file and its forecasts."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import scdkit
from scdkit.discovery.held_out import held_out_scores
from scdkit.estimation.noise_background import on_record
from scdkit.model.components import Shift
from scdkit.results.background_table import _name
from scdkit.series.transitions import Transitions


def test_the_table_and_the_sentence(weather, crossing, moved):
    *_, result = weather
    assert not crossing(result)
    assert moved(result, "cycle") == set("abc")
    assert moved(result, "cycle", "noise") == {"a"}
    assert moved(result, "driver") == set("defg")
    assert result.background.share.between(0.1, 0.9).all()
    sentence = "A daily cycle moves a, b and c, and scales the noise of a; something unmeasured drives d, e, f and g."
    assert sentence in str(result)
    assert "+ b_a) dt + s_a (" in result.equations()


def test_a_cycles_share_is_that_of_the_variance(weather):
    share = weather[2].background.query("kind == 'cycle' and variable == 'b'").share.item()
    assert share == pytest.approx(1.5**2 / 2 / (1.5**2 / 2 + 1), abs=0.05)


def test_the_pictures(weather, ax, without_pictures):
    _, driver, result = weather
    scdkit.plots.background(result, name="driver 1", ax=ax)
    times, path = ax.lines[0].get_data()
    assert np.corrcoef(path, np.interp(times, result.series.times, driver))[0, 1] > 0.8
    ax.clear()
    scdkit.plots.background(result, name="daily cycle", channel="noise", ax=ax)
    times, factors = ax.lines[0].get_data()
    assert factors == pytest.approx(np.exp(0.6 * np.cos(2 * np.pi * times / times[-1])), rel=0.3)
    assert "something unmeasured drives" in result.to_html()
    with pytest.raises(scdkit.OptionError, match="Did you mean 'driver 1'"):
        scdkit.plots.background(result, name="driver 2")


def test_it_is_saved_and_forecasts_the_same(weather, tmp_path):
    result = weather[2]
    loaded = scdkit.load(result.save(tmp_path / "result.json"))
    pd.testing.assert_frame_equal(loaded.background, result.background)
    pd.testing.assert_frame_equal(loaded.drivers, result.drivers)
    for copy in (loaded, pickle.loads(pickle.dumps(result))):
        np.testing.assert_allclose(copy.simulate(30, paths=3), result.simulate(30, paths=3))


def test_a_forecast_continues_the_cycle_and_simulates_the_driver(weather):
    frame, _, result = weather
    paths = np.asarray(result.simulate(240, paths=400))
    hours = (len(frame) - 1 + np.arange(241)) % 24
    usual = frame.groupby(frame.date.dt.hour).b.mean().to_numpy()
    assert paths[:, -24:, 1].mean(axis=0) == pytest.approx(usual[hours[-24:]], abs=0.8)
    assert paths[:, -1, 5].std() == pytest.approx(frame.f.std(), rel=0.3)
    assert np.corrcoef(paths[:, -1, 3], paths[:, -1, 4])[0, 1] < -0.7


def test_a_trends_future_is_uncertain(autoregression):
    data = autoregression(np.random.default_rng(0), "a", 600) + 20 * np.sin(np.arange(600) / 150)[:, None]
    result = scdkit.discover(data)
    assert set(result.background.kind) == {"trend"}
    spreads = np.asarray(result.simulate(600, paths=300))[:, :, 0].std(axis=0)
    assert spreads[600] > 2 * spreads[20]


def test_a_wandering_level_is_saved_drawn_and_forecast_from_where_it_stands(autoregression, ax, tmp_path):
    rng = np.random.default_rng(0)
    pushes = 0.1 * rng.normal(size=(4000, 1)).cumsum(axis=0)
    frame = autoregression(rng, "a", len(pushes), pushes)
    scdkit.discover(frame, dt=1).save(tmp_path / "result.json")
    result = scdkit.load(tmp_path / "result.json")
    assert "Slow wander moves a" in str(result)
    assert len(scdkit.plots.background(result, name="wander", ax=ax).lines[0].get_xdata()) == len(frame)
    # The level is five times the push, so it moves by 0.5 in a step.
    ends = np.asarray(result.simulate(400, paths=400))[:, -1, 0]
    assert ends.mean() == pytest.approx(5 * pushes[-1, 0], abs=5)
    assert ends.std() == pytest.approx(0.5 * np.sqrt(400), rel=0.35)
    with_it, without = (held_out_scores(result.series, background=each).whole.sum() for each in ("auto", "none"))
    assert with_it > without


def test_the_band_of_a_yearly_cycle(shared):
    paths = np.asarray(scdkit.discover(shared / "data/faults/yearly.csv").simulate(10, paths=4000))
    assert np.ptp(np.quantile(paths[:, -1, 0], [0.05, 0.95])) == pytest.approx(3.8, rel=0.15)


def test_the_order_of_the_runs_changes_nothing_and_a_forecast_is_of_the_last(autoregression):
    rng = np.random.default_rng(0)
    levels = 10 * rng.normal(size=(20, 2))
    runs = [autoregression(rng, "ab", 100, push=0.2 * level) for level in levels]
    first, second = scdkit.discover(runs), scdkit.discover(runs[::-1])
    pd.testing.assert_frame_equal(first.background, second.background)
    for result, level in ((first, levels[-1]), (second, levels[0])):
        later = np.asarray(result.simulate(60, paths=200))[:, -1].mean(axis=0)
        assert later == pytest.approx(level, abs=1.5)  # three standard errors of a run's mean


def test_the_bootstrap_keeps_it_out_of_the_edges(weather):
    frequencies = scdkit.discover(weather[0], channel="both", bootstrap=3).frequencies.to_numpy()
    assert frequencies[~np.eye(7, dtype=bool)].mean() < 0.1


@pytest.mark.parametrize("kind", ["cycles", "runs"])
def test_it_predicts_held_out_steps_better(kind):
    shape = {"n": 50, "trajectories": 16} if kind == "runs" else {"n": 800}
    data = scdkit.simulate("empty", 4, drift_graph="empty", floor=0.5, dt=0.2, background=kind, **shape).series
    with_it, without = (held_out_scores(data, background=each).whole.sum() for each in ("auto", "none"))
    assert with_it > without


def test_a_driver_is_followed_on_rows_that_the_fit_never_saw(weather):
    frame, driver, whole = weather
    model = on_record(scdkit.discover(frame[:900])._model, Transitions(whole.series))
    assert abs(np.corrcoef(model.background.drivers[0].path[900:], driver[900:])[0, 1]) > 0.85


def test_a_planted_background_is_what_the_table_says():
    options = {"drift_graph": "empty", "floor": 0.5, "dt": 0.1, "n": 2000}
    planted = scdkit.simulate("empty", 3, background="cycles", periods=2.5, **options)
    assert planted.background.period.tolist() == [2.5]
    heights = np.abs(np.fft.rfft(np.diff(planted.series.values, axis=0), axis=0))
    assert heights.argmax(axis=0).tolist() == [80] * 3  # 200 units of time over the period
    assert scdkit.simulate("empty", 3, **options).background is None
    with pytest.raises(scdkit.OptionError, match="several trajectories"):
        scdkit.simulate(background="runs")


def test_the_command_line(run, tmp_path, without_pictures):
    options = ["--graph", "empty", "--drift-graph", "empty", "--floor", 0.5, "-p", 3, "--dt", 0.1]
    run("simulate", *options, "--background", "cycles", "--period", 3, "--out", tmp_path)
    assert pd.read_csv(tmp_path / "background.csv").period.tolist() == [3]
    done = run("discover", tmp_path / "data.csv", "--period", 3, "--json", "--out", tmp_path / "out")
    assert {row["period"] for row in json.loads(done.stdout)["background"]} == {3}
    assert set(pd.read_csv(tmp_path / "out" / "background.csv").kind) == {"cycle"}
    assert not json.loads(run("discover", tmp_path / "data.csv", "--background", "none", "--json").stdout)["background"]
    assert run("discover", tmp_path / "data.csv", "--background", "seasons").returncode == 2


def test_a_plan_passes_it_on(kept_workers):
    simulated = {"graph": "empty", "drift_graph": "empty", "floor": 0.5, "p": 4, "dt": 0.2, "background": "cycles"}
    runs = scdkit.compare(
        scenarios=[{"simulate": simulated, "channel": "both"}],
        methods=["lifted", {"spec": "lifted", "label": "without", "background": "none"}],
        seeds=1,
    ).set_index("method")
    assert runs.shd["lifted"] == 0 < runs.shd["without"]


def test_a_period_with_a_unit(weather):
    result = scdkit.discover(weather[0], periods="1440 min", background="cycles")
    assert set(result.background["name"]) == {"daily cycle"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"background": "cycle"}, "Did you mean 'cycles'"),
        ({"background": ["none", "runs"]}, '"none" alone'),
        ({"background": True}, "background takes"),
        ({"periods": -3}, "above 0"),
        ({"periods": [np.nan]}, "above 0"),
        ({"periods": "__import__('os')"}, "above 0"),
        ({"periods": 1}, "under two of the data's steps"),
        ({"periods": 500}, "longer than the record"),
        ({"periods": "1 day"}, "times have none"),
        ({"periods": "2 fortnights"}, "Unknown unit of time"),
        ({"periods": 10, "background": "none"}, "allows no cycles"),
    ],
)
def test_a_bad_period_or_kind(options, message):
    with pytest.raises(scdkit.OptionError, match=message):
        scdkit.discover(np.random.default_rng(0).normal(size=(100, 2)), **options)


@pytest.mark.parametrize(
    ("origin", "time", "name"),
    [
        ("2020-01-01", 31, "shift at 2020-02-01"),
        ("2020-01-01T06:00:00+02:00", 1 / 3, "shift at 2020-01-01 14:00:00"),
        ("2020-01-01T06:00:00-05:00", 1 / 3, "shift at 2020-01-01 14:00:00"),
        (None, 31, "shift at time 31"),
    ],
)
def test_a_shift_is_named_by_the_date_on_the_records_own_clock(origin, time, name):
    assert _name(Shift(time), scdkit.TimeSeries(np.eye(3), np.arange(3), time_unit="days", origin=origin)) == name


def test_a_yearly_cycle_is_drawn_from_january_by_months(ax):
    dates = pd.date_range("2001-10-01", periods=1500)
    values = np.random.default_rng(0).normal(size=len(dates)) + 2 * np.cos(2 * np.pi * (dates.day_of_year - 105) / 365)
    result = scdkit.discover(pd.DataFrame({"x": np.cumsum(values)}, dates), lags=1, sensor_error=0, background="cycles")
    scdkit.plots.background(result, name="yearly cycle", channel="drift", ax=ax)
    months = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    times, pushes = ax.lines[0].get_data()
    assert times[0] == months["Jan"] == -273
    assert months["Apr"] < times[pushes.argmax()] < months["May"]
