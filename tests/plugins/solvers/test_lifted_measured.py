"""Step weights, known variances and reactions, on residuals drawn straight from the model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from scdkit import Problem
from scdkit_solvers.lifted.scaling import ScaledResiduals
from scdkit_solvers.lifted.solver import Lifted

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def slow_columns(rng, n, p):
    return 1 + lfilter([0.15], [1, -0.98], rng.normal(size=(n, p)), axis=0)


def posed(states, residuals, **more):
    n, p = states.shape
    return Problem(
        variables=tuple(f"x{i}" for i in range(p)),
        features=states,
        residuals=residuals,
        states=states,
        durations=np.ones(n),
        depends=np.eye(p, dtype=bool),
        allowed=np.ones((p, p), dtype=bool),
        required=np.zeros((p, p), dtype=bool),
        **more,
    )


def ring(states):
    """Amplitudes in which each variable is driven by the one before it."""
    return 2 * np.roll(states, 1, axis=1)


def is_ring(solution):
    return np.array_equal(solution.coefficients != 0, np.roll(np.eye(len(solution.coefficients)), -1, axis=1) != 0)


@pytest.mark.parametrize("p", [4, 36])
def test_steps_of_no_weight_might_as_well_be_absent(rng, p):
    states, kept = slow_columns(rng, 1500, p).round(1), rng.random(1500) < 0.3
    residuals = ring(states + 0.03) * rng.normal(size=states.shape) * kept[:, None]
    expected = Lifted().solve(posed(states[kept], residuals[kept]))
    states[~kept] = 1e6
    found = Lifted().solve(posed(states, residuals, step_weights=np.outer(kept, np.ones(p))))
    np.testing.assert_allclose(found.edge_probabilities, expected.edge_probabilities, atol=1e-9)
    np.testing.assert_allclose(found.coefficients, expected.coefficients, atol=1e-9)
    np.testing.assert_allclose(found.floors[kept], expected.floors, atol=1e-9)
    assert np.isfinite(found.floors).all()


@pytest.mark.parametrize("count", [0, 1, 2, 5])
@pytest.mark.parametrize("known", [0.0, 1.0])
def test_a_variable_that_is_hardly_observed_harms_no_other(rng, count, known):
    states, weights = slow_columns(rng, 500, 4), np.ones((500, 4))
    weights[count:, 0] = 0
    residuals, variances = ring(states) * rng.normal(size=(500, 4)) * weights, np.zeros((500, 4))
    variances[:, 0] = known
    found = Lifted().solve(posed(states, residuals, step_weights=weights, known_variances=variances))
    np.testing.assert_array_equal(found.coefficients[1:] != 0, np.eye(4, k=-1)[1:])
    assert found.edge_probabilities[0].max() < 0.9
    assert np.isfinite([*found.floors.ravel(), *found.intercepts, *found.intercept_errors]).all()
    assert not found.notes


def test_a_step_given_four_times_at_a_quarter_of_the_weight_counts_once(rng):
    states = slow_columns(rng, 600, 4)
    residuals = ring(states) * rng.normal(size=states.shape)
    once = Lifted().solve(posed(states, residuals))
    states = states.repeat(4, axis=0) + 1e-9 * rng.normal(size=(2400, 4))
    often = Lifted().solve(posed(states, residuals.repeat(4, axis=0), step_weights=np.full((2400, 4), 0.25)))
    assert is_ring(often)
    assert len(often.notes) == len(once.notes)
    np.testing.assert_allclose(np.abs(often.coefficients), np.abs(once.coefficients), rtol=0.01)
    np.testing.assert_allclose(often.standard_errors, once.standard_errors, rtol=0.02)


@pytest.mark.parametrize("p", [5, 36])
def test_known_variance_is_neither_amplitude_nor_floor(rng, p):
    """It is larger than the noise, and follows a column that is no cause."""
    states = slow_columns(rng, 3000, p)
    known = 8 + 8 * np.roll(states, 2, axis=1) ** 2
    residuals = np.sqrt(ring(states) ** 2 + known) * rng.normal(size=states.shape)
    found = Lifted().solve(posed(states, residuals, known_variances=known))
    driven = np.roll(np.eye(p), -1, axis=1) != 0
    assert ((found.coefficients != 0) != driven).sum() <= p // 10
    assert np.median(np.abs(found.coefficients[driven])) == pytest.approx(2, rel=0.1)
    assert found.floors.mean() < 0.3


@pytest.mark.parametrize("own", [0.0, 1.0])
def test_constant_noise_or_none_beside_known_variance_has_no_cause(rng, own):
    for p in [2, 2, 2, 8]:
        states = slow_columns(rng, 2000, p)
        known = 1 + states**2
        residuals = np.sqrt(own + known) * rng.normal(size=states.shape)
        found = Lifted().solve(posed(states, residuals, known_variances=known))
        assert not found.coefficients.any()
        assert not found.floors.any()
        np.testing.assert_allclose(found.intercepts**2, own, atol=0.3)
        assert (np.abs(found.intercepts - own) < 4 * found.intercept_errors).all()


def test_weights_of_one_and_known_variances_of_zero_change_nothing(rng):
    states = slow_columns(rng, 300, 4)
    problem = posed(states, ring(states) * rng.normal(size=states.shape))
    stated = replace(problem, step_weights=np.ones((300, 4)), known_variances=np.zeros((300, 4)))
    np.testing.assert_array_equal(Lifted().solve(stated).coefficients, Lifted().solve(problem).coefficients)


def with_reactions(rng, own, outside, p=4, n=2000):
    """The first three variables' rates depend on one another. The last drives the first by `outside`."""
    states = np.exp(slow_columns(rng, n, p) / 2)
    depends = np.zeros((p, p), dtype=bool)
    depends[:3, :3] = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
    rates = states @ (depends * rng.uniform(20, 40, (p, p))).T
    variances = np.where(depends.any(axis=1) & (own > 0), own * rates, 1.0)
    variances[:, 0] += (outside * states[:, -1]) ** 2
    residuals = np.sqrt(variances) * rng.normal(size=(n, p))
    return posed(states, residuals, reaction_variances=rates, reaction_depends=depends)


