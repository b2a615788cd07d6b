"""The models are planted, so that the paths are held to closed forms apart from any estimator."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scdkit

DT, PATHS = 0.1, 20_000
DRIFT = "linear(matrix=[[-1, 0, 0], [2, -1, 0], [0, 0, -1]], offset=[1, 0, 0])"
NAMES = ["rain", "level", "spread"]


@dataclass(frozen=True)
class Planted(scdkit.Solver):
    """rain reverts to 1, pushes level, and is the amplitude of spread."""

    delay: int = 0

    def solve(self, problem):
        return scdkit.Solution(np.array([[0, 0, 0], [0, 0, 0], [1.0, 0, 0]]), intercepts=np.array([0.4, 0.5, 0]))

    def solve_drift(self, problem):
        rain = next(iter(problem.dictionary.features(problem.series.names)))
        terms = [scdkit.DriftTerm(2, rain, 10.0, lag=self.delay + 1)] if self.delay else []
        return scdkit.DriftSolution(terms, np.zeros((3, 3)), stepwise=True)


def made(shocks, delayed=0.0):
    rows = [np.array([1.0, 2.0, 0.0])]
    for shock in shocks:
        rain, level, spread = rows[-1]
        rates = np.array([1 - rain, 2 * rain - level, delayed * rows[-min(len(rows), 3)][0] - spread])
        rows.append(rows[-1] + DT * rates + np.sqrt(DT) * np.array([0.4, 0.5, rain]) * shock)
    return pd.DataFrame(rows, columns=NAMES)


DATA = made(np.random.default_rng(0).normal(size=(3000, 3)))


def fitted(data=DATA, **options):
    return scdkit.discover(data, dt=DT, **{"drift": DRIFT, "method": Planted(), "sensor_error": 0} | options)


@pytest.fixture(scope="module")
def model():
    return fitted()


@pytest.mark.filterwarnings("ignore:Paths leave the range")
def test_means_and_variances_follow_the_autoregression(model):
    rain = np.asarray(model.simulate(10, start=[2, 0, 0], paths=PATHS))[:, :, 0]
    kept = (1 - DT) ** np.arange(11)
    np.testing.assert_allclose(rain.mean(axis=0), 1 + kept, atol=0.01)
    np.testing.assert_allclose(rain.var(axis=0), 0.16 * DT * (1 - kept**2) / (1 - (1 - DT) ** 2), rtol=0.04)


def test_holding_a_cause_moves_level_and_spread_downstream(model):
    _, level, spread = np.asarray(model.simulate(80, paths=5000, hold={"Rain": 0.5}))[:, -1].T
    assert level.mean() == pytest.approx(2 * 0.5, abs=0.02)
    assert spread.var() == pytest.approx(0.5**2 / (2 - DT), rel=0.07)


def test_nothing_happens_upstream(model):
    free, held = (np.asarray(model.simulate(20, paths=50, hold=hold)) for hold in (None, {"level": 1.5}))
    np.testing.assert_array_equal(free[:, :, [0, 2]], held[:, :, [0, 2]])
    assert (held[:, :, 1] == 1.5).all()


@pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
def test_a_held_column_stays_put_within_a_step():
    exact = scdkit.simulate(
        drift=DRIFT,
        names=NAMES,
        coefficients={name: {"1": 0.01} for name in NAMES},
        n=200,
        dt=1.0,
        substeps=10,
        scheme="rk4",
    )
    paths = np.asarray(scdkit.discover(exact, drift=DRIFT).simulate(1, [0, 0, 0], 200, {"rain": 3}))
    assert paths[:, 1, 1].mean() == pytest.approx(6 * (1 - np.exp(-1)), rel=0.01)


def test_a_hold_may_follow_time_and_a_delay_reads_the_rows_before():
    data = made(np.random.default_rng(0).normal(size=(3000, 3)), delayed=10.0)
    model = fitted(data, method=Planted(delay=2))
    ramp = model.simulate(3, paths=PATHS, hold={"rain": lambda time: 0.7 + (time - 300)})
    np.testing.assert_allclose(ramp.values[0, :, 0], [0.7, 0.8, 0.9, 1.0])
    means = ramp.values[:, :, 2].mean(axis=0)
    np.testing.assert_allclose(means[1:] - (1 - DT) * means[:-1], [*data.rain[-3:-1], 0.7], atol=0.01)


def test_heavy_tails_and_correlated_shocks_carry_over():
    normal = np.random.default_rng(0).multivariate_normal([0] * 3, [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]], 5000)
    normal[:, 0] = stats.t(4).ppf(stats.norm.cdf(normal[:, 0])) / np.sqrt(2)
    step = np.asarray(fitted(made(normal)).simulate(1, [1, 2, 0], PATHS))[:, 1]
    assert stats.spearmanr(step[:, 0], step[:, 1])[0] == pytest.approx(0.58, abs=0.05)
    shocks = (step[:, 0] - 1) / (0.4 * np.sqrt(DT))
    assert np.quantile(np.abs(shocks), [0.5, 0.99]) == pytest.approx(
        stats.t(4).ppf([0.75, 0.995]) / np.sqrt(2), rel=0.1
    )


def test_the_views_agree_with_the_paths(model, ax):
    forecast = model.simulate(4, start={"level": 3}, paths=101, seed=1)
    assert forecast.values[7, 0].tolist() == [DATA.rain.iloc[-1], 3, DATA.spread.iloc[-1]]
    np.testing.assert_allclose(forecast.times, 300 + DT * np.arange(5))
    medians = np.median(forecast.values[:, :, 1], axis=0)
    np.testing.assert_array_equal(forecast.quantiles().loc["level"][0.5], medians)
    np.testing.assert_array_equal(
        forecast.to_frame().query("variable == 'level'").groupby("time").value.median(), medians
    )
    np.testing.assert_array_equal(forecast.plot("level", ax=ax).lines[-1].get_ydata(), medians)


@pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
@pytest.mark.parametrize("options", [{"drift": "zero", "dictionary": "auto"}, {"drift": "linear", "fit_drift": True}])
def test_a_loaded_result_draws_the_same_paths(tmp_path, options):
    result = fitted(DATA[:800].mask(np.eye(800, 3, k=-797, dtype=bool)), method="lifted", **options)
    loaded = scdkit.load(result.save(tmp_path / "result.json"))
    np.testing.assert_array_equal(loaded.simulate(5, paths=3), result.simulate(5, paths=3))


@pytest.mark.filterwarnings("ignore:The drift zero is not the one")
def test_a_loaded_result_says_what_it_lacks(tmp_path):
    def physics(t, x, rate=3.0):
        return [rate * (1 - x[0]), 2 * x[0] - x[1], -x[2]]

    result = fitted(DATA[:300], drift=physics, fit_drift=True)
    path = result.save(tmp_path / "result.json")
    with pytest.raises(scdkit.PluginError, match=r"scdkit.load\(path, drift="):
        scdkit.load(path).simulate(1)
    assert "is not drawn" in scdkit.load(path).to_html()
    np.testing.assert_array_equal(scdkit.load(path, drift=physics).simulate(5), result.simulate(5))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"drift": "zero", "dictionary": "gone"}))
    with pytest.raises(scdkit.PluginError, match="needs the dictionary gone"):
        scdkit.load(path).simulate(1)
    with pytest.raises(scdkit.OptionError, match=r"format version 1.*Fit it again"):
        scdkit.load(Path(__file__).parents[1] / "results/result_version_1.json").simulate(1)


def test_divergence_is_reported():
    growing = scdkit.simulate(drift="linear(matrix=[[2]])", coefficients={"x0": {"1": 1}}, p=1, n=200)
    with pytest.raises(scdkit.DivergenceError, match="'x0' left all bounds"):
        scdkit.discover(growing, drift=growing.drift).simulate(5000)


def test_inputs_need_their_future_and_far_values_get_a_warning():
    result = fitted(inputs=["rain"])
    with pytest.raises(scdkit.OptionError, match="future values of rain"):
        result.simulate(2)
    with pytest.warns(scdkit.ScdkitWarning, match="'rain' is held at 9, outside the data"):
        assert result.simulate(2, hold={"rain": [1, 1, 9]}).values[0, :, 0].tolist() == [1, 1, 9]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": -1}, "steps must be"),
        ({"paths": 0}, "paths must be"),
        ({"paths": 10**9}, "past the limit"),
        ({"start": [1, 2]}, "each of the 3 columns"),
        ({"start": [1, 2, np.nan]}, "finite"),
        ({"hold": {"snow": 1}}, "column in hold"),
        ({"hold": {"rain": [1, 1]}}, "4 values"),
        ({"hold": {"rain": lambda: 1}}, "raised TypeError"),
        ({"hold": ["rain"]}, "hold maps columns"),
    ],
)
def test_mistakes_name_their_cause(model, options, message):
    with pytest.raises(scdkit.OptionError, match=message):
        model.simulate(**{"steps": 3} | options)


@pytest.mark.usefixtures("without_pictures")
def test_the_command_line_writes_the_same_paths(model, run, tmp_path):
    saved = model.save(tmp_path / "result.json")
    done = run("forecast", saved, "--steps", 4, "--paths", 30, "--hold", "rain=0.5", "--out", tmp_path / "out")
    assert "30 paths of 4 steps, holding rain" in done.stdout
    expected = model.simulate(4, paths=30, hold={"rain": 0.5})
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out/paths.csv").value, expected.values.ravel())
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out/quantiles.csv")["0.95"], expected.quantiles()[0.95])
    assert (tmp_path / "out/forecast.html").read_text().count("<img") == 3
