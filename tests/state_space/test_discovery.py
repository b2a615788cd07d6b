"""Edges, forecasts, files and rankings where states are unmeasured."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import scdkit
from scdkit import OptionError, ScdkitWarning, plots
from scdkit.results.edge_kinds import EdgeKinds

STORES = 'equations("dx = pump - a*x; dy = a*x - b*y", a=0.5, b=0.2)'
OUTSIDE = ["push", "stir", "decoy"]
CALM = {"push": 0, "stir": 1, "decoy": 0}


def edges(result):
    return {(edge.cause, edge.effect, getattr(edge, "kind", "noise")) for edge in result.edges.itertuples()}


def test_outside_columns_are_found_in_the_drift_and_the_noise_of_an_unmeasured_state(stores_result):
    result = stores_result
    assert result.variables == ("pump", *OUTSIDE, "y", "x")
    assert edges(result) == {("push", "x", "drift"), ("stir", "x", "noise")}
    assert result.edges.score.min() > 0.95 > 0.2 > result.scores["decoy"].sum()
    push = result.missing_physics.iloc[0]
    assert abs(push.coefficient - 0.4) < 4 * push.standard_error < 0.2
    assert result.terms.coefficient[0] == pytest.approx(0.3, rel=0.3)
    for name, value in {"a": 0.5, "b": 0.2}.items():
        assert abs(result.fitted_parameters[name] - value) < 4 * result.parameter_errors[name]
    assert result.told_edges.loc["y", "x"]
    assert [finding.status for finding in result.diagnostics] == ["ok"] * 3


def test_each_kind_of_edge_keeps_its_own_probability(stores_result):
    kinds, (push, stir, x) = EdgeKinds.of(stores_result), map(stores_result.variables.index, ("push", "stir", "x"))
    assert kinds.noise_scores[x, stir] > 0.95 > kinds.drift_scores[x, stir]
    assert kinds.drift_scores[x, push] > 0.95 > kinds.noise_scores[x, push]
    np.testing.assert_allclose(1 - (1 - kinds.noise_scores) * (1 - kinds.drift_scores), stores_result.scores)


def test_the_smoothed_state_has_honest_errors(stores_result, two_stores):
    misses = (stores_result.smoothed.values[:, -1] - two_stores[1][:, 0]) / stores_result.smoothed_errors["x"]
    assert 0.9 < np.mean(np.abs(misses) < 1.96) <= 1
    assert np.sqrt(np.mean(misses**2)) > 0.5


def test_what_ifs_settle_where_the_physics_says(stores_result):
    driven = stores_result.simulate(60, paths=300, hold=CALM | {"pump": 1.5}).values[:, -1]
    assert np.median(driven[:, -2:], axis=0) == pytest.approx([7.5, 3], rel=0.1)
    assert driven[:, -1].std() == pytest.approx(0.3, rel=0.3)  # the noise over the root of twice the rate
    held = stores_result.simulate(60, paths=15, hold=CALM | {"pump": 1.5, "x": 1}).values[:, -1]
    assert np.median(held[:, -2]) == pytest.approx(2.5, rel=0.1)


def test_bands_hold_the_record_s_own_past(stores_result):
    forecast = stores_result.simulate(8, paths=100, hold=CALM | {"pump": 1}, readings=True)
    assert 0.78 < forecast.past_coverage["y"] < 0.98


def test_a_saved_result_is_whole(stores_result, tmp_path):
    for other in (scdkit.load(stores_result.save(tmp_path / "a.json")), pickle.loads(pickle.dumps(stores_result))):
        pd.testing.assert_frame_equal(other.smoothed_errors, stores_result.smoothed_errors)
        assert str(other) == str(stores_result)
        paths = [
            each.simulate(5, paths=3, hold=CALM | {"pump": 1}, readings=True).values for each in (other, stores_result)
        ]
        np.testing.assert_allclose(*paths)


def test_the_report_draws_the_state(stores_result):
    assert "Unmeasured states" in stores_result.to_html()
    line = plots.state(stores_result, ax=Figure().add_subplot()).lines[0]
    np.testing.assert_array_equal(line.get_ydata(), stores_result.smoothed.values[:, -1])
    with pytest.raises(OptionError, match="no filtered estimate of pump"):
        plots.state(stores_result, variable="pump")


@pytest.mark.parametrize(("count", "legend"), [(2, ["run 0", "run 1"]), (10, None)])
def test_runs_are_drawn_in_colours_of_their_own(stores_result, count, legend):
    whole, states = stores_result.series, stores_result.smoothed.values[:, -1]
    runs = np.array_split(states, count)
    series = scdkit.TimeSeries(whole.values, whole.times, whole.names, lengths=[len(run) for run in runs])
    ax = plots.state(replace(stores_result, series=series), ax=Figure().add_subplot())
    assert len({line.get_color() for line in ax.lines}) == min(count, 8)
    second = [*runs[1], np.nan, *runs[9]] if count > 8 else runs[1]
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), second)
    assert (ax.get_legend() and [text.get_text() for text in ax.get_legend().get_texts()]) == legend


def test_a_cause_whose_state_cannot_be_told_shares_its_probability(path, reverting):
    rng = np.random.default_rng(0)
    push = reverting(500, rng)
    states = path(
        lambda s, k: [push[k] - s[0], -s[1], s[0] + s[1] - s[2]], [0, 0, 0], lambda s, k: [0.2, 0.2, 0], 500, 0.3, rng
    )
    data = pd.DataFrame({"push": push, "y": states[:, 2] + 0.01 * rng.normal(size=500)})
    drift = 'equations("da = -a; db = -b; dy = a + b - y")'
    with pytest.warns(
        ScdkitWarning, match=r"push adds to the drift .* cannot tell which state it enters: [ab] \(5\d%\) and [ab]"
    ):
        result = scdkit.discover(data, dt=0.3, drift=drift, unmeasured=True, inputs=["push"], channel="drift")
    assert result.scores.loc[["a", "b"], "push"].tolist() == pytest.approx([0.5, 0.5], abs=0.05)
    assert len(result.edges) == 1
    assert "rests on has 1 warning" in result.simulate(1, hold={"push": 0}).notes[-1]


@pytest.mark.parametrize("kind", ["driver", "cycle"])
def test_a_slow_or_seasonal_push_is_background_and_no_edge(kind, path, reverting):
    rng, rows = np.random.default_rng(0), 800
    wave = np.sin(2 * np.pi * np.arange(rows) / 24)
    hidden = 0.5 * (reverting(rows, rng, 0.98) if kind == "driver" else wave)
    bystander = reverting(rows, rng, 0.98) if kind == "driver" else np.roll(wave, 2) + 0.3 * rng.normal(size=rows)
    states = path(lambda s, k: [hidden[k] - s[0], s[0] - s[1]], [0, 0], lambda s, k: [0.2, 0], rows, 0.5, rng)
    data = pd.DataFrame({"bystander": bystander, "y": states[:, 1] + 0.02 * rng.normal(size=rows)})
    options = {"drift": 'equations("dx = -x; dy = x - y")', "unmeasured": True, "inputs": ["bystander"]}
    result = scdkit.discover(data, dt=0.5, channel="both", **options)
    assert result.edges.empty
    assert set(result.background.kind) == {kind}
    late = result.simulate(96, paths=300, hold={"bystander": 0}).values[:, 48:, 1]
    assert late.std() == pytest.approx(states[:, 1].std(), rel=0.35)


def test_a_second_reading_of_the_state_is_suspected(two_stores):
    data, states = two_stores
    leak = states[:, 0] + 0.05 * np.random.default_rng(0).normal(size=len(data))
    with pytest.warns(ScdkitWarning, match="leak both acts on the system and follows it"):
        scdkit.discover(data[["t", "pump", "y"]].assign(leak=leak), drift=STORES, unmeasured=True, channel="drift")


def test_prior_knowledge_and_the_bootstrap_reach_unmeasured_states(two_stores):
    data, options = two_stores[0][:400], {"drift": STORES, "unmeasured": True, "inputs": OUTSIDE, "channel": "drift"}
    result = scdkit.discover(data, required=[("decoy", "x")], forbidden=[("push", "y")], bootstrap=3, **options)
    table = result.edges.set_index("cause")
    assert table.effect.to_dict() == {"push": "x", "decoy": "x"}
    assert table.data_finds.to_dict() == {"push": True, "decoy": False}
    assert table.frequency["push"] == 1
    with pytest.raises(OptionError, match="pump → x is required, but no candidate"):
        scdkit.discover(data, required=[("pump", "x")], **options)


def test_a_baseline_sees_the_columns_alone(two_stores):
    result = scdkit.discover(two_stores[0], drift=STORES, unmeasured=True, method="granger")
    assert "x" not in result.variables
    assert result.adjacency.loc["y", "pump"]


def test_the_true_order_ranks_first(path):
    rng = np.random.default_rng(0)
    x = path(lambda s, k: [s[1], -4 * s[0] - 0.5 * s[1]], [1, 0], lambda s, k: [0, 1], 300, 0.2, rng)[:, 0]
    drifts = ["zero", 'equations("dx = -a*x", a=1)', 'equations("dx = v; dv = -a*x - b*v", a=2, b=1)']
    table = scdkit.rank(pd.DataFrame({"x": x}), drifts, dt=0.2, unmeasured=["v"], n_jobs=1, background="none")
    assert "dv" in table.drift[0]
    assert table.verdict.tolist() == ["best", "worse", "worse"]
    # The density of a step under the truth, whose innovations an autoregression of order 2 nearly gives.
    left = np.linalg.lstsq(np.column_stack([x[1:-1], x[:-2]]), x[2:])[1][0] / 298
    assert table.held_out_physics[0] == pytest.approx(-np.log(2 * np.pi * np.e * left) / 2, abs=0.1)
    with pytest.raises(OptionError, match="unmeasured names w, which none"):
        scdkit.rank(pd.DataFrame({"x": x}), drifts, dt=0.2, unmeasured=["v", "w"])


def test_the_command_line(run, subjects, tmp_path):
    pd.concat(each.assign(who=number) for number, each in enumerate(subjects[0])).to_csv(
        tmp_path / "a.csv", index=False
    )
    drift = 'equations("dgut = -ka*gut; dconc = ka*gut/V - ke*conc; gut(0) = dose", ka=1, ke=0.2, V=1)'
    flags = ["--group", "who", "--drift", drift, "--fit-drift", "--unmeasured", "gut", "--per-run", "ka,ke", "--json"]
    shown = json.loads(run("discover", tmp_path / "a.csv", *flags, "--out", tmp_path / "out").stdout)
    assert shown["variables"] == ["dose", "conc", "gut"]
    np.testing.assert_allclose(shown["run_parameters"]["ke"], subjects[1][:, 1], rtol=0.2)
    assert "spread between runs" in (tmp_path / "out" / "report.html").read_text()
    loaded = scdkit.load(tmp_path / "out" / "result.json")
    assert loaded.parameter_spreads == shown["parameter_spreads"]
