import numpy as np
import pytest

import scdkit


def with_gaps(data, kind):
    rows, lost = np.arange(len(data))[:, None], np.zeros(data.shape, dtype=bool)
    if kind == "random":
        lost = np.random.default_rng(0).random(data.shape) < 0.3
    elif kind == "late, early and interrupted":
        lost = np.hstack([rows < 500, rows > 2000, abs(rows - 1200) < 250])
    elif kind == "different rates":
        lost = rows % [3, 1, 2] != [1, 0, 0]
    return data.mask(lost)


@pytest.mark.parametrize("kind", ["random", "late, early and interrupted", "different rates"])
def test_gaps_cost_neither_graph(mixed, crossing, kind, tmp_path):
    data = with_gaps(mixed, kind)
    result = scdkit.discover(data, channel="both")
    assert crossing(result) == {"ab", "bc"}
    assert result.terms.set_index(["effect", "feature"]).coefficient["b", "a"] == pytest.approx(1, abs=0.12)
    assert result.steps_used["a"] == data.a.count() - 1
    assert result.steps_used.max() <= result.transitions == len(result.residuals) < len(data)
    assert result.residuals.notna().le(data.notna().loc[result.residuals.index].to_numpy()).all().all()
    assert not result.sensor_errors.any()
    np.testing.assert_array_equal(result.smoothed.values[data.notna()], data.to_numpy()[data.notna()])
    loaded = scdkit.load(result.save(tmp_path / "result.json"))
    assert loaded.residuals.equals(result.residuals)
    np.testing.assert_array_equal(loaded.smoothed.values, result.smoothed.values)


@pytest.mark.parametrize("seed", range(3))
def test_a_cause_that_strays_while_unobserved_is_still_found(seed):
    rng, rows = np.random.default_rng(seed), np.arange(800)
    cause = 0.1 * rng.normal(size=800).cumsum() + np.interp(rows, [0, 300], [8, 0])
    effect = np.append(0, (cause * rng.normal(size=800))[:-1].cumsum())
    walks = 0.1 * rng.normal(size=(800, 3)).cumsum(axis=0)
    result = scdkit.discover(np.column_stack([np.where(rows < 400, np.nan, cause), effect, walks]))
    assert np.flatnonzero(result.adjacency.iloc[1]).tolist() == [0]
    assert 399 <= result.steps_used.iloc[1] < 500


def test_a_column_with_hardly_any_observations_is_set_aside(mixed, crossing):
    with pytest.warns(scdkit.ScdkitWarning, match="'rare' has only 4 steps"):
        assert crossing(scdkit.discover(mixed.assign(rare=mixed.a[::500]))) == {"ab"}


def test_a_solver_that_needs_complete_steps_says_so(mixed):
    with pytest.raises(scdkit.DataError, match="proximal takes only steps in which every column is observed"):
        scdkit.discover(with_gaps(mixed, "different rates"), method="proximal")


ERRORS = np.array([0.1, 0.25, 0.0])


@pytest.fixture(scope="module")
def measured(mixed):
    return mixed + ERRORS * np.random.default_rng(1).normal(size=mixed.shape)


@pytest.mark.parametrize("kind", [None, "random"])
def test_sensor_error_is_told_from_the_systems_noise(mixed, measured, crossing, kind):
    result = scdkit.discover(with_gaps(measured, kind), channel="both")
    assert crossing(result) == {"ab", "bc"}
    np.testing.assert_allclose(result.sensor_errors, ERRORS, rtol=0.15, atol=0.02)
    assert result.amplitudes.a.median() == pytest.approx(0.5, rel=0.15)
    seen = np.isfinite(result.series.values[:, 1])
    assert np.std((result.smoothed.values[:, 1] - mixed.b)[seen]) < 0.8 * ERRORS[1]


def test_an_error_that_grows_with_the_value_is_found_and_belies_a_constant_one():
    rng = np.random.default_rng(0)
    logs = 2 * np.sin(np.arange(1500) / 60) + 0.01 * rng.normal(size=1500).cumsum() + 0.1 * rng.normal(size=1500)
    with pytest.warns(scdkit.ScdkitWarning, match="larger than its calmest steps"):
        scdkit.discover(np.exp(logs), sensor_error=0.1)
    assert "calmest" not in str(scdkit.discover(logs).warnings)
    result = scdkit.discover(np.exp(logs))
    assert result.sensor_errors.x0 == pytest.approx(0.1 * np.sqrt(np.mean(np.exp(2 * logs))), rel=0.15)
    assert any("in proportion to the value" in note for note in result.notes)


def test_the_error_may_be_stated_or_ruled_out(measured):
    stated = scdkit.discover(measured, sensor_error={"a": 0.11}).sensor_errors
    assert (stated.a, stated.b) == (0.11, pytest.approx(0.25, rel=0.15))
    with pytest.warns(scdkit.ScdkitWarning, match="Observation noise is likely"):
        assert not scdkit.discover(measured, sensor_error=0, lags=1).sensor_errors.any()


def test_clean_data_is_fitted_as_if_error_were_ruled_out(mixed):
    result = scdkit.discover(mixed)
    assert result.equations() == scdkit.discover(mixed, sensor_error=0).equations()
    assert result.smoothed is result.series


@pytest.mark.parametrize("drift", ["lotka_volterra", "zero"])
def test_sensor_error_alone_has_no_causes(continuous, drift):
    exact = continuous(lambda x, y: [1.5 * x - x * y, x * y - 3 * y], lambda x, y: 0, [2, 1], ["x", "y"], 600, 0.025)
    result = scdkit.discover(exact + 0.05 * np.random.default_rng(0).normal(size=exact.shape), drift=drift)
    assert not result.adjacency.to_numpy().any()
    np.testing.assert_allclose(result.sensor_errors, 0.05, rtol=0.15)


@pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
def test_a_shared_reversal_that_grows_with_the_noise_is_no_sensor_error():
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.85], [0.85, 1]], 3000)
    shocks *= np.exp(0.7 * np.sin(np.arange(3000) / 50))[:, None]
    assert not scdkit.discover((shocks[1:] - 0.2 * shocks[:-1]).cumsum(axis=0), lags=1).sensor_errors.any()


def test_the_vix_has_no_sensor_error(shared):
    data = scdkit.read(shared / "data/markets/sp500_vix.csv", dt=1).to_frame()
    assert not scdkit.discover(data[["vix"]]).sensor_errors.any()
    assert not any(scdkit.discover(data[:rows]).sensor_errors.any() for rows in (4000, len(data)))


@pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
def test_the_level_effect_on_treasury_yields(shared):
    result = scdkit.discover(shared / "data/tables/USTREASURY-YIELD.csv")
    assert result.transitions > 3500
    assert result.adjacency.loc["6 Mo", ["1 Mo", "3 Mo", "6 Mo", "1 Yr"]].any()
    # The yields move nearly as one: some level surely drives the noise, and no other yield's is certain.
    assert result.scores.loc["6 Mo"].drop("6 Mo").max() < 0.9 < result.scores.loc["6 Mo"].sum()
