"""Told parameters are fitted together with the missing physics."""

import json

import numpy as np
import pytest

import scdkit

DECAY = 'equations("dy = -a*y", a=0.4)'


@pytest.fixture(scope="module")
def forced(continuous):
    return continuous(lambda u, y: [-0.4 * u, 2 * u - y], lambda u, y: [1, 0.3], [0, 0], ["u", "y"], 2000, 0.1)


def terms_of(result, effect):
    found = result.missing_physics.query("effect == @effect and feature != '1'")
    return dict(zip(found.feature, found.coefficient, strict=True))


def assert_decay_and_forcing(result):
    assert result.fitted_parameters["a"] == pytest.approx(1, abs=3 * result.parameter_errors["a"])
    assert result.parameter_errors["a"] < 0.05
    assert terms_of(result, "y") == pytest.approx({"u": 2}, rel=0.06)


@pytest.mark.parametrize("measured", ["exactly", "with gaps", "with error"])
def test_the_told_term_keeps_what_is_its_own(forced, measured):
    rng = np.random.default_rng(1)
    data = forced.mask(rng.random(forced.shape) < 0.2 * (measured == "with gaps"))
    data += 0.2 * (measured == "with error") * rng.normal(size=forced.shape)
    result = scdkit.discover(data, drift=DECAY, fit_drift=True, channel="drift")
    assert_decay_and_forcing(result)
    assert result.scores.loc["y", "y"] < 0.5 < result.scores.loc["y", "u"]
    assert f"a={result.fitted_parameters['a']!r}" in result.drift
    assert not result.warnings


def test_a_told_term_that_the_dictionary_only_resembles(continuous):
    data = continuous(
        lambda u, y: [-u, 2 * u - 1.5 * np.tanh(y) * abs(y)], lambda u, y: [1, 0.3], [0, 0], ["u", "y"], 3000
    )
    result = scdkit.discover(data, drift='equations("dy = -a*tanh(y)*abs(y)", a=1)', fit_drift=True)
    assert result.fitted_parameters["a"] == pytest.approx(1.5, abs=3 * result.parameter_errors["a"])
    error = result.missing_physics.query("effect == 'y' and feature == 'u'").standard_error.item()
    assert terms_of(result, "y") == pytest.approx({"u": 2}, abs=3 * error)
    assert max(error, result.parameter_errors["a"]) < 0.1


def test_a_parameter_of_two_equations_does_not_hide_a_term_in_one(continuous):
    data = continuous(lambda x, y: [-x, x - 3 * y], lambda x, y: [1, 0.3], [0, 0], ["x", "y"], 4000)
    result = scdkit.discover(data, drift='equations("dx = -k*x; dy = k*x", k=2)', fit_drift=True)
    assert result.fitted_parameters["k"] == pytest.approx(1, abs=0.1)
    assert (terms_of(result, "x"), terms_of(result, "y")) == ({}, pytest.approx({"y": -3}, rel=0.1))


def test_the_command_line_fits_them_together(forced, cli, tmp_path):
    forced.to_csv(tmp_path / "data.csv")
    drift = 'equations("dy = c - a*y", a=0.4, c=0)'
    shown = json.loads(
        cli("discover", tmp_path / "data.csv", "--drift", drift, "--fit-drift", "--fix", "c", "--json").stdout
    )
    assert shown["fitted_parameters"] == pytest.approx({"a": 1}, abs=0.06)


@pytest.mark.filterwarnings("ignore:The fitted drift explains nothing")
def test_an_earlier_fit_is_taken_up_again_only_on_its_own_data(forced):
    fit = scdkit.fit_drift(forced, DECAY)
    assert_decay_and_forcing(scdkit.discover(forced, drift=fit))
    with pytest.warns(scdkit.ScdkitWarning, match="fitted without the missing physics of y"):
        assert scdkit.discover(forced.iloc[:1000], drift=fit).fitted_parameters == fit.parameters


def closed_epidemic(seed):
    rng, state, rows = np.random.default_rng(seed), np.array([1000.0, 400, 3600]), []
    for _ in range(1000):
        rows.append(state)
        events = 0.04 * np.array([2e-4 * state[0] * state[1], 0.2 * state[1], 0.02 * state[2]])
        state = state + np.array([[-1, 0, 1], [1, -1, 0], [0, 1, -1]]) @ (events + np.sqrt(events) * rng.normal(size=3))
    return scdkit.TimeSeries(rows[::5], 0.2 * np.arange(200), ["S", "I", "R"])


def test_a_conserved_total_brings_no_missing_physics_and_hides_none():
    told = 'equations("dS = w*R - 0.0002*S*I; dI = 0.0002*S*I - g*I; dR = g*I - w*R", w=0.02, g={})'
    exact, wrong = (
        [scdkit.discover(closed_epidemic(seed), drift=told.format(g)) for seed in range(10)] for g in (0.2, 0.1)
    )
    assert sum(len(result.missing_physics) > 0 for result in exact) <= 1
    assert all({"I", "R"} <= set(result.missing_physics.effect) for result in wrong)


def test_the_closed_epidemic_of_the_shared_file(shared):
    drift = f"antimony({(shared / 'data/faults/closed_sirs.ant').read_text()!r})"
    result = scdkit.discover(shared / "data/faults/closed_sirs.csv", drift=drift, dictionary="reactions+linear")
    assert result.missing_physics.empty
