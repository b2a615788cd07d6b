"""Calendars, prices, future inputs, and the model's own text."""

import numpy as np
import pandas as pd
import pytest

import scdkit

pytestmark = [pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning"), pytest.mark.usefixtures("without_pictures")]
QUICK = {"background": "none", "sensor_error": 0, "lags": 1}
HOURS = pd.date_range("2024-01-01", periods=24 * 40, freq="h")


def walk(rows):
    return np.random.default_rng(0).normal(size=rows).cumsum()


CALENDARS = {
    "months": pd.date_range("2001-01-01", periods=70, freq="MS"),
    "the 15th": pd.date_range("2001-01-01", periods=70, freq="MS") + pd.Timedelta(days=14),
    "month ends": pd.date_range("2001-01-01", periods=72, freq="ME"),
    "last business days": pd.date_range("2001-01-01", periods=70, freq="BME"),
    "quarters": pd.date_range("2001-01-01", periods=70, freq="QS"),
    "quarter ends": pd.date_range("2001-01-01", periods=70, freq="QE"),
    "years": pd.date_range("1951-01-01", periods=70, freq="YS"),
    "half months": pd.date_range("2001-01-01", periods=70, freq="SMS"),
    "four weeks": pd.date_range("2001-01-01", periods=70, freq="28D"),
    "weeks": pd.date_range("2001-01-01", periods=70, freq="W"),
    "business days": pd.bdate_range("2023-01-02", periods=70).delete([10, 35]),
    "Sunday to Thursday": pd.bdate_range("2023-01-01", periods=70, freq="C", weekmask="Sun Mon Tue Wed Thu"),
    "days with holes": pd.date_range("2023-01-01", periods=80).delete([3, 11, 12, 30, 44]),
    "hours": HOURS[:300],
    "minutes, decades after a first row": pd.date_range("2024-01-01", periods=70, freq="min").insert(0, "1950-01-01"),
}


@pytest.mark.parametrize("dt", [None, 1])
@pytest.mark.parametrize("dates", CALENDARS.values(), ids=CALENDARS)
def test_a_forecast_follows_the_calendar(dates, dt):
    frame = pd.DataFrame({"date": dates[:-10], "x": walk(len(dates) - 10)})
    forecast = scdkit.discover(frame, dt=dt, **QUICK).simulate(10)
    assert forecast.dates.tolist() == dates[-11:].tolist()
    np.testing.assert_allclose(np.diff(forecast.times), dt or np.diff(dates[-11:]) / np.timedelta64(1, "D"))


def test_equal_steps_that_share_their_dates_get_none():
    frame = pd.DataFrame({"date": HOURS[:100].normalize(), "x": walk(100)})
    assert scdkit.discover(frame, dt=1, **QUICK).simulate(3).dates is None


def test_nights_are_skipped_only_where_the_model_took_them_as_one_step(tmp_path):
    dates = HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17) & (HOURS.day_of_week < 5)]
    frame = pd.DataFrame({"date": dates[:-10], "x": walk(len(dates) - 10)})
    by_rows = scdkit.load(scdkit.discover(frame, dt=1, **QUICK).save(tmp_path / "result.json"))
    assert by_rows.simulate(10).dates.tolist() == dates[-11:].tolist()
    assert scdkit.discover(frame, **QUICK).simulate(10).dates[-1] == dates[-11] + pd.Timedelta(hours=10)


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """The logarithm of sales moves with that of the price, an input."""
    price = np.exp(4 + 0.2 * np.random.default_rng(1).normal(size=120))
    frame = pd.DataFrame({"date": pd.date_range("2010-01-01", periods=120, freq="MS"), "price": price})
    data = scdkit.read(frame.assign(sales=100 * np.exp(0.05 * walk(120))), log=["price", "sales"])
    return scdkit.discover(data, inputs=["price"], **QUICK).save(tmp_path_factory.mktemp("market") / "result.json")


def test_a_price_is_a_price(market, ax):
    result = scdkit.load(market)
    forecast = result.simulate(2, {"Sales": 90}, 101, {"price": 55})
    assert forecast.values[0, 0] == pytest.approx(np.log([55, 90]))
    np.testing.assert_allclose(result.simulate(2, {1: np.log(90)}, 101, {"log(price)": np.log(55)}), forecast)
    medians = np.exp(np.median(forecast.values[:, :, 1], axis=0))
    np.testing.assert_allclose(forecast.quantiles().loc["sales"][0.5], medians)
    np.testing.assert_allclose(forecast.plot("sales", ax=ax).lines[-1].get_ydata(), medians)
    assert "'price' is held at 500, outside" in result.simulate(1, hold={"price": 500}).warnings[0]
    with pytest.raises(scdkit.OptionError, match="must be positive"):
        result.simulate(1, hold={"price": 0})


