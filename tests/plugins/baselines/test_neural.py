import numpy as np
import pytest

import scdkit

jax = pytest.importorskip("jax")
pytest.importorskip("optax")

# Compiling costs more than training, so the tests share their shapes, with test_options.py too.
SMALL = "width=16, window=2"


@pytest.fixture
def quick_compiling():
    """Scotch's small fits do not repay the optimiser's time."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)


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


@pytest.mark.usefixtures("quick_compiling")
def test_scotch_recovers_a_drift_coupled_sde(crossing):
    drift = "linear(matrix=[[-1, 0, 0], [0, -1, 0], [2, 0, -1]])"
    system = scdkit.simulate("empty", 3, drift=drift, floor=1.0, dt=0.2, n=400, trajectories=2)
    result = scdkit.discover(system, method=f"scotch(iterations=400, learning_rate=0.01, {SMALL})")
    assert crossing(result) == {("x0", "x2")}
    assert result.scores.loc["x2", "x0"] > 0.9


@pytest.mark.parametrize("spec", ["neural_gc(learning_rate=1e30)", f"scotch(learning_rate=1e30, {SMALL})"])
def test_failed_training_is_an_error_not_an_empty_graph(var_runs, spec):
    with pytest.raises(scdkit.OptionError, match="could not train"):
        scdkit.discover(var_runs, method=spec)


@pytest.mark.usefixtures("quick_compiling")
def test_scotchs_noise_follows_its_graph():
    """With the graph cut off from the drift and the posterior, only the noise can tell a full one from an empty one."""
    from scdkit_neural.latent_sde import Draw, Objective, _window_terms, initial_model

    rng = np.random.default_rng(0)
    model = initial_model(2, 4, rng)
    blind = model.reader.from_graph._replace(weights=0 * model.reader.from_graph.weights)
    model = model._replace(
        drift=model.drift._replace(edge_weights=0 * model.drift.edge_weights),
        diffusion=model.diffusion._replace(edge_weights=50 * model.diffusion.edge_weights),
        reader=model.reader._replace(from_graph=blind),
    )
    values, noise = rng.normal(size=(2, 2, 2))
    terms = jax.jit(_window_terms)
    full, empty = (
        terms(model, Draw(values, np.ones(1), np.ones(1), np.full((2, 2), logit), noise), Objective(1.0, 0.1, 0.0, 1))
        for logit in (50.0, -50.0)
    )
    assert float(full[1]) != pytest.approx(float(empty[1]), rel=1e-4)


@pytest.mark.parametrize(("sparsity", "cost"), [(None, np.sqrt(598)), ("log", np.log(598)), (3, 3)])
def test_scotchs_sizes_reach_its_training(var_runs, monkeypatch, sparsity, cost):
    seen = []

    def update(model, moments, draws, objective, *_):
        seen.append((len(model.posterior_drift[0].bias), draws.durations.shape, float(objective.sparsity)))
        return model, moments, 0.0

    monkeypatch.setattr("scdkit_neural.variational._update", update)
    scdkit.discover(var_runs, method=f"scotch(iterations=1, width=16, window=5, batch=7, sparsity={sparsity!r})")
    assert seen == [(16, (7, 5), pytest.approx(cost))]
