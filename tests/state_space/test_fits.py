"""Parameters and states of planted systems, and what is said where the data cannot give them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import scdkit
from scdkit import DataError, DivergenceError, OptionError, ScdkitWarning, fit_drift


def assert_near(fit, share, **truth):
    """Within four standard errors, which are under this share of the value."""
    for name, value in truth.items():
        assert abs(fit.parameters[name] - value) < 4 * fit.standard_errors[name] < 4 * share * abs(value), name


def test_a_second_order_equation_needs_only_its_position(path):
    rng = np.random.default_rng(0)
    states = path(lambda s, k: [s[1], -4 * np.sin(s[0]) - 0.6 * s[1]], [1, 0], lambda s, k: [0, 0.6], 1200, 0.1, rng)
    data = pd.DataFrame({"theta": states[:, 0] + 0.01 * rng.normal(size=1200)})
    result = scdkit.discover(
        data, dt=0.1, drift="equations(\"theta'' = -a*sin(theta) - b*theta'\", a=2, b=2)", fit_drift=True
    )
    assert result.variables == ("theta", "theta'")
    for name, value in {"a": 4, "b": 0.6}.items():
        assert abs(result.fitted_parameters[name] - value) < 4 * result.parameter_errors[name] < value
    misses = (result.smoothed.values[:, 1] - states[:, 1]) / result.smoothed_errors["theta'"]
    assert 0.8 < misses.std() < 1.25
    assert result.equations().splitlines()[0] == "dtheta = g_theta dt"
    assert result.sensor_errors["theta"] == pytest.approx(0.01, rel=0.25)


def test_estimates_and_errors_are_those_of_statsmodels(path):
    mlemodel = pytest.importorskip("statsmodels.tsa.statespace.mlemodel")
    rng = np.random.default_rng(0)
    u = rng.normal(size=600)
    y = path(lambda s, k: 2 * u[k] - 0.7 * s, [0], lambda s, k: [0.5], 600, 0.5, rng)[:, 0] + 0.3 * rng.normal(size=600)

    class Reference(mlemodel.MLEModel):
        def update(self, values, **options):
            gain, rate, noise, error = super().update(values, **options)
            kept = np.exp(-rate / 2)
            self["transition", 0, 0], self["state_cov", 0, 0] = kept, noise**2 * (1 - kept**2) / 2 / rate
            self["state_intercept"], self["obs_cov", 0, 0] = gain * (1 - kept) / rate * u[None], error**2

    reference = Reference(y, 1, initialization="diffuse", design=[[1.0]], selection=[[1.0]])
    expected = reference.fit([1, 1, 1, 1], disp=False, cov_type="oim", maxiter=200)
    drift = 'equations("dx = g*u - a*x; y = x", g=1, a=1)'
    fit = fit_drift(pd.DataFrame({"u": u, "y": y}), drift, dt=0.5, unmeasured=True)
    assert np.abs(([*fit.parameters.values()] - expected.params[:2]) / expected.bse[:2]).max() < 0.2
    np.testing.assert_allclose([*fit.standard_errors.values()], expected.bse[:2], rtol=0.25)


def test_counts_of_an_output_get_an_error_that_grows():
    def field(_, s):
        return [-0.5 * s[0] * s[1] / 1e5, 0.5 * s[0] * s[1] / 1e5 - 0.2 * s[1]]

    susceptible, infected = solve_ivp(field, (0, 79), [1e5, 50], t_eval=np.arange(80), rtol=1e-9).y
    cases = np.random.default_rng(0).poisson(0.3 * 0.5 * susceptible * infected / 1e5)
    text = "new = b*S*I/1e5; dS = -new; dI = new - 0.2*I; cases = rho*new; S(0) = 1e5"
    fit = fit_drift(pd.DataFrame({"cases": cases}), f"equations({text!r}, b=0.8, rho=0.5)", dt=1, unmeasured=True)
    assert_near(fit, 0.05, b=0.5, rho=0.3)
    assert any("The error of cases grows with the root" in note for note in fit.notes)


def test_an_epidemic_from_its_infected_alone(shared):
    drift = 'equations("dS=-b*S*I; dE=b*S*I-0.25*E; dI=0.25*E-g*I", b=0.4, g=0.1)'
    fit = fit_drift(shared / "data" / "faults" / "only_I.csv", drift, unmeasured=["S", "E"])
    assert fit.parameters == pytest.approx({"b": 0.6, "g": 0.2}, rel=0.1)


@pytest.mark.parametrize(("wait", "start"), [(3.25, 2), (11, 1)])
def test_a_delay_is_fitted_between_rows_and_from_afar(wait, start):
    rng, rows = np.random.default_rng(0), 500
    valve, level, levels = np.repeat(rng.uniform(-1, 1, rows // 5), 5), 0.0, []
    for quarter in range(4 * rows):
        levels.append(level)
        target = 1.5 * valve[max(quarter - round(4 * wait), 0) // 4]
        level = target + (level - target) * np.exp(-0.25 / 4) + 0.025 * rng.normal()
    drift = f'equations("dy = (gain*valve(t - wait) - y)/tau", gain=1, wait={start}, tau=2)'
    result = scdkit.discover(pd.DataFrame({"valve": valve, "y": levels[::4]}), dt=1, drift=drift, fit_drift=True)
    for name, value in {"gain": 1.5, "wait": wait, "tau": 4}.items():
        assert abs(result.fitted_parameters[name] - value) < 4 * result.parameter_errors[name] < 0.2 * value

    opened = np.median(result.simulate(40, paths=200, hold={"valve": 1}).values[:, :, 1], axis=0)
    shut = np.median(result.simulate(40, paths=200, hold={"valve": 0}).values[:, :, 1], axis=0)
    expected = 1.5 * -np.expm1(-np.maximum(np.arange(41) - wait, 0) / 4)
    np.testing.assert_allclose(opened - shut, expected, atol=0.08)


def test_a_smooth_input_is_not_held_across_the_step():
    def field(t, s):
        return [s[1], -3 * s[0] - 0.4 * s[1] + 1.5 * (np.sin(0.9 * t) + np.sin(2.3 * t))]

    t = 0.2 * np.arange(400)
    x = solve_ivp(field, t[[0, -1]], [0, 0], t_eval=t, rtol=1e-8).y[0] + 0.02 * np.random.default_rng(0).normal(
        size=400
    )
    data = pd.DataFrame({"t": t, "force": np.sin(0.9 * t) + np.sin(2.3 * t), "x": x})
    fit = fit_drift(data, "equations(\"x'' = -k*x - c*x' + g*force\", k=2, c=1, g=1)")
    assert fit.parameters == pytest.approx({"k": 3, "c": 0.4, "g": 1.5}, rel=0.03)


def test_a_tank_that_runs_dry(path):
    rng = np.random.default_rng(0)
    pump = np.repeat([1.5, 0, 0.8, 1.8, 0, 1.2], 30)

    def field(s, k):
        upper, lower = np.sqrt(np.maximum(s, 0)) * [0.6, 0.4]
        return [pump[k] - upper, upper - lower]

    level = path(field, [2, 3], lambda s, k: [0, 0], 180, 1.0, rng)[:, 1] + 0.03 * rng.normal(size=180)
    drift = 'equations("dx = pump - a*sqrt(x); dy = a*sqrt(x) - b*sqrt(y)", a=1, b=0.25)'
    fit = fit_drift(pd.DataFrame({"pump": pump, "y": level}), drift, dt=1, unmeasured=True)
    assert fit.parameters == pytest.approx({"a": 0.6, "b": 0.4}, rel=0.02)


def test_parameters_of_each_run_are_pooled(subjects):
    runs, rates = subjects
    drift = 'equations("dgut = -ka*gut; dconc = ka*gut/V - ke*conc; gut(0) = dose", ka=1, ke=0.2, V=1)'
    fit = fit_drift(runs, drift, unmeasured=True, per_run=["ka", "ke"])
    medians, spreads = np.exp(np.log(rates).mean(axis=0)), np.log(rates).std(axis=0, ddof=1)
    assert [*fit.parameters.values()] == pytest.approx([*medians, 0.5], rel=0.05)
    assert [*fit.parameter_spreads.values()] == pytest.approx(medians * spreads, rel=0.25)
    assert [fit.standard_errors[name] for name in ("ka", "ke")] == pytest.approx(medians * spreads / 4, rel=0.3)
    np.testing.assert_allclose(np.transpose([*fit.run_parameters.values()]), rates, rtol=0.2)

    result = scdkit.discover(runs, drift=fit)
    assert result.run_parameters["ke"] == pytest.approx(fit.run_parameters["ke"], rel=1e-2)
    last = np.median(result.simulate(4, paths=400, hold={"dose": 0}).values[:, :, 1], axis=0)
    usual_step = np.median(np.diff(runs[0].t))
    assert np.log(last[0] / last[4]) / 4 / usual_step == pytest.approx(fit.run_parameters["ke"][-1], rel=0.05)
    anyone = result.simulate(4, {"gut": 0, "conc": 5}, paths=1000, hold={"dose": 0}, start_time=0).values[:, 4, 1]
    assert np.std(np.log(5 / anyone) / 4 / usual_step) == pytest.approx(rates[:, 1].std(), rel=0.4)


def test_a_glitch_is_set_aside_and_a_jump_is_kept(path):
    rng = np.random.default_rng(0)
    states = path(
        lambda s, k: [8.0 * (k == 100) - 0.5 * s[0], s[0] - s[1]], [0, 0], lambda s, k: [0.1, 0], 300, 0.5, rng
    )
    readings = states[:, 1] + 0.02 * rng.normal(size=300) + np.isin(np.arange(300), [40, 170, 250])
    result = scdkit.discover(
        pd.DataFrame({"y": readings}), dt=0.5, drift='equations("dx = -0.5*x; dy = x - y")', unmeasured=True
    )
    assert any("missing: 3 in all" in note for note in result.notes)
    assert np.abs(result.smoothed.values[:, 0] - states[:, 1]).max() < 0.2


def test_many_short_runs_with_unknown_starts_give_no_bias(path):
    rng = np.random.default_rng(0)
    pump = np.repeat(rng.uniform(0, 2, 120), 25)
    states = path(
        lambda s, k: [pump[k] - 0.5 * s[0], 0.5 * s[0] - 0.2 * s[1]], [2, 5], lambda s, k: [0.3, 0], 3000, 0.25, rng
    )
    data = pd.DataFrame({"pump": pump, "y": states[:, 1] + 0.01 * rng.normal(size=3000)})
    runs = [data[first : first + 6] for first in range(0, 3000, 6)]
    fit = fit_drift(runs, 'equations("dx = pump - a*x; dy = a*x - b*y", a=1, b=0.1)', dt=0.25, unmeasured=True)
    assert abs(fit.parameters["a"] - 0.5) < 3 * fit.standard_errors["a"] < 0.08
    with pytest.warns(ScdkitWarning, match="not determine g, k and the scale"):
        fit_drift(runs[:60], 'equations("dx = g*pump - 0.5*x; dy = k*x - 0.2*y", g=1, k=1)', dt=0.25, unmeasured=True)


def test_a_scale_that_trades_against_parameters_is_named(path):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(0, 2, 16), 25)
    states = path(
        lambda s, k: [2 * u[k] - 0.5 * s[0] ** 2, 0.7 * s[0] - 0.2 * s[1]], [2, 3], lambda s, k: [0.1, 0], 400, 0.3, rng
    )
    data = pd.DataFrame({"u": u, "y": states[:, 1] + 0.03 * rng.normal(size=400)})
    drift = 'equations("dx = g*u - a*x^2; dy = k*x - b*y", g=1, a=1, k=1, b=0.4)'
    with pytest.warns(ScdkitWarning, match="not determine g, a, k and the scale of the unmeasured x"):
        fit = fit_drift(data, drift, dt=0.3, unmeasured=True)
    assert np.isnan([fit.standard_errors[name] for name in "gak"]).all()
    assert_near(fit, 0.05, b=0.2)
    settled = fit_drift(data, drift, dt=0.3, unmeasured=True, fixed={"g": 2})
    assert not settled.warnings
    assert_near(settled, 0.1, a=0.5, k=0.7)


@dataclass(frozen=True)
class Cooling(scdkit.Drift):
    """A plugin with an output."""

    variables = ("heat",)
    rate: float = 1.0

    def field(self, t, x):
        return 1 - self.rate * x

    def computed_columns(self, t, x):
        return {"glow": x[:, 0] ** 4}


@pytest.mark.parametrize("method", ["quasi_likelihood", "trajectory"])
def test_a_plugin_gives_an_output_by_one_method(method):
    t = np.linspace(0, 10, 60)
    glow = (2 + np.exp(-0.5 * t)) ** 4 + 0.2 * np.random.default_rng(0).normal(size=60)
    assert_near(
        fit_drift(pd.DataFrame({"t": t, "glow": glow}), Cooling(), unmeasured="heat", method=method), 0.01, rate=0.5
    )


def test_an_output_follows_the_start_of_a_what_if():
    t = np.linspace(0, 10, 60)
    glow = (2 + np.exp(-0.5 * t)) ** 4 + 0.2 * np.random.default_rng(0).normal(size=60)
    result = scdkit.discover(pd.DataFrame({"t": t, "glow": glow}), drift=Cooling(0.5), unmeasured=True)
    expected = (2 + 0.5 * np.exp(-0.5 * t[:6])) ** 4
    np.testing.assert_allclose(result.simulate(5, {"heat": 2.5}).values[0, :, 0], expected, rtol=0.02)
    with pytest.warns(ScdkitWarning, match="Setting 'glow' moves nothing"):
        result.simulate(5, hold={"glow": 30})


def test_a_function_takes_unmeasured_states_after_the_columns():
    def spring(t, x, k=1.0):
        return [x[1], -k * x[0]]

    t = np.linspace(0, 12, 80)
    data = pd.DataFrame({"t": t, "x": np.cos(1.3 * t) + 0.02 * np.random.default_rng(0).normal(size=80)})
    assert_near(fit_drift(data, spring, unmeasured=["v"]), 0.01, k=1.69)


def test_one_step_and_the_path_disagree_behind_a_slow_sensor(path):
    rng = np.random.default_rng(0)
    u = rng.normal(size=1500) + np.repeat(rng.normal(size=30), 50)
    states = path(lambda s, k: [(u[k] - s[0]) / 8, s[0] - s[1]], [0, 0], lambda s, k: [0.03, 0], 1500, 1.0, rng)
    drift = 'equations("dy = (gain*u - y)/tau", gain=1, tau=5)'
    with pytest.warns(ScdkitWarning, match="one-step fit and the path solved over 64 rows disagree: .*tau is"):
        fit_drift(pd.DataFrame({"u": u, "y": states[:, 1]}), drift, dt=1)
    assert not fit_drift(pd.DataFrame({"u": u, "y": states[:, 0]}), drift, dt=1).warnings


RUN = pd.DataFrame({"t": np.arange(30.0), "u": np.arange(30) // 5 % 3, "y": np.sin(np.arange(30))})
CHAIN = "dx = u - a*x; dy = x - y"


@pytest.mark.parametrize(
    ("text", "options", "error", "message"),
    [
        (CHAIN, {}, OptionError, r"no column for x\. .*unmeasured=\['x'\] \(--unmeasured x\)"),
        ("dy = -a*y + w", {"unmeasured": True}, OptionError, "no value for w"),
        ("dy = -a*y + w", {"unmeasured": ["w"]}, OptionError, "'w' has no equation"),
        (CHAIN, {"unmeasured": ["X1"]}, OptionError, "Unknown state in unmeasured: 'X1'"),
        (CHAIN, {"unmeasured": ["x", "y"]}, OptionError, "'y' is named as unmeasured, but the data has"),
        (CHAIN, {"unmeasured": 3}, OptionError, "names of states, or True"),
        ("dx = u - a*x", {"unmeasured": True}, OptionError, "No column reads a state"),
        ("dx = -a*x(t - 1); dy = x", {"unmeasured": True}, OptionError, "Only a measured column can be delayed"),
        ("dx = -a*x; dz = x; dy = z; x(0) = z", {"unmeasured": True}, OptionError, "start of x is not a number"),
        (CHAIN, {"unmeasured": True, "per_run": "b"}, OptionError, "parameter in per_run: 'b'"),
        (CHAIN, {"unmeasured": True, "per_run": "a"}, OptionError, "two or more runs"),
        ("dx = a*log(-1 - x^2); dy = x", {"unmeasured": True}, DivergenceError, "The filter diverges"),
        (
            "; ".join(f"dx{j} = -a*x{j}" for j in range(40)) + "; dy = x0",
            {"unmeasured": True},
            OptionError,
            "limit is 40",
        ),
    ],
)
def test_mistakes_are_named(text, options, error, message):
    with pytest.raises(error, match=message):
        fit_drift(RUN, f"equations({text!r}, a=1)", **options)


def test_too_few_readings():
    with pytest.raises(DataError, match="Too few readings"):
        fit_drift(RUN[:3], f"equations({CHAIN!r}, a=1)", unmeasured=True)


def test_a_state_that_takes_a_column_by_position_is_named_with_the_option():
    with pytest.warns(ScdkitWarning, match=r"gut = 'u'.*unmeasured=\['gut'\]"):
        fit_drift(RUN, 'equations("dgut = -a*gut; dy = a*gut - y", a=1)')
