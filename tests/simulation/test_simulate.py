import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import kstest, norm

import scdkit


def test_geometric_brownian_motion_has_its_closed_form_law():
    paths = scdkit.simulate([[0.4]], drift="linear([[0.3]])", x0=[2], n=200, dt=0.005, trajectories=3000).series
    ends = paths.values.reshape(3000, 201)[:, -1]
    assert kstest(np.log(ends / 2), norm(0.3 - 0.4**2 / 2, 0.4).cdf).pvalue > 1e-3
    assert len(paths.steps()) == 3000 * 200


def test_noise_is_what_the_coefficients_say():
    simulation = scdkit.simulate("sparse", 4, dictionary="linear+sine", n=3000, dt=0.001, floor=0.3)
    steps = simulation.series.steps()
    amplitudes = np.hstack([steps.start, np.sin(steps.start)]) @ simulation.coefficients.to_numpy().T
    shocks = (steps.end - steps.start) / np.sqrt(0.001 * (amplitudes**2 + 0.3**2))
    assert np.cov(shocks.T) == pytest.approx(np.eye(4), abs=0.1)
    assert (simulation.adjacency.sum(axis=1) == 2).all()


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("rk4", 4)])
def test_drift_steps_converge_at_their_order(scheme, order):
    def forced(t, x):
        return [x[1], np.cos(3 * t) - np.sin(x[0])]

    exact = solve_ivp(forced, (0, 2), [1, 0], rtol=1e-13, atol=1e-13, method="DOP853").y[:, -1]
    ends = [scdkit.simulate("empty", drift=forced, x0=[1, 0], n=n, dt=2 / n, scheme=scheme) for n in (40, 80)]
    coarse, fine = (np.linalg.norm(end.series.values[-1] - exact) for end in ends)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_a_seed_fixes_everything():
    first, again, other = (scdkit.simulate("dag", n=20, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.series.values, again.series.values)
    assert not np.array_equal(first.series.values, other.series.values)
    rebuilt = scdkit.simulate(coefficients=first.coefficients, n=20, seed=1)
    assert np.array_equal(rebuilt.series.values, first.series.values)


def test_a_seed_gives_the_data_that_it_gave_in_the_first_release():
    last = scdkit.simulate(
        "dag", 4, drift="lorenz", scheme="rk4", n=30, floor=0.1, trajectories=2, seed=3
    ).series.values[-1]
    assert last == pytest.approx(
        [19.731969907634834, 14.478900863577783, 48.44221546036727, 0.7601054057339458], rel=1e-12
    )


def test_couplings_substeps_and_correlated_shocks_give_the_exact_transition():
    simulation = scdkit.simulate(
        "empty", drift="linear([[-1]])", drift_graph="loop", x0=[3, -2, 1], floor=1, correlation=0.6,
        n=1, dt=0.5, substeps=100, trajectories=8000,
    )  # fmt: skip
    matrix = simulation.couplings.to_numpy() - np.diag([1, 0, 0])
    flow, lasting = expm(matrix / 2), solve_continuous_lyapunov(matrix, -(0.6 + 0.4 * np.eye(3)))
    ends = simulation.series.steps().end
    assert ends.mean(axis=0) == pytest.approx(flow @ [3, -2, 1], abs=0.03)
    assert np.cov(ends.T) == pytest.approx(lasting - flow @ lasting @ flow.T, abs=0.025)


@pytest.mark.parametrize("family", ["dag", "loop", "sparse"])
def test_drawn_couplings_are_stable(family):
    drawn = [scdkit.simulate(p=12, drift_graph=family, n=1, seed=seed).couplings for seed in range(10)]
    assert np.linalg.eigvals(drawn).real.max() < -0.299


def test_each_channel_has_its_truth():
    noise, drift = nx.DiGraph([("a", "b")]), nx.DiGraph([("b", "a", {"weight": 2.0})])
    simulation = scdkit.simulate(noise, drift_graph=drift, n=5)
    truths = [simulation.truth(channel).to_numpy().tolist() for channel in ("noise", "drift", "both")]
    assert truths == [[[0, 0], [1, 0]], [[1, 1], [0, 1]], [[1, 1], [1, 1]]]
    assert simulation.couplings.loc["a", "b"] == 2
    assert not scdkit.simulate(noise, n=5).truth("drift").any(axis=None)


def test_the_same_path_is_measured_with_error_and_gaps():
    clean, seen = (
        scdkit.simulate(n=2000, **more).series.values for more in ({}, {"sensor_error": 0.2, "missing": 0.3})
    )
    assert np.nanstd(seen - clean, axis=0) / clean.std(axis=0) == pytest.approx(0.2, rel=0.08)
    assert np.isnan(seen).mean() == pytest.approx(0.3, abs=0.02)


def test_an_intercept_adds_to_the_amplitude_and_a_results_terms_serve_as_coefficients():
    amplitudes = {"x0": {"1": 0.5}, "x1": {"1": 1.0, "x0": 0.4}}
    simulation = scdkit.simulate(p=2, coefficients=amplitudes, n=2000)
    steps = simulation.series.steps()
    assert np.std((steps.end - steps.start)[:, 1] / (1 + 0.4 * steps.start[:, 0])) == pytest.approx(0.1, rel=0.05)
    assert np.argwhere(simulation.adjacency).tolist() == [[1, 0]]
    terms = scdkit.discover(simulation).terms
    again = scdkit.simulate(coefficients=terms, n=5).coefficients
    assert "1" in set(terms["feature"])
    assert all(again.loc[term.effect, term.feature] == term.coefficient for term in terms.itertuples())


def test_families():
    dags = [scdkit.simulate("dag", 9, n=1, seed=seed).coefficients.to_numpy() for seed in range(40)]
    assert all(nx.is_directed_acyclic_graph(nx.DiGraph(dag)) for dag in dags)
    assert np.count_nonzero(dags) / 40 == pytest.approx(36 * 5 / 9, rel=0.08)
    assert np.abs(np.abs(np.array(dags)[np.nonzero(dags)]) - 0.45).max() <= 0.15
    loop = np.argwhere(scdkit.simulate("loop", 4, n=1).adjacency.T).tolist()
    assert loop == [[1, 0], [1, 2], [2, 1], [2, 3], [3, 0], [3, 2]]


def test_a_networkx_arrow_runs_from_cause_to_effect():
    graph = nx.DiGraph([("rain", "river", {"weight": 0.7}), ("rain", "rain")])
    simulation = scdkit.simulate(graph, n=5)
    assert simulation.coefficients.loc["river", "rain"] == 0.7
    assert 0.3 <= abs(simulation.coefficients.loc["rain", "rain"]) <= 0.6
    assert not simulation.adjacency["river"].any()


def test_a_product_gives_an_edge_from_each_factor_and_no_other():
    options = {"dictionary": "polynomial(interactions=True)", "n": 5}
    given = scdkit.simulate(names=["a", "b", "c"], coefficients={"c": {"a*b": 0.1}}, **options)
    assert np.argwhere(given.adjacency).tolist() == [[2, 0], [2, 1]]
    wanted = np.random.default_rng(0).random((6, 6)) < 0.4
    assert np.array_equal(scdkit.simulate(wanted, **options).adjacency, wanted)


def test_variables_take_the_drifts_names():
    assert scdkit.simulate(p=3, drift="lotka_volterra", n=5).series.names == ("prey", "predator", "x2")


@pytest.mark.parametrize("drift", ["lorenz", lambda t, x: np.log(x - 2.5)])
def test_divergence_is_reported(drift):
    with pytest.raises(scdkit.DivergenceError, match=r"at time .* smaller dt"):
        scdkit.simulate("empty", x0=[1, 2, 3], drift=drift, dt=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": "lop"}, "Did you mean 'loop'"),
        ({"graph": [[1, 2]]}, "square matrix"),
        ({"graph": np.eye(2), "p": 3}, "3 by p, 2 by graph"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"n": 10**12}, "past the limit"),
        ({"dt": float("nan")}, "dt must be a number"),
        ({"x0": [1, np.inf]}, "x0 must hold"),
        ({"names": ["a", "a"]}, "different strings"),
        ({"scheme": "rk45"}, "Did you mean 'rk4'"),
        ({"p": 2, "drift": "lorenz"}, "has 3 variables"),
        ({"coefficients": {"x0": {"x9": 1}}}, "feature in coefficients"),
        ({"missing": 1}, "missing .* below 1"),
        ({"substeps": 0}, "substeps must be a whole number"),
        ({"correlation": -0.5}, "above -0.25 and below 1"),
        ({"correlation": np.eye(2)}, "5 × 5"),
        ({"drift_graph": np.eye(2), "p": 3}, "3 by p, 2 by drift_graph"),
        ({"drift_graph": nx.DiGraph([("a", "b")]), "names": ["a", "c"]}, "drift_graph names a, b"),
        ({"system_size": 10}, "declares no reactions"),
        ({"drift": "sir", "x0": [1, -1, 1], "system_size": 10}, "'I', so it cannot start below zero"),
    ],
)
def test_mistakes_name_the_option(options, message):
    with pytest.raises(scdkit.OptionError, match=message):
        scdkit.simulate(**options)


