"""Each kind of background is found, makes no edge, and leaves the true edges."""

import numpy as np
import pandas as pd
import pytest

import scdkit

ROWS = np.arange(1200)[:, None]
EDGES = {"ab": 0.25, "cd": -0.25}
SIGNS = np.array([1, -1, 1, 1, -1, 1])


def both(data, **options):
    return scdkit.discover(data, channel="both", **options)


def test_plain_data_has_none_and_the_same_model(autoregression, rng):
    data = autoregression(rng, edges=EDGES)
    result = both(data)
    assert result.background.empty
    assert result.equations() == both(data, background="none").equations()


def test_a_cycle_of_unknown_period_and_shape(autoregression, rng, crossing, moved):
    square = np.sign(np.sin(2 * np.pi * ROWS / 37.3 + rng.uniform(0, 1.5, 6)))
    data = autoregression(rng, push=square * SIGNS, edges=EDGES)
    result = both(data)
    assert crossing(result) == set(EDGES)
    assert moved(result, "cycle") == set("abcdef")
    assert result.background.period.to_numpy() == pytest.approx(37.3, rel=0.002)
    assert len(crossing(both(data, background="none"))) > 8


def test_a_cycle_across_uneven_steps_gaps_and_runs(autoregression, rng, crossing, moved):
    push = 1.5 * np.sin(2 * np.pi * ROWS / 50 + np.arange(3) / 2)
    runs = [autoregression(rng, "abc", push=push).assign(time=ROWS[:, 0]) for _ in range(2)]
    runs = [run[rng.random(len(run)) < 0.8] for run in runs]
    result = both([run.mask((rng.random(run.shape) < 0.05) & (run.columns != "time")) for run in runs], t="time")
    assert not crossing(result)
    assert moved(result, "cycle") == set("abc")
    assert result.background.period.dropna().to_numpy() == pytest.approx(50, rel=0.005)


def test_a_known_period_needs_few_repeats(autoregression, rng, moved):
    data = autoregression(rng, "abc", 200, 2 * np.sin(2 * np.pi * ROWS[:200] / 90))
    assert not moved(both(data, background="cycles"), "cycle")
    result = both(data, background="cycles", periods=90)
    assert moved(result, "cycle") == set("abc")
    assert set(result.background.period) == {90}


def test_a_known_period_that_the_data_lacks_is_left_out(autoregression, rng):
    assert both(autoregression(rng), periods=[24, 100]).background.empty


def test_a_cycle_in_the_noise_makes_no_noise_edge(autoregression, rng, crossing, moved):
    wave = np.sin(2 * np.pi * ROWS / 40)
    data = autoregression(rng, push=1.5 * wave * SIGNS, size=np.exp(0.6 * wave))
    result = both(data)
    assert not crossing(result)
    assert moved(result, "cycle", "noise") == set("abcdef")
    assert np.corrcoef(np.log(result.amplitudes.a), wave[:-1, 0])[0, 1] > 0.9


def test_a_noise_edge_from_a_cyclic_column_stays(autoregression, rng, crossing):
    cause = autoregression(rng, "a", push=np.sin(2 * np.pi * ROWS / 40)).to_numpy()
    data = autoregression(rng, "b", size=np.abs(3 + 0.5 * cause)).assign(a=cause)
    result = scdkit.discover(data)
    assert crossing(result) == {"ab"}
    assert set(result.background.variable) == {"a"}


def test_trends(autoregression, rng, crossing, moved):
    when = ROWS / 600 - 1
    result = both(autoregression(rng, edges=EDGES) + 10 * when * SIGNS + 6 * np.sin(2 * when + np.arange(6)))
    assert crossing(result) == set(EDGES)
    assert moved(result, "trend") == set("abcdef")


@pytest.mark.parametrize("seed", range(3))
def test_levels_that_wander_apart_make_no_sure_edge(autoregression, crossing, moved, seed):
    rng = np.random.default_rng(seed)
    result = both(autoregression(rng, rows=3000, push=0.1 * rng.normal(size=(3000, 6)).cumsum(axis=0), edges=EDGES))
    sure = result.edges.query("score > 0.95 and cause != effect")
    assert set(sure.cause + sure.effect) == set(EDGES)
    assert len(moved(result, "wander")) >= 4


def test_shifts_of_level_and_of_noise(autoregression, rng, crossing):
    regime = np.searchsorted([400, 900], ROWS[:, 0], "right")
    data = autoregression(rng, push=2 * rng.normal(size=(3, 6))[regime], size=np.array([[1], [2], [1]])[regime])
    result = both(data)
    assert not crossing(result)
    for channel in ("drift", "noise"):
        times = result.background.query(f"kind == 'shift' and channel == '{channel}'").time
        assert sorted(set(times)) == pytest.approx([400, 900], abs=3)