def test_text_files_and_the_notebook_have_dates_and_prices(market, run, tmp_path):
    done = run("forecast", market, "--steps", 3, "--paths", 50, "--hold", "price=55", "--out", tmp_path)
    assert "On 2020-03-01:" in done.stdout
    quantiles = pd.read_csv(tmp_path / "quantiles.csv").query("variable == 'price'")
    assert quantiles.date.tolist() == ["2019-12-01", "2020-01-01", "2020-02-01", "2020-03-01"]
    assert quantiles["0.5"].tolist() == pytest.approx([55] * 4)
    assert pd.read_csv(tmp_path / "paths.csv").date[[0, 7]].tolist() == ["2019-12-01", "2020-03-01"]
    card = scdkit.load(market).simulate(3, paths=50, hold={"price": 55})._repr_html_()
    for page in (card, (tmp_path / "forecast.html").read_text()):
        assert "2020-03-01" in page
        assert "Fan chart of sales" in page


def test_a_hold_can_end():
    result = scdkit.discover(pd.DataFrame({"x": walk(2000)}), **QUICK)
    paths = result.simulate(5, paths=4000, hold={"x": [np.nan, 3, 3, np.nan, np.nan, -1]}).values[:, :, 0]
    np.testing.assert_allclose(paths.mean(axis=0), [walk(2000)[-1], 3, 3, 3, 3, -1], atol=0.1)
    np.testing.assert_allclose(paths.var(axis=0), [0, 0, 0, 1, 2, 0], atol=0.2)


@pytest.mark.parametrize(
    ("text", "prices"),
    [
        ("date,price\n2020-01-01,50\n2020-02-01,60\n2020-03-01,70\n", [None, 50, 60, 70]),
        ("Date;Price\n01.11.2019;50,5\n15.01.2020;60\n01.06.2020;70\n", [50.5, 50.5, 60, 60]),
        ("price\n50\n60\n70\n", [None, 50, 60, 70]),
        ("price,sales\n40,\n50,100\n60,\n70,\n", [40, 50, 60, 70]),
    ],
)
def test_future_inputs_come_from_a_file(market, run, tmp_path, text, prices):
    (tmp_path / "future.csv").write_text(text)
    run("forecast", market, "--steps", 3, "--paths", 5, "--future", tmp_path / "future.csv", "--out", tmp_path)
    last = np.exp(scdkit.load(market).series.values[-1, 0])
    held = pd.read_csv(tmp_path / "quantiles.csv").query("variable == 'price'")["0.5"]
    assert held.tolist() == pytest.approx([price or last for price in prices])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,price\n2020-01-01,50\n2020-02-01,60\n", "runs from 2020-01-01 to 2020-02-01"),
        ("price\n50\n60\n", "2 rows and no time column"),
        ("cost\n1\n2\n3\n", "names none of the result's columns"),
        ("date,price\n2020-01-01,50\n2020-02-01,\n2020-03-01,70\n", "no value at step 2"),
    ],
)
def test_a_file_that_does_not_serve_says_why(market, run, tmp_path, text, message):
    (tmp_path / "future.csv").write_text(text)
    done = run("forecast", market, "--steps", 3, "--future", tmp_path / "future.csv")
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def decay():
    return pd.DataFrame({"A": 5 * np.exp(-0.02 * np.arange(100)) + 0.001 * walk(100)})


@pytest.mark.parametrize("kind", ["antimony", "sbml"])
def test_a_saved_result_holds_its_models_text(tmp_path, monkeypatch, kind):
    pytest.importorskip("antimony")
    from scdkit_sbml.from_antimony import to_sbml

    text = "A => ; k*A; k = 0.02"
    monkeypatch.chdir(tmp_path)
    (file := tmp_path / "model.txt").write_text(text if kind == "antimony" else to_sbml(text))
    result = scdkit.discover(decay(), drift=f"{kind}('model.txt')", **QUICK)
    file.write_text(file.read_text().replace("0.02", "0.5"))
    saved = scdkit.load(result.save(tmp_path / "first.json")).save(tmp_path / "second.json")
    with pytest.warns(scdkit.ScdkitWarning, match="is not the one that was fitted.*'A'"):
        scdkit.load(saved, drift=f"{kind}('model.txt')")
    monkeypatch.chdir(tmp_path.parent)
    np.testing.assert_array_equal(scdkit.load(saved).simulate(5), result.simulate(5))


def test_the_same_drift_in_other_words_gets_no_warning(tmp_path, recwarn):
    saved = scdkit.discover(decay(), drift=lambda t, x: -0.02 * x, **QUICK).save(tmp_path / "result.json")
    recwarn.clear()
    scdkit.load(saved, drift="equations('dA = -A/50')")
    assert not recwarn
    scdkit.load(saved, drift=lambda t, x: -0.03 * x)
    assert "is not the one that was fitted" in str(recwarn.pop().message)
