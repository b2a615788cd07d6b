import json
import pickle

import numpy as np
import pytest

import scdkit


@pytest.mark.parametrize(("channel", "expected"), [("noise", {"ab"}), ("drift", {"bc"}), ("both", {"ab", "bc"})])
def test_the_channel_chooses_the_graph_and_not_the_model(mixed, crossing, channel, expected):
    result = scdkit.discover(mixed, channel=channel)
    assert crossing(result) == expected
    assert ((result.scores > 0.5) == result.adjacency).all().all()
    assert result.equations() == scdkit.discover(mixed).equations()
    found = result.missing_physics.set_index(["effect", "feature"])
    for term, value in {("c", "b"): 2, ("c", "c"): -1, ("a", "a"): -1}.items():
        assert abs(found.coefficient[term] - value) < 3.5 * found.standard_error[term] < 0.6
    assert any("b -> c" in note for note in result.notes) == (channel == "noise")


def test_the_edge_table_says_which_kind_each_is(mixed):
    kinds = scdkit.discover(mixed, channel="both").edges.set_index(["cause", "effect"]).kind
    assert (kinds["a", "b"], kinds["b", "c"]) == ("noise", "drift")


def test_told_physics_is_not_found_again(mixed, crossing):
    told = "linear(matrix=[[-1, 0, 0], [0, -1, 0], [0, 2, -1]], offset=[1, 0, 0])"
    assert scdkit.discover(mixed, drift=told, channel="drift").missing_physics.empty


def test_units_origins_signs_and_order_change_no_graph(mixed):
    result = scdkit.discover(mixed, channel="both")
    changed = scdkit.discover((mixed * [1e3, -0.01, 7] + [273.15, 50, -1e4])[["c", "a", "b"]], channel="both")
    assert changed.adjacency.loc[list("abc"), list("abc")].equals(result.adjacency)
    np.testing.assert_allclose(changed.scores.loc[list("abc"), list("abc")], result.scores, atol=0.02)


@pytest.mark.parametrize("channel", ["drift", "both"])
def test_prior_knowledge_holds_in_the_reported_graph(mixed, crossing, channel):
    knowledge = {"forbidden": [("b", "c")], "required": [("c", "a")], "self_loops": False}
    result = scdkit.discover(mixed, channel=channel, **knowledge)
    assert "ca" in crossing(result)
    assert "bc" not in crossing(result)
    assert not np.diag(result.adjacency).any()
    assert result.missing_physics.query("effect == 'c' and feature == 'b'").empty


def test_knowledge_about_the_noise_leaves_the_missing_physics_alone(mixed):
    assert len(scdkit.discover(mixed, forbidden=[("b", "c")]).missing_physics.query("effect == 'c' and feature == 'b'"))


def test_the_bootstrap_follows_the_channel(mixed):
    frequencies = scdkit.discover(mixed[:800], channel="drift", bootstrap=5).frequencies
    assert (frequencies.loc["c", "b"], frequencies.loc["b", "a"] < 0.5) == (1, True)
    with pytest.raises(scdkit.OptionError, match="limited to 10,000"):
        scdkit.discover(mixed, bootstrap=10**6)


def test_correlated_shocks_are_reported_and_are_no_edge(continuous, mixed, crossing):
    data = continuous(lambda x, y: [-x, -y], lambda x, y: [1, 3], [0, 0], ["x", "y"], correlation=0.6)
    result = scdkit.discover(data, channel="both")
    assert not crossing(result)
    assert result.shock_correlation.loc["x", "y"] == pytest.approx(0.6, abs=0.05)
    np.testing.assert_array_equal(scdkit.discover(mixed).shock_correlation, np.eye(3))


class ConstantNoise(scdkit.Solver):
    """Written against the interface that has no drift, weights or gaps."""

    def solve(self, problem):
        assert problem.step_weights is problem.known_variances is None
        assert np.isfinite(problem.residuals).all()
        assert np.isfinite(problem.features).all()
        return scdkit.Solution(np.zeros(problem.allowed.shape), floors=np.mean(problem.residuals**2, axis=0))


@pytest.mark.parametrize("method", [ConstantNoise(), "proximal"], ids=["plain", "proximal"])
def test_any_solver_gets_the_drift_channel_even_with_gaps(mixed, crossing, method):
    holed = mixed.mask(np.random.default_rng(0).random(mixed.shape) < 0.1)
    assert crossing(scdkit.discover(holed, method=method, channel="drift")) == {"bc"}


