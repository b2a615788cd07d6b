"""What the priors on the terms make of chance, and of weak physics."""

import numpy as np


def stochastic_lorenz(lab, paths, n=10_000, dt=0.002):
    rng, x = np.random.default_rng(0), np.empty((n, 3, paths))
    x[0] = rng.normal([1, 1, 20], size=(paths, 3)).T
    for k in range(1, n):
        middle = x[k - 1] + dt / 2 * lab.lorenz(0, x[k - 1])
        shock = 3 * np.sqrt(dt) * rng.normal(size=(3, paths))
        x[k] = x[k - 1] + dt * lab.lorenz(0, middle + shock / 2) + shock
    return x.transpose(2, 0, 1)


def test_a_weak_reversion_within_a_feedback_loop_is_not_taken_for_a_walks_illusion(lab):
    """Lorenz's -y stands about 4 standard errors out."""
    options = {"dt": 0.002, "drift_dictionary": "polynomial(degree=2, interactions=True)", "lags": 1}
    found = [("x1", "x1", 1) in lab.terms(lab.discover(x, **options)) for x in stochastic_lorenz(lab, 30)]
    assert sum(found) >= 28


def test_a_walk_that_another_variable_pushes_gets_no_reversion(lab):
    reversions = 0
    for seed in range(20):
        shocks, cause = np.random.default_rng(seed).normal(size=(1000, 3)), lab.linear(-np.eye(1), 1000, 0.1, seed + 99)
        walks = (0.1 * (cause + np.roll(cause, 1)) / 2 + np.sqrt(0.1) * shocks).cumsum(axis=0)
        terms = lab.terms(lab.discover(np.column_stack([walks, cause]), dt=0.1))
        assert ("x0", "x3", 1) in terms
        reversions += sum((name, name, 1) in terms for name in ("x0", "x1", "x2"))
    assert reversions <= 3


def test_chance_earns_little_belief_where_all_the_true_terms_are_large(lab):
    expected_false = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        matrix = np.tril(rng.random((10, 10)) < 0.5, -1) * rng.choice([-0.8, 0.8], (10, 10)) - 2 * np.eye(10)
        result = lab.discover(lab.linear(matrix, 5000, 0.1, seed), dt=0.1, drift_dictionary="linear", lags=1)
        assert result.adjacency.to_numpy()[matrix != 0].all()
        expected_false.append(result.scores.to_numpy()[matrix == 0].sum())
    assert np.median(expected_false) < 0.6


def test_a_variable_with_many_weak_causes_gets_them_all(lab):
    """One round brings in only a few, and each moves the fit little."""
    hub = -np.eye(21)
    hub[0, 1:] = 0.3
    assert lab.discover(lab.linear(hub, 20_000, 0.1), dt=0.1).adjacency.iloc[0].all()
