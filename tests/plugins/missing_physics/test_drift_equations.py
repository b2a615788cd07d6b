"""Known equations, recovered from data with little or no noise."""

import numpy as np
import pytest

import scdkit

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")

LORENZ = {
    ("x0", "x0", 1): -10,
    ("x0", "x1", 1): 10,
    ("x1", "x0", 1): 28,
    ("x1", "x1", 1): -1,
    ("x1", "x0*x2", 1): -1,
    ("x2", "x2", 1): -8 / 3,
    ("x2", "x0*x1", 1): 1,
}


@pytest.fixture(scope="module")
def orbit(lab):
    return lab.solved(lab.lorenz, [1, 1, 20], 10, 500)


def test_lorenz_is_recovered_from_uneven_steps(lab, orbit):
    x, times = orbit
    rows = np.sort(np.random.default_rng(0).choice(500, 400, replace=False))
    assert lab.terms(lab.discover(x[rows], t=times[rows])) == pytest.approx(LORENZ, rel=1e-4)


def test_lorenz_is_recovered_from_single_euler_steps(lab):
    x = 0.002 * np.random.default_rng(0).normal(size=(800, 3))
    x[0] = 1, 1, 20
    for k in range(1, len(x)):
        x[k] += x[k - 1] + 0.01 * lab.lorenz(0, x[k - 1])
    assert lab.terms(lab.discover(x, dt=0.01)) == pytest.approx(LORENZ, rel=0.01)


def test_rounded_values_bring_no_delays(lab, orbit):
    x, times = orbit
    assert lab.terms(lab.discover(x.round(2), t=times)) == pytest.approx(LORENZ, rel=0.01)


def test_an_outage_of_each_cause_costs_no_edge(lab, orbit):
    x, times = orbit
    x = x + 0.01 * np.random.default_rng(0).normal(size=x.shape).cumsum(axis=0) / 10
    result = lab.discover(np.where(np.arange(500)[:, None] // 60 == [1, 3, 5], np.nan, x), t=times)
    np.testing.assert_array_equal(result.adjacency, [[1, 1, 0], [1, 1, 1], [1, 1, 1]])


def test_a_conservation_law_is_named_and_the_sparsest_form_kept(lab):
    x, times = lab.solved(
        lambda _, s: [-0.5 * s[0] * s[1], 0.5 * s[0] * s[1] - 0.1 * s[1], 0.1 * s[1]], [0.99, 0.01, 0], 60, 300
    )
    result = lab.discover(x, t=times)
    truth = {("x0", "x0*x1", 1): -0.5, ("x1", "x0*x1", 1): 0.5, ("x1", "x1", 1): -0.1, ("x2", "x1", 1): 0.1}
    assert lab.terms(result) == pytest.approx(truth, rel=1e-5)
    assert {frozenset(found.causes) for found in result.ambiguities} == {frozenset(result.variables)}


def test_decays_and_a_steady_rise_are_explained_to_rounding(lab):
    times = np.linspace(0, 5, 200)
    result = lab.discover(np.column_stack([np.exp(-times), 2 * np.exp(-2.5 * times), 3 * times + 1]), t=times)
    assert lab.terms(result) == pytest.approx({("x0", "x0", 1): -1, ("x1", "x1", 1): -2.5, ("x2", "1", 1): 3}, rel=1e-6)


class Odd(scdkit.Dictionary):
    """Features that look like monomials at some states, and one that is undefined on the data."""

    def features(self, variables):
        for name in variables:
            yield scdkit.Feature(f"|{name}|", [name], np.abs)
            yield scdkit.Feature(f"3{name}", [name], lambda x: 3 * x)
            yield scdkit.Feature(f"sin({name})", [name], np.sin)
            yield scdkit.Feature(f"log({name})", [name], np.log)


def test_any_dictionary_serves(lab):
    x, times = lab.solved(lambda _, s: [s[1], -np.sin(s[0]) - 0.1 * np.abs(s[0])], [1.5, 0], 12, 400)
    result = lab.discover(x, t=times, drift_dictionary=Odd())
    truth = {("x0", "3x1", 1): 1 / 3, ("x1", "sin(x0)", 1): -1, ("x1", "|x0|", 1): -0.1}
    assert lab.terms(result) == pytest.approx(truth, rel=1e-3)
    assert any("log(x" in note for note in result.notes)
