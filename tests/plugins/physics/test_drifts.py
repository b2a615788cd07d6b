import numpy as np
import pytest
from scipy.integrate import solve_ivp

from scdkit import OptionError, create


def rates(spec, *state):
    return create("drift", spec).field(np.zeros(1), np.array([state], dtype=float))[0]


def path(spec, start, end):
    return solve_ivp(lambda t, x: rates(spec, *x), (0, end), start, rtol=1e-9, atol=1e-12).y


@pytest.mark.parametrize(
    ("spec", "state", "expected"),
    [
        ("zero", (1, 2), (0, 0)),
        ("linear", (1, 2), (0, 0)),
        ("linear([[1, 2], [3, 4]], [10, 20])", (1, -1), (9, 19)),
        ("linear(offset=[1, 2])", (5, 5), (1, 2)),
        ("lotka_volterra(2, 3, 5, 7)", (1, 2), (-4, -4)),
        ("lorenz(2, 3, 5)", (1, 2, 4), (2, -3, -18)),
        ("sir(2, 3)", (0.5, 0.25, 0.25), (-0.25, -0.5, 0.75)),
    ],
)
def test_rates_worked_out_by_hand(spec, state, expected):
    assert rates(spec, *state) == pytest.approx(expected)


def test_lotka_volterra_keeps_its_first_integral():
    prey, predator = path("lotka_volterra(2, 3, 5, 7)", [1, 1], 3)
    assert 5 * prey - 7 * np.log(prey) + 3 * predator - 2 * np.log(predator) == pytest.approx(8)


def test_lorenz_rests_at_its_convection_rolls():
    assert rates("lorenz", 72**0.5, 72**0.5, 27) == pytest.approx(0, abs=1e-12)


def test_sir_follows_the_final_size_relation():
    susceptible, _, removed = path("sir(0.6, 0.2)", [0.99, 0.01, 0], 60)
    assert susceptible == pytest.approx(0.99 * np.exp(-3 * removed))


def test_linear_declares_edges_from_column_to_row():
    assert create("drift", "linear([[0, 1], [0, 0]])").edges() == [("x[1]", "x[0]")]


@pytest.mark.parametrize("spec", ["linear([[1, 2]])", "linear([[1]], [1, 2])", "sir(beta=-1)"])
def test_wrong_options(spec):
    with pytest.raises(OptionError, match="Option"):
        create("drift", spec)


@pytest.mark.parametrize(
    ("spec", "state", "variances"),
    [
        ("sir(2, 3)", (0.5, 0.25, 0.25), (0.25, 1, 0.75)),
        ("lotka_volterra(2, 3, 6, 7)", (1, 2), (2 + 6, 4 * 6 + 14)),
        ("lotka_volterra(2, 0, 6, 7)", (1, 2), (2, 12 + 14)),
    ],
)
def test_reactions_make_up_the_field_and_imply_these_variances(spec, state, variances):
    stoichiometry, (speeds,) = create("drift", spec).reactions(np.zeros(1), np.array([state], dtype=float))
    assert stoichiometry @ speeds == pytest.approx(rates(spec, *state))
    assert stoichiometry**2 @ speeds == pytest.approx(variances)
