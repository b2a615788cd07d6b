import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import scdkit
from scdkit.discovery.bootstrap import resample_blocks

# The driver's own drift is a sine in time, which no dictionary holds.
pytestmark = pytest.mark.filterwarnings("ignore:The dictionary fits the noise")


@pytest.fixture(scope="module")
def frame():
    """`driver` sets the size of `follower`'s noise, and nothing else drives anything."""
    rng = np.random.default_rng(0)
    driver = 2 * np.sin(np.arange(800) / 30) + 0.05 * rng.normal(size=800).cumsum()
    follower = np.append(0, (1.5 * driver[:-1] * rng.normal(size=799)).cumsum())
    return pd.DataFrame({"driver": driver, "follower": follower, "idle": rng.normal(size=800).cumsum()})


def pairs(result):
    return {(cause, effect) for cause, effect in result.edges[["cause", "effect"]].to_numpy() if effect != "driver"}


def test_every_view_of_a_result_points_from_cause_to_effect(frame):
    result = scdkit.discover(frame)
    assert (result.adjacency.index.name, result.adjacency.columns.name) == ("effect", "cause")
    assert result.adjacency.loc["follower"].tolist() == [True, False, False]
    assert pairs(result) == {("driver", "follower")}
    for graph in (result.to_networkx(), nx.parse_graphml(result.to_graphml())):
        assert graph.edges["driver", "follower"]["weight"] == pytest.approx(1.5, rel=0.1)
    assert f"dfollower = ({result.weights.loc['follower', 'driver']:.4g}*driver " in result.equations()
    assert result.transitions == 799


def test_graphml_stays_valid_with_a_control_character_in_a_name(frame):
    result = scdkit.discover(frame.rename(columns={"idle": "a\x01<b>"}), method="empty")
    assert "a\\x01<b>" in nx.parse_graphml(result.to_graphml())


def test_the_largest_term_of_each_amplitude_is_positive(frame):
    assert scdkit.discover(-frame).weights.loc["follower", "driver"] > 0


def test_no_step_spans_two_trajectories(frame):
    result = scdkit.discover([frame[:300], frame[300:] + np.array([0, 1e6, -1e6])], dt=1)
    assert result.transitions == 798
    assert result.residuals.abs().max().max() < 50


@pytest.mark.parametrize("method", ["lifted", "proximal", "dynotears"])
def test_the_callers_arrays_are_left_alone_even_by_a_careless_drift(frame, method):
    def careless(t, x):
        x *= 0
        return x

    values, times = frame.to_numpy(copy=True), np.arange(800.0)
    result = scdkit.discover(values, t=times, drift=careless, method=method)
    assert values.flags.writeable
    np.testing.assert_array_equal(values, frame)
    np.testing.assert_array_equal(result.series.values, frame)


@pytest.mark.parametrize("method", ["lifted", "proximal", "dynotears"])
def test_a_constant_column_gets_a_warning_and_no_edges(frame, method):
    with pytest.warns(scdkit.ScdkitWarning, match="'level' is constant"):
        adjacency = scdkit.discover(frame.assign(level=0.3), method=method).adjacency
    assert not adjacency["level"].any()
    assert not adjacency.loc["level"].any()