@pytest.mark.parametrize("seed", range(3))
def test_shifts_so_many_that_each_column_passes_for_a_random_walk(autoregression, crossing, seed):
    rng = np.random.default_rng(seed)
    result = both(autoregression(rng, push=1.4 * rng.normal(size=(6, 6))[ROWS[:, 0] // 200]))
    assert len(crossing(result)) <= 1
    assert sorted(set(result.background.time.dropna())) == pytest.approx([200, 400, 600, 800, 1000], abs=5)


def test_a_shift_of_the_noise_alone_is_not_charged_to_a_trending_column(autoregression, rng, crossing, moved):
    data = autoregression(rng, "a", size=1 + 2 * (ROWS > 500)).assign(b=np.cumsum(0.3 + rng.normal(size=len(ROWS))))
    result = both(data)
    assert not crossing(result)
    assert moved(result, "shift", "noise") == {"a"}


@pytest.mark.parametrize("seed", range(3))
def test_one_columns_volatility_is_no_string_of_shifts(autoregression, crossing, seed):
    rng = np.random.default_rng(seed)
    spells = np.where(np.searchsorted([90, 300, 380, 700, 850, 1100], ROWS) % 2, 4.0, 1.0) ** np.array([1, 0, 0])
    result = both(autoregression(rng, "abc", size=spells))
    assert not crossing(result)
    assert result.background.empty


def test_causes_whose_sensors_wander_bring_a_warning(autoregression, rng):
    data = autoregression(rng, rows=3000, edges=EDGES) + 0.4 * rng.normal(size=(3000, 6)).cumsum(axis=0)
    with pytest.warns(scdkit.ScdkitWarning, match="wanders. If the sensor does that"):
        both(data)


def test_two_drivers_among_few_columns_bring_a_warning(autoregression, hidden, rng, crossing):
    push = hidden(rng) * SIGNS + hidden(rng, kept=0.8) * [1, 1, -1, 1, -1, -1]
    with pytest.warns(scdkit.ScdkitWarning, match="2 hidden drivers among 6 columns"):
        assert crossing(both(autoregression(rng, push=push, edges=EDGES))) >= set(EDGES)


def test_random_walks_have_no_background(rng):
    assert both(rng.normal(size=(1000, 8)).cumsum(axis=0)).background.empty


def panel(autoregression, rng, runs, rows, dose_effect=0.0):
    """Unrelated columns whose levels and size of noise go with a trait of the subject."""
    for trait, dose in rng.normal(size=(runs, 2)):
        levels = trait + 0.5 * rng.normal(size=3) + [dose_effect * dose, 0, 0]
        yield autoregression(rng, "abc", rows, 0.6 * levels, np.exp(0.3 * trait)).assign(d=dose)


@pytest.mark.parametrize(("runs", "rows"), [(30, 40), (400, 4)])
def test_unlike_runs(autoregression, rng, crossing, moved, runs, rows):
    result = both([run.drop(columns="d") for run in panel(autoregression, rng, runs, rows)])
    assert not crossing(result)
    assert moved(result, "run") == set("abc")


def test_a_dose_that_is_constant_in_each_run_is_still_a_cause(autoregression, rng, crossing):
    result = both(list(panel(autoregression, rng, 60, 20, dose_effect=2.0)))
    assert crossing(result) == {"da"}
    terms = result.missing_physics.query("effect == 'a'").set_index("feature").coefficient
    assert -terms["d"] / terms["a"] == pytest.approx(0.6 * 2.0 / 0.2, rel=0.2)  # the effect on the steady state


def test_a_hidden_driver_is_traced(autoregression, hidden, rng, crossing, moved):
    driver = hidden(rng)
    result = both(autoregression(rng, push=driver * SIGNS, edges=EDGES))
    assert crossing(result) == set(EDGES)
    assert moved(result, "driver") == set("abcdef")
    assert abs(np.corrcoef(result.drivers["driver 1"], driver[:, 0])[0, 1]) > 0.85


def test_a_weak_driver_that_edges_would_absorb_whole(autoregression, hidden, rng, crossing):
    data = autoregression(rng, push=0.3 * hidden(rng, kept=0.99) * SIGNS)
    assert not crossing(both(data))
    assert len(crossing(both(data, background="none"))) > 5


def test_a_driver_of_some_of_the_columns(autoregression, hidden, rng, crossing, moved):
    data = autoregression(rng, "abcdefgh", push=hidden(rng) * [1, -1, 1, 1, 0, 0, 0, 0])
    result = both(data)
    assert not crossing(result)
    assert moved(result, "driver") == set("abcd")
    assert not any("push each other" in warning for warning in result.warnings)
    with pytest.warns(scdkit.ScdkitWarning, match="a, b, c, d all seem to push each other"):
        both(data, background="cycles")


def test_a_hidden_driver_of_the_noise(autoregression, hidden, rng, crossing, moved):
    volatility = hidden(rng)
    result = both(autoregression(rng, size=np.exp(0.6 * volatility)))
    assert not crossing(result)
    assert moved(result, "driver", "noise") == set("abcdef")
    assert np.corrcoef(result.drivers["driver 1"], volatility[:, 0])[0, 1] > 0.75


def test_a_measured_hub_is_no_hidden_driver(autoregression, rng, crossing):
    result = both(autoregression(rng, edges={f"a{effect}": 0.5 for effect in "bcdef"}))
    assert crossing(result) == {f"a{effect}" for effect in "bcdef"}
    assert result.background.empty


def test_a_told_forcing_is_no_cycle(autoregression, rng):
    data = autoregression(rng, "a", push=2 * np.sin(0.2 * ROWS))
    result = both(data, drift="equations('da = -0.2*a + 2*sin(0.2*t)')")
    assert result.background.empty


def test_told_parameters_are_fitted_beside_the_background(autoregression, rng, moved):
    data = autoregression(rng, "a", push=2 * np.sin(0.1 * ROWS))
    result = both(data, drift="equations('da = -k*a', k=1)", fit_drift=True)
    assert moved(result, "cycle") == {"a"}
    assert result.fitted_parameters["k"] == pytest.approx(0.21, abs=0.05)  # 0.2 by steps, and 0.22 as a flow


def test_a_limit_cycle_is_the_systems_own(rng, crossing):
    x, state = np.empty((1500, 2)), np.array([1.0, 0.0])
    for row in range(len(x) * 10):
        x[row // 10] = state
        (u, v), shocks = state, 0.005 * rng.normal(size=2)
        state = state + 0.01 * np.array([v, (1 - u * u) * v - u]) + shocks
    result = both(pd.DataFrame(x, columns=["u", "v"]), dt=0.1, drift_dictionary="polynomial(3, interactions=True)")
    assert crossing(result) == {"uv", "vu"}
    assert result.background.empty


def test_a_function_of_the_clock_has_no_causes_and_both_readings_are_named(autoregression, rng, crossing):
    day = np.sin(2 * np.pi * ROWS / 100)
    push = np.hstack([day, np.cos(4 * np.pi * ROWS / 100) + np.cos(2 * np.pi * ROWS / 100)])
    result = both(autoregression(rng, "ab", push=push).assign(d=np.round(12 + 3 * day, 2)))
    assert not result.adjacency.loc["d"].any()
    assert "da" in crossing(result)
    assert 0.5 < result.scores.loc["a", "d"] < 0.9
    assert any("cannot tell d -> a" in note and "background" in note for note in result.notes)


def test_both_readings_of_a_noise_edge_are_named(autoregression, rng, crossing):
    wave = np.sin(2 * np.pi * ROWS / 100)
    cause = 3 + 2 * wave + 0.1 * autoregression(rng, "a").to_numpy()
    result = scdkit.discover(autoregression(rng, "b", size=3 + 2 * wave).assign(a=cause))
    assert not crossing(result)
    assert 0.3 < result.scores.loc["b", "a"] < 0.5
    assert any("noise, the data cannot tell a -> b from a background" in note for note in result.notes)


def test_only_the_kinds_that_are_allowed_are_sought(weather):
    frame, *_ = weather
    assert set(both(frame, background=["cycles"]).background.kind) == {"cycle"}
    assert both(frame, background="none").background.empty


def test_a_solver_that_knows_nothing_of_it_gets_it_taken_out(autoregression, rng, crossing):
    class Thresholded(scdkit.Solver):
        def solve(self, problem):
            return scdkit.Solution(np.zeros(problem.allowed.shape), intercepts=problem.residuals.std(axis=0))

        def solve_drift(self, problem):
            states, features = problem.states, list(problem.dictionary.features(problem.series.names))
            left = np.diff(states, axis=0) - problem.change((), True, states)[:-1]
            design = np.column_stack([problem.evaluate(features, states)[:-1], np.ones(len(left))])
            slopes = np.linalg.lstsq(design, left)[0][:-1].T
            slopes[np.abs(slopes) < 0.06] = 0
            terms = [scdkit.DriftTerm(int(i), features[j], slopes[i, j]) for i, j in np.argwhere(slopes)]
            return scdkit.DriftSolution(terms, (slopes != 0) * 1.0, stepwise=True)

    data = autoregression(rng, "abc", push=2 * np.sin(2 * np.pi * ROWS / 30 + np.arange(3)))
    assert not crossing(both(data, method=Thresholded()))
    assert crossing(both(data, method=Thresholded(), background="none"))


@pytest.mark.parametrize(("name", "options", "kind"), [("monthly", {}, "cycle"), ("waves", {"group": "unit"}, "run")])
def test_files_of_unrelated_series(shared, crossing, moved, name, options, kind):
    result = both(scdkit.read(shared / f"data/faults/{name}.csv", **options))
    assert not crossing(result)
    assert moved(result, kind) == set("abc")


def test_nothing_in_a_river_basin_causes_the_length_of_the_day(shared):
    result = both(shared / "data/systems/camels/data.csv")
    assert not result.adjacency.loc["daylength"].any()
    assert result.adjacency.loc["flow", "rain"]
    assert set(result.background.query("kind == 'cycle'")["name"]) == {"yearly cycle"}
