"""Planted drift graphs, through `discover`."""

import numpy as np
import pandas as pd
import pytest

import scdkit
from scdkit.metrics import shd
from scdkit.simulation.protocol import Recipe

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")


def crossing(result):
    return result.adjacency.to_numpy() & ~np.eye(len(result.variables), dtype=bool)


def test_long_steps_make_no_indirect_cause_direct_and_bias_no_coefficient(lab):
    result = lab.discover(lab.linear(lab.chain, 4000, 0.5), dt=0.5)
    np.testing.assert_array_equal(result.adjacency, lab.chain != 0)
    for term in result.missing_physics.query("feature != '1'").itertuples():
        truth = lab.chain[int(term.effect[1]), int(term.feature[1])]
        assert abs(term.coefficient - truth) < 4 * term.standard_error < 0.25


def test_shared_shocks_are_no_edge_and_sharpen_the_fit(lab):
    matrix = -np.eye(6)
    alone, shared = (lab.discover(lab.linear(matrix, 1500, 0.1, correlation=c), dt=0.1) for c in (0.0, 0.8))
    assert not crossing(shared).any()
    errors = [result.missing_physics.query("feature != '1'").standard_error.mean() for result in (alone, shared)]
    assert errors[1] < 0.7 * errors[0]


def test_a_told_drift_that_is_right_leaves_no_terms(lab):
    told = scdkit.create("drift", f"linear(matrix={lab.chain.tolist()})")
    result = lab.discover(lab.linear(lab.chain, 1000, 0.1), dt=0.1, drift=told)
    assert result.missing_physics.empty
    assert 0 < result.scores.to_numpy().min() < result.scores.to_numpy().max() < 0.5


def test_delays_are_found_without_being_asked_for(lab):
    x = np.random.default_rng(0).normal(size=(1500, 3))
    for k in range(4, len(x)):
        x[k] += 0.4 * x[k - 1] + [0, 0.5 * x[k - 4, 0], -0.4 * x[k - 1, 1]]
    found = {key: value for key, value in lab.terms(lab.discover(x, dt=1)).items() if key[1] != "1"}
    truth = {("x1", "x0", 4): 0.5, ("x2", "x1", 1): -0.4} | {(f"x{i}", f"x{i}", 1): -0.6 for i in range(3)}
    assert found == pytest.approx(truth, abs=0.08)
    assert lab.discover(x, dt=1, lags=1).missing_physics.lag.max() == 1


def test_a_smooth_cause_may_act_through_its_rate_of_change(lab):
    cause = lab.linear(np.array([[0.0, 1], [-0.02, -0.2]]), 1500, 0.1)[:, 0]
    effect = np.random.default_rng(1).normal(size=1500)
    effect[2:] += 3 * np.diff(cause)[:-1]
    result = lab.discover(np.column_stack([cause, effect]), dt=1)
    np.testing.assert_array_equal(crossing(result), [[False, False], [True, False]])


def test_no_delay_reaches_into_the_trajectory_before(lab):
    rng = np.random.default_rng(0)
    runs = rng.normal(size=(300, 3, 2))
    runs[1:, 1, 1] += 2 * runs[:-1, 2, 0]  # it would be a lag of 2, were the runs one record
    assert not crossing(lab.discover(list(runs), dt=1, lags=2)).any()


def test_steps_and_rare_pulses_are_causes(lab):
    rng, rows = np.random.default_rng(0), np.arange(600)
    switch, pulse, x = (rows > 300) * 1.0, (rows % 150 == 50) * 1.0, np.zeros((600, 2))
    for k in rows[:-1]:
        x[k + 1] = 0.8 * x[k] + [switch[k], 20 * pulse[k]] + 0.3 * rng.normal(size=2)
    data = pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "switch": switch, "pulse": pulse})
    edges = lab.discover(data, dt=1, inputs=["switch", "pulse"]).edges.query("cause != effect")
    assert set(zip(edges.cause, edges.effect, strict=True)) == {("switch", "a"), ("pulse", "b")}


def test_units_origins_signs_and_order_change_no_probability(lab):
    x, order = lab.linear(lab.chain, 600, 0.1), [2, 0, 3, 1]
    x[1:, 3] += 0.2 * np.cumsum(x[:-1, 0] * x[:-1, 1] - (x[:, 0] * x[:, 1]).mean())
    plain = lab.discover(x, dt=0.1)
    moved = lab.discover((x * [1e-6, -1, 3, 1e5] + [1e-3, 273, -1e4, 0])[:, order], dt=3600)
    assert "x0*x1" in set(plain.missing_physics.feature)
    np.testing.assert_allclose(moved.scores, plain.scores.to_numpy()[np.ix_(order, order)], atol=0.01)


def test_copies_of_a_cause_share_its_probability_and_are_named(lab):
    x = lab.linear(lab.chain[:2, :2], 1000, 0.1)
    result = lab.discover(np.column_stack([x, 1 - 2 * x[:, 0]]), dt=0.1)
    assert result.scores.to_numpy()[1, [0, 2]] == pytest.approx([0.5, 0.5], abs=0.05)
    assert result.adjacency.to_numpy()[1, [0, 2]].sum() == 1
    assert any(found.effect == "x1" and set(found.causes) == {"x0", "x2"} for found in result.ambiguities)