@pytest.mark.parametrize("method", ["lifted", "proximal(starts=2, max_iter=100)", "dynotears"])
@pytest.mark.parametrize("dictionary", ["linear", "polynomial(degree=2, interactions=True)"])
def test_prior_knowledge_is_a_hard_constraint(frame, method, dictionary):
    knowledge = {"forbidden": [("driver", "follower")], "required": [("follower", "idle")], "self_loops": False}
    result = scdkit.discover(frame[:300], method=method, dictionary=dictionary, **knowledge)
    assert ("follower", "idle") in pairs(result)
    assert ("driver", "follower") not in pairs(result)
    assert not np.diag(result.adjacency).any()
    assert result.weights.loc["idle", "follower"] != 0 or method == "dynotears"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drift": lambda t, x: x * np.nan}, "NaN for column 'driver' at time 0"),
        ({"drift": lambda t, x: x[:2]}, r"returned shape \(\d+, 2\)"),
        ({"drift": lambda t, x: 1 / 0}, "raised ZeroDivisionError"),
        ({"drift": "linear(offset=[1, 1, 1, 1])"}, "4 variables .* 3 columns"),
        ({"drift": "lotka_volterra(on=['driver', 'folower'])"}, "Did you mean 'follower'"),
        ({"drift": "lotka_volterra(on=['driver'])"}, "a different column for each"),
        ({"forbidden": ["driver"]}, r"\(cause, effect\) pairs"),
        ({"required": [("idle", "idle")], "self_loops": False}, "self-loops are off"),
        ({"required": [(0, 1)], "forbidden": [("driver", "follower")]}, "forbidden too"),
        ({"seed": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_mistakes_name_their_cause(frame, options, message):
    with pytest.raises(scdkit.ScdkitError, match=message):
        scdkit.discover(frame, **options)


def test_unusable_data_is_refused_with_the_column_to_blame(frame):
    with pytest.raises(scdkit.DataError, match="Too few steps: the data has 4"):
        scdkit.discover(frame[:5])
    with pytest.raises(scdkit.DataError, match="misses 792 of 800"):
        scdkit.discover(frame[::100].reindex(frame.index))
    with pytest.raises(scdkit.DataError, match="'idle' reaches"):
        scdkit.discover(frame.assign(idle=frame["idle"] * 1e200))


@pytest.mark.parametrize(
    ("names", "spec", "mapping", "how"),
    [
        (["Predator", "other", "PREY"], "lotka_volterra", {"prey": "PREY", "predator": "Predator"}, "name"),
        (["a", "b", "c"], "lotka_volterra", {"prey": "a", "predator": "b"}, "position"),
        (["a", "b", "c"], "lotka_volterra(on=['c', 0])", {"prey": "c", "predator": "a"}, "on"),
    ],
)
def test_a_drift_covers_the_columns_that_the_result_names(frame, names, spec, mapping, how):
    result = scdkit.discover(frame.set_axis(names, axis=1), drift=spec, method="empty")
    assert (result.drift_mapping, result.drift_mapped_by) == (mapping, how)
    covered = np.isin(names, list(mapping.values()))
    np.testing.assert_array_equal(result.told_edges, np.outer(covered, covered))
    assert result.drift_edges is result.told_edges


@pytest.mark.parametrize(
    "forcing",
    [lambda t, x: np.array([50 * np.cos(9 * t), 0]), lambda t, x: np.column_stack([50 * np.cos(9 * t), 0 * x[:, 1]])],
    ids=["one state", "batch"],
)
def test_a_time_dependent_function_serves_as_a_drift(forcing):
    times, shocks = np.arange(301) / 100, np.random.default_rng(0).normal(size=(300, 2))
    values = np.vstack([[0, 0], shocks.cumsum(axis=0) / 10]) + np.outer(np.sin(9 * times), [50 / 9, 0])
    np.testing.assert_allclose(scdkit.discover(values, t=times, drift=forcing).residuals, shocks, atol=1e-4)


def test_resampling_keeps_real_steps_only():
    rows = np.arange(200.0)
    series = scdkit.TimeSeries(np.where(rows == 70, np.nan, rows)[:, None], rows, lengths=[120, 80])
    steps = resample_blocks(scdkit.Transitions(series), 1, np.random.default_rng(0)).series.steps()
    assert (steps.end - steps.start == 1).all()
    np.testing.assert_array_equal(steps.times, steps.start[:, 0])
    assert not {69, 70, 119} & set(steps.times)
    assert 90 < len(set(steps.times)) < 170


def test_bootstrap_frequencies_separate_real_edges_from_none(frame):
    result = scdkit.discover(frame, bootstrap=20)
    assert result.edges.set_index(["cause", "effect"]).loc[("driver", "follower"), "frequency"] == 1
    assert result.frequencies.loc["idle"].max() < 0.5
    assert np.diag(scdkit.discover(frame, method="dynotears", bootstrap=3).frequencies).min() == 1


def test_the_volatility_index_drives_the_markets_noise(shared, run):
    done = run("discover", shared / "data/markets/sp500_vix.csv", "--time", "date", "--json")
    assert {"cause": "vix", "effect": "log_sp500"}.items() <= json.loads(done.stdout)["edges"][0].items()


def test_the_bootstrap_shows_its_progress_away_from_a_terminal(frame, capsys, monkeypatch):
    monkeypatch.setattr("scdkit.progress._SECONDS_BETWEEN_LINES", 0)
    scdkit.discover(frame, method="empty", bootstrap=2)
    assert capsys.readouterr().err.splitlines() == ["Resampling: 1 of 2", "Resampling: 2 of 2"]