def test_command_line(run, tmp_path):
    options = ["--graph", "dag", "--n", 20, "--x0", "1,2,3,4", "--trajectories", 2]
    expected = scdkit.simulate("dag", n=20, x0=[1, 2, 3, 4], trajectories=2)
    printed = pd.read_csv(io.StringIO(run("simulate", *options).stdout))
    assert printed.drop(columns=["trajectory", "time"]).to_numpy() == pytest.approx(expected.series.values, rel=1e-12)
    assert run("simulate", *options, "--out", tmp_path).returncode == 0
    truth = pd.read_csv(tmp_path / "truth.csv")
    assert len(truth) == expected.adjacency.to_numpy().sum() > 0
    assert all(expected.adjacency.loc[edge.effect, edge.cause] for edge in truth.itertuples())


def test_command_line_plants_drift_edges_and_measures(run, tmp_path):
    options = {"drift_graph": "sparse", "substeps": 2, "correlation": 0.3, "sensor_error": 0.1, "missing": 0.2}
    options |= {"drift": "sir", "system_size": 100, "n": 20}
    run("simulate", *(f"--{name.replace('_', '-')}={value}" for name, value in options.items()), "--out", tmp_path)
    expected = scdkit.simulate(**options)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "data.csv", index_col="time"), expected.series.values)
    couplings = pd.read_csv(tmp_path / "couplings.csv").set_index(["effect", "cause"])["coefficient"]
    assert couplings.to_dict() == pytest.approx(expected.couplings.stack().loc[lambda each: each != 0].to_dict())
