import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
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
    ],
)
def test_mistakes_name_the_option(options, message):
    with pytest.raises(scdkit.OptionError, match=message):
        scdkit.simulate(**options)


def test_command_line(cli, tmp_path):
    options = ["--graph", "dag", "--n", 20, "--x0", "1,2,3,4", "--trajectories", 2]
    expected = scdkit.simulate("dag", n=20, x0=[1, 2, 3, 4], trajectories=2)
    printed = pd.read_csv(io.StringIO(cli("simulate", *options).stdout))
    assert printed.drop(columns=["trajectory", "time"]).to_numpy() == pytest.approx(expected.series.values, rel=1e-12)
    assert cli("simulate", *options, "--out", tmp_path).returncode == 0
    truth = pd.read_csv(tmp_path / "truth.csv")
    assert len(truth) == expected.adjacency.to_numpy().sum() > 0
    assert all(expected.adjacency.loc[edge.effect, edge.cause] for edge in truth.itertuples())