@pytest.mark.parametrize(("own", "outside", "p"), [(0.01, 0, 4), (0.01, 0.6, 4), (0, 0, 4), (0.01, 0.6, 34)])
def test_the_data_decides_on_the_reactions_noise_and_on_what_else_there_is(rng, own, outside, p):
    problem = with_reactions(rng, own, outside, p)
    found, beyond = Lifted().solve(problem), np.zeros((p, p), dtype=bool)
    beyond[0, -1] = outside > 0
    np.testing.assert_allclose(found.reaction_scales, own * problem.reaction_depends.any(axis=1), rtol=0.3)
    np.testing.assert_array_equal(found.coefficients != 0, beyond)
    np.testing.assert_allclose(found.edge_probabilities, problem.reaction_depends & (own > 0) | beyond, atol=0.3)


def test_reactions_need_no_features_and_can_meet_a_required_edge(rng):
    problem = with_reactions(rng, 0.01, 0)
    empty = replace(
        problem, features=problem.features[:, :0], depends=problem.depends[:0], allowed=problem.allowed[:, :0]
    )
    for found in (Lifted().solve(empty), Lifted().solve(replace(problem, required=problem.reaction_depends))):
        np.testing.assert_allclose(found.reaction_scales, [0.01, 0.01, 0.01, 0], rtol=0.15)
        assert not found.coefficients.any()


def test_system_sizes_that_disagree_are_pointed_out(rng):
    problem = with_reactions(rng, 0.01, 0)
    assert not any("one size" in note for note in Lifted().solve(problem).notes)
    louder = replace(problem, residuals=problem.residuals * [1, 6, 1, 1])
    assert "x1 has" in Lifted().solve(louder).notes[-1]


def test_a_later_round_fits_again_only_the_rows_that_have_not_settled(rng):
    states = slow_columns(rng, 800, 4)
    shocks = rng.normal(size=states.shape)
    first = Lifted().solve(posed(states, ring(states) * shocks))
    settled = np.array([True, True, False, False])
    second = Lifted().solve(posed(states, 2 * states * shocks, previous=first, settled=settled))
    np.testing.assert_allclose(second.coefficients[settled], first.coefficients[settled])
    np.testing.assert_array_equal(second.coefficients[~settled] != 0, np.eye(4)[~settled])


@pytest.mark.parametrize("size", [0.35, 0.6])
def test_an_amplitude_that_changes_sign_is_found_under_a_floor_that_is_higher(rng, size):
    states = rng.normal(size=(3000, 4))
    residuals = rng.normal(size=states.shape)
    residuals[:, 0] *= np.hypot(1, size * (states[:, 1] - states[:, 2]))
    found = Lifted().solve(posed(states, residuals)).coefficients
    assert np.argwhere(found).tolist() == [[0, 1], [0, 2]]
    assert found[0, 1] / found[0, 2] == pytest.approx(-1, abs=0.4)


def test_the_steps_in_which_a_rounded_column_rests_get_the_law_of_a_rounding_error(rng):
    states = np.cumsum(rng.normal(size=(5000, 1)) * 0.02, axis=0).round()
    changes = np.diff(states, axis=0, append=states[-1:])
    scaled = ScaledResiduals(posed(states, changes), 0)
    squares = scaled.own_squares[changes[:, 0] == 0] * scaled.scale**2
    assert squares.mean() == pytest.approx(1 / 6, rel=0.1)
    assert np.sqrt(squares).mean() / np.sqrt(squares.mean()) == pytest.approx(np.sqrt(2 / np.pi), abs=0.02)


def test_known_variances_that_cover_most_steps_leave_a_finite_standard_error():
    """They explain all but a few steps, which have none, so the likeliest constant noise is 0."""
    rng = np.random.default_rng(0)
    known, ones = np.where(np.arange(400) % 100, 4.0, 0.0)[:, None], np.ones((1, 1), dtype=bool)
    states, residuals = rng.normal(size=(400, 1)), (0.7 * np.sqrt(known) + 1e-3) * rng.normal(size=(400, 1))
    given = {"features": states, "states": states, "residuals": residuals, "durations": np.ones(400)}
    problem = Problem(variables=("x",), depends=ones, allowed=~ones, required=~ones, known_variances=known, **given)
    scaled = ScaledResiduals(problem, 0)
    assert np.isfinite(scaled.constant_error())