class OwnDrift(ConstantNoise):
    def solve_drift(self, problem):
        a, b, _ = problem.dictionary.features(problem.series.names)
        terms = [scdkit.DriftTerm(2, b, 2.0, lag=3), scdkit.DriftTerm(2, None, -0.5), scdkit.DriftTerm(1, a, 9.0)]
        return scdkit.DriftSolution(terms, np.full((3, 3), 0.75), stepwise=True)


def test_a_solver_may_find_the_drift_itself(mixed, crossing):
    result = scdkit.discover(mixed, method=OwnDrift(), channel="drift", forbidden=[("a", "b")], sensor_error=0)
    assert crossing(result) == {"bc"}
    assert "dc = (2*b(t - 0.1) - 0.5) dt" in result.equations()
    b, c = mixed.b.to_numpy(), mixed.c.to_numpy()
    np.testing.assert_allclose(
        result.residuals.c.iloc[2:], (np.diff(c)[2:] - 0.05 * (2 * b[:-3] - 0.5)) / np.sqrt(0.05)
    )


class Explosive(ConstantNoise):
    def solve_drift(self, problem):
        cube = scdkit.Feature("a^3", ["a"], lambda x: x**3)
        return scdkit.DriftSolution([scdkit.DriftTerm(0, cube, 1e4)], np.eye(3))


def test_terms_whose_flow_runs_away_are_held_across_the_step(mixed):
    result, a = scdkit.discover(mixed, method=Explosive(), sensor_error=0, background="none"), mixed.a.to_numpy()
    np.testing.assert_allclose(result.residuals.a, (np.diff(a) - 0.05 * 1e4 * a[:-1] ** 3) / np.sqrt(0.05))


class Lambdas(scdkit.Dictionary):
    def features(self, variables):
        return [scdkit.Feature(f"half({name})", [name], lambda x: x / 2) for name in variables]


def test_any_dictionary_serves_the_drift_and_the_result_still_pickles(mixed):
    result = pickle.loads(pickle.dumps(scdkit.discover(mixed, drift_dictionary=Lambdas(), dictionary=Lambdas())))
    assert result.missing_physics.set_index(["effect", "feature"]).coefficient["c", "half(b)"] == pytest.approx(4, 0.1)
    assert all(finding.checked for finding in result.diagnostics)


def test_the_command_line_takes_the_same_options(mixed, cli, tmp_path):
    mixed.to_csv(tmp_path / "data.csv")
    flags = ["--channel", "both", "--lags", "1", "--drift-dictionary", "linear", "--inputs", "a", "--sensor-error", "0"]
    shown = json.loads(cli("discover", tmp_path / "data.csv", *flags, "--json").stdout)
    assert {("a", "b", "noise"), ("b", "c", "drift")} < {(e["cause"], e["effect"], e["kind"]) for e in shown["edges"]}
    assert (shown["inputs"], shown["drift_dictionary"]) == (["a"], "linear")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel": "drifts"}, "Did you mean 'drift'"),
        ({"lags": 0}, "lags must be"),
        ({"inputs": ["d"]}, "column in inputs"),
        ({"inputs": "b", "required": [("a", "b")]}, "its effect is an input"),
        ({"sensor_error": -1}, "sensor_error takes"),
        ({"sensor_error": {"d": 1}}, "column in sensor_error"),
        ({"dictionary": "reactions+linear"}, "declares none"),
    ],
)
def test_mistakes_name_their_cause(mixed, options, message):
    with pytest.raises(scdkit.OptionError, match=message):
        scdkit.discover(mixed, **options)


@pytest.mark.parametrize(("seed", "sensor_error"), [(0, 0), (1, 0), (0, 0.01)])
def test_no_term_patches_the_error_of_a_scheme(seed, sensor_error):
    truth = 'equations("dx = 1.5*x - x*y; dy = x*y - 3*y - 0.5*y*z; dz = 1 - z")'
    noise = {"x": {"z": 0.15}, "y": {"1": 0.04}, "z": {"1": 0.5}}
    options = {"x0": [4, 2, 1], "n": 1200, "dt": 0.02, "scheme": "rk4", "seed": seed}
    data = scdkit.simulate(drift=truth, coefficients=noise, sensor_error=sensor_error, **options)
    found = scdkit.discover(data, drift="lotka_volterra", channel="drift").adjacency
    assert found.to_numpy().tolist() == [[False] * 3, [False, True, True], [False, False, True]]
