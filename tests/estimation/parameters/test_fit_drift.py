from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from annotated_types import Interval
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import scdkit
from scdkit import DataError, OptionError, TimeSeries, fit_drift
from scdkit.estimation.parameters.vector import has_parameters

METHODS = ["quasi_likelihood", "trajectory"]
PREDATION = {"a": 0.55, "b": 0.028, "c": 0.024, "d": 0.8}


def solved(rates, start, times):
    return solve_ivp(rates, times[[0, -1]], start, t_eval=times, rtol=1e-10, atol=1e-14).y.T


def predation(start=(30, 4), rows=21):
    a, b, c, d = PREDATION.values()
    return solved(lambda t, x: [a * x[0] - b * x[0] * x[1], c * x[0] * x[1] - d * x[1]], start, np.arange(rows * 1.0))


def epidemic():
    def rates(t, x):
        return [-0.11 * x[0] * x[1], (0.11 * x[0] - 0.07) * x[1], 0.07 * x[1]]

    return solved(rates, [0.9999, 1e-4, 0], np.arange(200.0))


def noisy(rates, amplitude, start, dt, steps, *, substeps=1, seed=0):
    rng, h, path = np.random.default_rng(seed), dt / substeps, [np.array(start, dtype=float)]
    for shock in rng.normal(size=(steps * substeps, len(start))) * np.sqrt(h):
        path.append(path[-1] + h * np.array(rates(path[-1])) + amplitude(path[-1]) * shock)
    return np.array(path[::substeps])


def lorenz(x):
    return [12 * (x[1] - x[0]), x[0] * (35 - x[2]) - x[1], x[0] * x[1] - 2 * x[2]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_coarse_counts_in_any_unit_from_default_starts(method, unit):
    fit = fit_drift(predation() * unit, "lotka_volterra", dt=1, method=method)
    assert fit.parameters == pytest.approx(PREDATION | {"b": 0.028 / unit, "c": 0.024 / unit}, rel=1e-3)
    assert fit.drift.options() == fit.parameters
    assert len(fit.notes) == 1


@pytest.mark.parametrize("method", METHODS)
def test_epidemic_fractions(method):
    assert fit_drift(epidemic(), "sir", dt=1, method=method).parameters == pytest.approx(
        {"beta": 0.11, "gamma": 0.07}, rel=1e-4
    )


@pytest.mark.parametrize("method", METHODS)
def test_several_trajectories_with_missing_cells(method):
    values = np.vstack([predation(rows=12), predation((10, 40), rows=12)])
    values[[0, 5, 17], [0, 1, 0]] = np.nan
    fit = fit_drift(TimeSeries(values, lengths=[12, 12]), "lotka_volterra", method=method)
    assert fit.parameters == pytest.approx(PREDATION, rel=1e-3)


def test_chaos_with_multiplicative_noise():
    path = noisy(lorenz, lambda x: 0.1 * x, [1, 1, 20], 0.01, 1000, substeps=20)
    assert fit_drift(path, "lorenz", dt=0.01).parameters == pytest.approx({"sigma": 12, "rho": 35, "beta": 2}, rel=0.04)


def test_a_noiseless_variable_pins_its_parameter_even_in_euler_data():
    path = noisy(lorenz, lambda x: np.array([0, 0.3 * x[0], 0.3 * x[1]]), [1, 1, 20], 0.01, 500)
    fit = fit_drift(path, "lorenz", dt=0.01)
    assert fit.parameters["sigma"] == pytest.approx(12, rel=1e-6)
    assert "Euler" in fit.notes[0]


def test_growth_over_many_decades_is_weighted_to_the_likelihood_estimate():
    path = noisy(lambda x: 0.5 * x, lambda x: 0.3 * x, [1.0], 0.05, 800)
    best = np.log(np.mean(path[1:] / path[:-1])) / 0.05
    assert fit_drift(path, 'equations("dx = r*x", r=-1)', dt=0.05).parameters["r"] == pytest.approx(best, abs=0.002)


def test_trajectory_sees_through_observation_noise_over_many_cycles():
    clean = predation(rows=50)
    observed = clean * np.exp(np.random.default_rng(0).normal(0, 0.15, clean.shape))
    observed[0] = clean[0]
    assert fit_drift(observed, "lotka_volterra", dt=1, method="trajectory").parameters == pytest.approx(
        PREDATION, rel=0.1
    )


def test_trajectory_reads_an_input_from_the_data():
    times = np.linspace(0, 6, 40)
    frame = pd.DataFrame({"u": np.sin(times), "x": solved(lambda t, x: 2 * np.sin(t) - 0.7 * x, [1], times)[:, 0]})
    fit = fit_drift(frame, 'equations("dx = b*u - a*x", a=1, b=1)', t=times, method="trajectory")
    assert fit.parameters == pytest.approx({"a": 0.7, "b": 2}, rel=1e-3)


def test_a_nonlinear_parameter_far_from_its_start():
    times = np.arange(30.0)
    path = 5e6 / (1 + 99 * np.exp(-0.4 * times))
    fit = fit_drift(path[:, None], 'equations("dN = r*N*(1 - N/K)", r=1, K=1)', t=times)
    assert fit.parameters == pytest.approx({"r": 0.4, "K": 5e6}, rel=1e-3)


def test_linear_without_a_matrix_at_uneven_times():
    matrix, rest = np.array([[-0.2, 1.0], [-2.0, -0.1]]), np.array([3e6, -1e6])
    times = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.4, 40))
    fit = fit_drift(np.array([rest + expm(matrix * t) @ [1e6, 0] for t in times]), "linear", t=times)
    assert np.array(fit.drift.matrix) == pytest.approx(matrix, abs=1e-3)
    assert fit.drift.offset == pytest.approx(-matrix @ rest, rel=1e-3)
    assert fit.parameters["matrix[1][0]"] == fit.drift.matrix[1][0]


