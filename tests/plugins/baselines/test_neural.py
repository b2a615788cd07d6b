import numpy as np
import pytest

import scdkit

pytest.importorskip("jax")
pytest.importorskip("optax")


def test_neural_gc_finds_a_nonlinear_edge(crossing):
    values = np.random.default_rng(0).normal(size=(700, 3))
    values[1:, 2] = 0.3 * values[1:, 2] + np.abs(values[:-1, 0])
    runs = [values[:400], values[400:]]
    assert crossing(scdkit.discover(runs, method="neural_gc(lags=2, penalty=0.08)")) == {("x0", "x2")}


def test_neural_gc_finds_the_one_edge_of_a_var(var_runs, crossing):
    assert crossing(scdkit.discover(var_runs, method="neural_gc")) == {("x0", "x2")}


def test_group_shrinkage_matches_its_closed_form():
    from scdkit_neural.cmlp import lag_groups, shrink

    weights = np.array([[[3.0], [0.3]], [[4.0], [0.4]]])  # two lags of two inputs, with norms 5 and 0.5
    np.testing.assert_allclose(shrink(weights, lag_groups("series", 2), 1.0)[..., 0], [[2.4, 0], [3.2, 0]], rtol=1e-6)


def test_scotch_recovers_a_drift_coupled_sde(crossing):
    drift = "linear(matrix=[[-1, 0, 0], [0, -1, 0], [2, 0, -1]])"
    system = scdkit.simulate("empty", 3, drift=drift, floor=1.0, dt=0.2, n=400, trajectories=2)
    result = scdkit.discover(system, method="scotch(iterations=1000, width=16)")
    assert crossing(result) - {("x2", "x0")} == {("x0", "x2")}  # it may add the reverse of a strong edge
    assert result.scores.loc["x2", "x0"] > 0.9


@pytest.mark.parametrize("spec", ["neural_gc(learning_rate=1e30)", "scotch(learning_rate=1e30, width=16)"])
def test_failed_training_is_an_error_not_an_empty_graph(var_runs, spec):
    with pytest.raises(scdkit.OptionError, match="could not train"):
        scdkit.discover(var_runs, method=spec)