@pytest.mark.parametrize("threshold", [0.02, 0.5, 0.95])
def test_the_graph_is_the_edges_above_the_threshold(lab, threshold):
    result = lab.discover(lab.linear(lab.chain, 150, 0.1, seed=3), dt=0.1, method=f"lifted(threshold={threshold})")
    np.testing.assert_array_equal(result.adjacency, result.scores > threshold)


def test_knowledge_requires_and_forbids_terms(lab):
    x = lab.linear(lab.chain, 800, 0.1)
    result = lab.discover(x, dt=0.1, required=[("x3", "x0")], forbidden=[("x0", "x1")])
    assert ("x0", "x3", 1) in lab.terms(result)
    assert not any("x0" in feature for effect, feature, _ in lab.terms(result) if effect == "x1")


def test_twenty_rows_of_nothing_give_next_to_nothing(lab):
    walks = np.random.default_rng(0).normal(size=(15, 20, 4)).cumsum(axis=1)
    assert sum(crossing(lab.discover(walk, dt=1)).sum() for walk in walks) <= 2


def test_a_hidden_cause_does_not_make_every_variable_a_cause(lab):
    rng = np.random.default_rng(0)
    own, hidden = rng.normal(size=(4001, 12)), 1.5 * rng.normal(size=(4001, 1))
    x = own[1:] + hidden[1:]
    x[:, 4:] += (
        0.9 * own[:-1, [0, 1, 2, 3, 0, 1, 2, 3]]
    )  # only the cause's own part acts, so the others subtract the rest
    result, without = lab.discover(x, dt=1), lab.discover(x, dt=1, background="none")
    for each in (result, without):
        assert crossing(each)[np.arange(4, 12), [0, 1, 2, 3, 0, 1, 2, 3]].all()
        assert crossing(each).sum() <= 32
    assert "driver" in set(result.background.kind)
    assert any("hidden common cause" in note for note in without.notes)


def test_sensor_error_makes_no_correlated_column_a_cause(lab):
    x = lab.linear(-np.eye(5), 2000, 0.05, correlation=0.7)
    assert not crossing(lab.discover(x + 0.3 * np.random.default_rng(1).normal(size=x.shape), dt=0.05)).any()


@pytest.mark.parametrize("loss", ["cells", "outages", "slow"])
def test_missing_cells_keep_the_graph(lab, loss):
    x, rows = lab.linear(lab.chain, 2400, 0.1), np.arange(2400)[:, None]
    lost = {
        "cells": np.random.default_rng(1).random(x.shape) < 0.25,
        "outages": rows // 480 == np.arange(4),
        "slow": rows % [1, 3, 1, 2] > 0,
    }
    result = lab.discover(np.where(lost[loss], np.nan, x), dt=0.1)
    np.testing.assert_array_equal(result.adjacency, lab.chain != 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_forgetful_autoregression_does_not_pass_for_a_flow(lab, seed):
    """A flow needs many more terms to mimic it, and would make each an edge."""
    rng, p = np.random.default_rng(seed), 10
    step = 0.27 * np.eye(p)
    for effect in range(p):
        causes = rng.choice(np.delete(np.arange(p), effect), 2, replace=False)
        step[effect, causes] = rng.choice([-1, 1], 2) * rng.uniform(0.2, 0.35, 2)
    x = rng.normal(size=(600, p))
    for k in range(1, len(x)):
        x[k] += step @ x[k - 1]
    result = lab.discover(x, dt=1)
    assert (result.adjacency.to_numpy() != (step != 0)).sum() <= 1
    reversions = [value for (effect, feature, _), value in lab.terms(result).items() if effect == feature]
    assert np.mean(reversions) == pytest.approx(0.27 - 1, abs=0.05)


def test_a_flow_that_mimics_long_held_steps_closely_is_still_doubted(lab):
    data = Recipe(system="drift_edges", graph="sparse", p=10).draw(203)
    assert shd(lab.discover(data.series).adjacency, data.truth) <= 3


def test_sensor_error_costs_weak_couplings_little_of_their_precision(lab):
    """Readings from the row before, as instruments, would widen the errors by a third."""
    x = lab.linear(np.array([[-2.0, 0], [0.8, -2]]), 3000, 0.1)
    noisy = x + 0.3 * x.std(axis=0) * np.random.default_rng(1).normal(size=x.shape)
    clean, measured = (
        lab.discover(data, dt=0.1).missing_physics.set_index(["effect", "feature"]).loc["x1", "x0"]
        for data in (x, noisy)
    )
    assert measured.standard_error < 1.2 * clean.standard_error
    assert measured.coefficient == pytest.approx(clean.coefficient, abs=clean.standard_error)


@pytest.mark.parametrize("dt", [0.1, 0.3])
def test_no_term_undoes_the_curvature_that_euler_steps_lack(lab, dt):
    """A linear flow can mimic them exactly, at the price of an edge for each path of two."""
    x, step = np.random.default_rng(0).normal(size=(20_000, 3)), np.eye(3) + dt * 2 * lab.chain[:3, :3]
    for k in range(1, len(x)):
        x[k] += step @ x[k - 1]
    np.testing.assert_array_equal(lab.discover(x, dt=dt, lags=1).adjacency, lab.chain[:3, :3] != 0)