def test_columns_are_kept_and_discover_shows_the_fit():
    frame = pd.DataFrame(predation(rows=60), columns=["hare", "lynx"])[["lynx", "hare"]]
    fit = fit_drift(frame, "lotka_volterra(on=['hare', 'lynx'])", dt=1)
    result = scdkit.discover(frame, dt=1, drift=fit, method="empty")
    assert result.drift_mapping == {"prey": "hare", "predator": "lynx"}
    assert result.fitted_parameters == pytest.approx(PREDATION, rel=1e-3)


def test_fixed_and_bounded_parameters():
    held = fit_drift(epidemic(), "sir(gamma=0.07)", dt=1, fixed=["gamma"])
    assert held.parameters == pytest.approx({"beta": 0.11}, rel=1e-4)
    assert fit_drift(epidemic(), "sir", dt=1, fixed={"gamma": 0.05}).drift.gamma == 0.05
    with pytest.warns(scdkit.ScdkitWarning, match="on a bound for beta"):
        bounded = fit_drift(epidemic(), "sir", dt=1, bounds={"beta": (None, 0.1)})
    assert bounded.parameters["beta"] == pytest.approx(0.1)
    assert "on a bound for beta" in bounded.notes[1]
    entries = fit_drift(predation(), "linear", dt=1, fixed=["offset", "matrix[0]", "matrix[1][1]"]).parameters
    assert list(entries) == ["matrix[1][0]"]


@dataclass(frozen=True)
class Decay(scdkit.Drift):
    rates: np.ndarray
    share: Annotated[float, Interval(gt=0, le=1)] = 1
    power: int = 1
    on_time: bool = False

    def field(self, t, x):
        return -self.rates * x**self.power + self.share


def test_any_drift_is_fitted_within_its_declared_bounds_and_left_unchanged():
    rates, times = np.array([1.0, 1.0]), np.linspace(0, 3, 30)
    path = solved(lambda t, x: 1.5 - np.array([2, 3]) * x, [5, 4], times)
    fit = fit_drift(path, Decay(rates), t=times)
    assert list(fit.parameters) == ["rates[0]", "rates[1]", "share"]
    assert 0.999 < fit.drift.share <= 1
    assert rates.tolist() == [1, 1]


def test_parameters_that_the_data_cannot_separate_are_named():
    path = np.exp(-np.linspace(0, 2, 30))[:, None]
    fit = fit_drift(path, 'equations("dx = c - a*b*x", a=1, b=2, c=1)', dt=0.1)
    assert "does not determine a, b:" in fit.notes[-1]


@pytest.mark.parametrize("method", METHODS)
def test_constant_data_gives_finite_values(method):
    fit = fit_drift(np.ones((20, 2)), "lotka_volterra", dt=1, method=method)
    assert fit.parameters["a"] == pytest.approx(fit.parameters["b"])


@pytest.mark.parametrize(
    ("drift", "options", "message"),
    [
        ("zero", {}, "no parameters to fit"),
        (lambda t, x: -x, {}, "no parameters to fit"),
        ("sir", {"method": "trajectories"}, "Did you mean 'trajectory'"),
        ("sir", {"fixed": ["gama"]}, "Did you mean 'gamma'"),
        ("sir", {"free": ["bta"]}, "Did you mean 'beta'"),
        ("sir", {"free": []}, "nothing to fit"),
        ("sir", {"fixed": ["beta", "gamma"]}, "nothing to fit"),
        ("sir", {"fixed": {"beta": -1}}, "between 0 and inf"),
        ("sir", {"bounds": {"beta": (2, 1)}}, "low < high"),
        ("sir", {"bounds": {"beta": (-2, -1)}}, "no room"),
        ("sir", {"bounds": {"beta": 1}}, "must be a pair"),
    ],
)
def test_mistakes(drift, options, message):
    with pytest.raises(OptionError, match=message):
        fit_drift(epidemic(), drift, dt=1, **options)


