"""The kernels and the objective, against dense linear algebra."""

from itertools import product

import numpy as np
import pytest

from scdkit_solvers.missing_physics.columns import score_sums, term_values
from scdkit_solvers.missing_physics.filters import average_over_steps, past_means, whiten
from scdkit_solvers.missing_physics.objective import objective_of
from scdkit_solvers.missing_physics.search import plausible_supports

NONE = np.zeros(0, dtype=np.int64)


def test_whitening_is_generalised_least_squares_and_uses_only_later_steps():
    rng = np.random.default_rng(0)
    durations, rates = rng.uniform(0.5, 2, 12), rng.normal(size=(2, 12))
    covariance = np.diag(durations + 2 * 0.8) - 0.8 * (np.eye(12, k=1) + np.eye(12, k=-1))
    white, spoilt = rates.copy(), np.where(np.arange(12) < 5, 99.0, rates)
    worth = whiten(white, durations, 0.8)
    np.testing.assert_allclose(
        white * worth @ white.T, rates * durations @ np.linalg.solve(covariance, (rates * durations).T)
    )
    whiten(spoilt, durations, 0.8)
    np.testing.assert_array_equal(spoilt[:, 5:], white[:, 5:])


@pytest.mark.parametrize("delay", [1, 2])
def test_a_past_mean_sees_a_step_only_after_the_delay(delay):
    values = np.ones((1, 20))
    values[0, 10] = 5
    means = past_means(values, np.ones((1, 20)), 4, delay)[0]
    np.testing.assert_allclose(means[: 12 + delay], [1] * (10 + delay) + [2, 1.75])


def test_rates_are_averaged_over_each_step_and_are_zero_elsewhere():
    rates, intervals = np.array([[9.0, 1, 4, 5, 7, 7, 9]]), np.array([1.0, 1, 2, 3, 1, 1, 0])
    durations = np.array([0.0, 3, 0, 3, 0, 0, 0])  # the step from row 4 is an outage
    average_over_steps(rates, np.array([1, 3, 4, 6]), intervals, durations)
    np.testing.assert_allclose(rates, [[0, 3, 0, 5, 0, 0, 0]])


def test_a_term_is_a_product_of_present_atoms_or_of_recorded_ones_at_its_delay():
    present, recorded = np.random.default_rng(0).normal(size=(2, 3, 4))
    earlier = np.array([[0, 1, 2, 3], [0, 0, 1, 2]])
    values = term_values(np.array([[1, 0], [1, 2], [2, 2]]), np.array([0, 0, 1]), earlier, present, recorded)
    np.testing.assert_allclose(values, [present[1], present[1] * present[2], recorded[2, [0, 0, 1, 2]] ** 2])


def test_score_sums_match_numpy_with_a_short_last_block():
    rng = np.random.default_rng(0)
    values, means, scores = rng.normal(size=(3, 23)), rng.normal(size=3), rng.normal(size=23)
    blocks, squares = score_sums(values, means, scores, 5)
    products = (values - means[:, None]) * scores
    np.testing.assert_allclose(blocks, np.add.reduceat(products, np.arange(0, 23, 5), axis=1))
    np.testing.assert_allclose(squares, (products**2).sum(axis=1))


def test_the_objective_removes_the_bias_of_least_squares():
    rng = np.random.default_rng(0)
    instrument, shock = rng.normal(size=(2, 5000))
    regressor, ones = instrument + shock, np.ones(5000)
    columns = np.array([ones, regressor, 2 * regressor + 3 * shock])
    objective = objective_of(np.array([ones, instrument]), columns, ones, np.zeros(2), columns[-1], None)
    assert np.linalg.solve(objective.gram, objective.moments)[1] == pytest.approx(2, abs=0.15)
    assert np.linalg.inv(objective.gram)[1, 1] == pytest.approx(9 / 5000, rel=0.15)
    assert objective.discount == 1


def test_persistent_residuals_are_discounted():
    instrument, residual = np.random.default_rng(0).normal(size=(2, 250)).repeat(10, axis=1)
    ones = np.ones(2500)
    objective = objective_of(
        np.array([ones, instrument]), np.array([ones, instrument, residual]), ones, np.zeros(2), ones, None
    )
    assert objective.discount == pytest.approx(10, rel=0.5)


def test_the_search_finds_the_probabilities_of_a_full_enumeration():
    rng, n = np.random.default_rng(0), 200
    x = rng.normal(size=(n, 7)) + rng.normal(size=(n, 1))
    x /= np.linalg.norm(x, axis=0)
    y = x @ [6, 0, 3.5, 0, 0, 0, 0] + rng.normal(size=n)
    gram, log_odds, exact = x.T @ x, np.full(7, -3.0), []
    supports = np.array(list(product([False, True], repeat=7)))
    for inside in supports:
        left = y - x[:, inside] @ np.linalg.lstsq(x[:, inside], y)[0]
        exact.append(
            -(n - 1) / 2 * np.log(left @ left) - np.linalg.slogdet(gram[inside][:, inside])[1] / 2 + log_odds @ inside
        )
    evidence, _, sizes = plausible_supports(
        gram, x.T @ y, np.array([y @ y, n]), np.zeros(9), log_odds, NONE, NONE, 0, 7
    )
    found = evidence + (sizes > 0) @ log_odds
    assert found.max() == pytest.approx(max(exact))
    weights, truth = np.exp(found - found.max()), np.exp(np.array(exact) - max(exact))
    np.testing.assert_allclose(weights @ (sizes > 0) / weights.sum(), truth @ supports / truth.sum(), atol=0.02)
