"""The search for edges beside hidden drivers, and what it cannot decide."""

import numpy as np
import pytest
from scipy.linalg import expm

import scdkit
from scdkit.background import joint_fit
from scdkit.model.components import Clock

P, ROWS, STEP = 8, 2000, 0.2


def driven_network(rng, driver):
    """Two causes a column and one slow driver. Also which terms are true."""
    while True:
        matrix = -np.diag(rng.uniform(0.6, 1.8, P))
        for effect in range(P):
            causes = rng.choice(np.delete(np.arange(P), effect), 2, replace=False)
            matrix[effect, causes] = rng.uniform(0.45, 0.9, 2) * rng.choice([-1, 1], 2)
        if np.abs(np.linalg.eigvals(expm(matrix))).max() < 0.85:
            break
    loadings, states = rng.uniform(0.5, 1.5, P) * rng.choice([-1, 1], P), np.zeros((ROWS + 1, P))
    for row in range(ROWS):
        rates = matrix @ states[row] + loadings * driver[row]
        states[row + 1] = states[row] + STEP * rates + 0.5 * np.sqrt(STEP) * rng.normal(size=P)
    terms, responses = (
        (each - each.mean(axis=0)).T / each.std(axis=0)[:, None] for each in (states[:-1], np.diff(states, axis=0))
    )
    clock = Clock(np.arange(ROWS, dtype=float), np.zeros(ROWS, dtype=int), np.ones(ROWS))
    offered, own = np.tile(np.arange(P), (P, 1)), np.eye(P, dtype=bool)
    return joint_fit.LinearSystem(clock, responses, terms, offered, own & False, own, np.ones(ROWS)), matrix != 0


def test_the_search_ends_as_well_as_one_started_from_the_truth(hidden, rng, monkeypatch):
    chosen, gaps, weights = [], [], joint_fit._Fit.weights
    monkeypatch.setattr(joint_fit._Fit, "weights", lambda fit: chosen.append(fit) or weights(fit))
    for _ in range(30):
        system, truth = driven_network(rng, hidden(rng, rows=ROWS).ravel())
        joint_fit.driver_weights(system, 1)
        helped = joint_fit._Fit(system, joint_fit._Moments(system), 1)
        helped._settle(truth)
        helped._search_from(truth)
        gaps.append(chosen[-1].criterion - helped.criterion)
    assert max(gaps) < joint_fit.term_price(ROWS, P)


def test_a_cause_of_all_that_a_driver_reaches_brings_a_warning(autoregression, hidden, rng):
    edges = {f"a{effect}": size for effect, size in zip("bcdef", [0.3, 0.4, -0.3, 0.5, -0.4], strict=True)}
    data = autoregression(rng, push=hidden(rng) * [1, -1, 1, 1, -1, -1], edges=edges)
    with pytest.warns(scdkit.ScdkitWarning, match="drift edges out of a go to nearly every column"):
        scdkit.discover(data, channel="both")


def test_a_cause_of_a_few_of_them_brings_none(autoregression, hidden, rng, crossing):
    edges = {"ab": 0.3, "ac": 0.4}
    result = scdkit.discover(autoregression(rng, push=hidden(rng) * [1, -1, 1, 1, -1, -1], edges=edges), channel="both")
    assert "driver" in set(result.background.kind)
    assert crossing(result) == set(edges)
    assert not result.warnings