def test_size_limits():
    with pytest.raises(DataError, match="Too few steps"):
        fit_drift(epidemic()[:4], "linear", dt=1)
    with pytest.raises(OptionError, match="1,640 parameters"):
        fit_drift(np.random.default_rng(0).normal(size=(100, 40)), "linear", dt=1)


def test_a_drift_that_is_nowhere_finite_is_named():
    with pytest.raises(scdkit.ScdkitError, match="gives NaN"):
        fit_drift(-epidemic()[:, :1], 'equations("dx = a*sqrt(x)", a=1)', dt=1)


def test_only_the_free_parameters_move():
    fit = fit_drift(predation(), "lotka_volterra(b=0.028, c=0.024)", dt=1, free=["a", "d"])
    assert fit.parameters == pytest.approx({"a": 0.55, "d": 0.8}, rel=1e-3)
    assert (fit.drift.b, fit.drift.c) == (0.028, 0.024)


@pytest.mark.parametrize(
    ("drift", "has"),
    [("zero", False), ("linear", True), ("equations('dx = -x')", False), (lambda t, x, k=1: -k * x, True)],
)
def test_whether_a_drift_has_parameters(drift, has):
    assert has_parameters(scdkit.create("drift", drift)) is has


def test_a_functions_keywords_are_fitted_on_chosen_columns():
    def rates(y, t, a=1, rates=(1, 1), d=1.0, species: int = 2, label="predation"):
        return [y[0] * (a - rates[0] * y[1]), y[1] * (rates[1] * y[0] - d)][:species]

    frame = pd.DataFrame(predation(), columns=["hare", "lynx"]).assign(snow=1.0)[["snow", "lynx", "hare"]]
    fit = fit_drift(frame, scdkit.create("drift", rates).on("hare", "lynx"), dt=1)
    assert fit.parameters == pytest.approx({"a": 0.55, "rates[0]": 0.028, "rates[1]": 0.024, "d": 0.8}, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_clearly_better_order_of_the_columns_is_used_and_named(method):
    frame = pd.DataFrame(epidemic(), columns=["well", "ill", "gone"])[["gone", "well", "ill"]]
    fit = fit_drift(frame, "sir", dt=1, method=method)
    assert (fit.mapping, fit.mapped_by) == ({"S": "well", "I": "ill", "R": "gone"}, "fit")
    assert fit.parameters == pytest.approx({"beta": 0.11, "gamma": 0.07}, rel=1e-3)
    assert "S = 'well'" in fit.notes[1]
    assert not fit.warnings


def test_columns_that_the_user_chose_are_never_reordered():
    with pytest.warns(scdkit.ScdkitWarning):
        fit = fit_drift(predation(), "lotka_volterra(on=[1, 0])", dt=1)
    assert (fit.mapping, fit.mapped_by) == ({"prey": "x1", "predator": "x0"}, "on")
    assert "explains nothing" in fit.warnings[0]
    assert "on a bound" in fit.warnings[1]


def test_the_lynx_is_the_predator(shared):
    fit = fit_drift(shared / "data/ecology/hudson-bay-lynx-hare.csv", "lotka_volterra")
    assert fit.mapping == {"prey": "Hare", "predator": "Lynx"}
    assert fit.parameters == pytest.approx({"a": 0.55, "b": 0.026, "c": 0.026, "d": 0.93}, rel=0.1)
    assert not fit.warnings


def test_the_share_explained_is_given_for_each_variable():
    times = np.linspace(0, 5, 200)
    values = np.column_stack([100 * np.exp(-times), 1 + times + 2 * np.sin(9 * times)])
    drift = 'equations("dx0 = -a*x0; dx1 = b", a=2, b=0)'
    fit = fit_drift(values, drift, t=times, method="trajectory")
    left = values[:, 1] - 1 - fit.parameters["b"] * times
    assert fit.explained == pytest.approx({"x0": 1, "x1": 1 - np.mean(left**2) / values[:, 1].var()}, abs=1e-4)
    assert f"100% for x0, {fit.explained['x1']:.0%} for x1" in fit.notes[0]
    fit = fit_drift(values, drift, t=times)
    changes = np.diff(values[:, 1])
    share = 1 - np.sum((changes - fit.parameters["b"] * times[1]) ** 2) / np.sum(changes**2)
    assert fit.explained == pytest.approx({"x0": 1, "x1": max(share, 0)}, abs=1e-4)
