import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import scdkit
from scdkit.metrics import shd
from scdkit.threads import map_on_threads

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning", "error::RuntimeWarning")


def errors(system, rows=None):
    data = system if rows is None else system.series.to_frame().iloc[rows]
    return shd(scdkit.discover(data, drift=system.drift).adjacency, system.adjacency)


def decaying_dag(seed, **options):
    return scdkit.simulate(
        "dag", 10, drift=f"linear(matrix={np.diag(-np.linspace(0.2, 1.5, 10)).tolist()})", seed=seed, **options
    )


def driven_by(amplitude, rng):
    return np.append(0, (amplitude[:-1] * rng.normal(size=len(amplitude) - 1)).cumsum())


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def driver(rng):
    return lfilter([0.2], [1, -0.98], rng.normal(size=1500))


def test_loops_are_recovered_even_with_rows_missing(rng):
    systems = [scdkit.simulate("loop", 10, seed=seed) for seed in range(5)]
    assert np.mean([errors(system) for system in systems]) < 1
    assert np.mean([errors(system, np.flatnonzero(rng.random(501) > 0.3)) for system in systems]) < 1.9


def test_pooling_trajectories_resolves_a_dense_dag():
    assert np.mean([errors(decaying_dag(seed, trajectories=5)) for seed in range(3)]) < 1.5


def wide_graph(rng, with_five_parents):
    graph = np.zeros((60, 60), dtype=bool)
    for effect in range(60):
        parents = 5 if effect < with_five_parents else 2
        graph[effect, rng.choice(np.delete(np.arange(60), effect), parents, replace=False)] = True
    return graph


def test_wide_rows_with_five_parents_are_found(rng):
    graph = wide_graph(rng, 20)
    assert errors(scdkit.simulate(graph, n=2000, dt=0.0025)) < 0.12 * graph.sum()


def test_wide_rows_honour_prior_knowledge(driver, rng):
    values = np.column_stack([driver, driven_by(driver, rng), rng.normal(size=(1500, 38)).cumsum(axis=0)])
    assert list(scdkit.discover(values, required=[(7, 1)]).terms.query("effect == 'x1'")["feature"]) == [
        "x0",
        "x7",
        "1",
    ]
    assert not scdkit.discover(values, forbidden=[(0, 1)]).adjacency.iloc[1, 0]


@pytest.mark.parametrize("seed", range(6))
def test_units_origins_signs_order_and_threads_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    values = scdkit.simulate(["dag", "sparse"][seed % 2], 8, n=250, floor=0.3, seed=seed).series.values
    expected, order = scdkit.discover(values, dt=0.01, n_jobs=1), rng.permutation(8)
    assert ((expected.scores > 0.02) & (expected.scores < 0.98)).any(axis=None)
    origins, units = rng.choice([-1, 1], (2, 8)) * 10 ** rng.uniform([[0], [-6]], [[4], [6]], (2, 8))
    found = scdkit.discover(((values + origins) * units)[:, order], dt=36, n_jobs=1)
    np.testing.assert_allclose(found.scores, expected.scores.iloc[order, order], atol=1e-4)
    np.testing.assert_array_equal(found.adjacency, expected.adjacency.iloc[order, order])
    np.testing.assert_array_equal(scdkit.discover(values, dt=0.01, n_jobs=3).scores, expected.scores)


def test_origins_that_move_with_the_told_drift_do_not_matter(rng):
    system, decay = decaying_dag(0), np.diag(-np.linspace(0.2, 1.5, 10))
    origins, units = rng.normal(0, 1000, 10), rng.choice([-1, 1], 10) * 10 ** rng.uniform(-3, 3, 10)
    moved = f"linear(matrix={decay.tolist()}, offset={(-decay @ (origins * units)).tolist()})"
    found = scdkit.discover((system.series.values + origins) * units, system.series.times, drift=moved)
    np.testing.assert_allclose(found.scores, scdkit.discover(system, drift=system.drift).scores, atol=1e-3)


@pytest.mark.parametrize("intercept", [0, 0.5])
def test_noise_that_dies_out_at_rest_gets_no_intercept(rng, intercept):
    x = np.full((1000, 4), 2.0)
    for k in range(999):
        x[k + 1] = x[k] - 0.005 * x[k] + np.sqrt(0.005) * (intercept + 0.7 * np.roll(x[k], 1)) * rng.normal(size=4)
    terms = scdkit.discover(x, dt=0.005, drift=f"linear(matrix={(-np.eye(4)).tolist()})").terms
    expected = np.full(4 if intercept else 0, intercept)
    np.testing.assert_allclose(terms.query("feature == '1'").coefficient, expected, atol=0.06)
    np.testing.assert_allclose(terms.query("feature != '1'").coefficient, np.full(4, 0.7), atol=0.1)


@pytest.mark.parametrize("degrees", [1e6, 4])
def test_additive_noise_gives_no_edges(rng, degrees):
    found = [scdkit.discover(rng.standard_t(degrees, (500, 8)).cumsum(axis=0)).edges for _ in range(8)]
    assert sum(map(len, found)) <= 2


def test_slow_columns_do_not_pass_for_hidden_volatility(rng):
    found = 0
    for _ in range(10):
        hidden = np.exp(lfilter([0.1], [1, -0.98], rng.normal(size=3000)))
        found += len(
            scdkit.discover(np.column_stack([driven_by(hidden, rng), rng.normal(size=(3000, 4)).cumsum(0)])).edges
        )
    assert found <= 2


def test_chance_terms_under_hidden_volatility_do_not_vouch_for_one_another(rng):
    found = 0
    for _ in range(8):
        hidden = np.exp(lfilter([0.07], [1, -0.995], rng.normal(size=(3000, 10)), axis=0)[1000:])
        found += len(scdkit.discover((hidden * rng.normal(size=hidden.shape)).cumsum(axis=0)).edges)
    assert found <= 12  # of 800 pairs; a size prior that learns from these rows gives 24


def test_random_walks_do_not_pass_for_causes_of_the_market(shared, rng):
    frame, spurious = pd.read_csv(shared / "data/markets/sp500_vix.csv"), 0
    for _ in range(10):
        frame[["a", "b", "c"]] = rng.normal(size=(len(frame), 3)).cumsum(axis=0)
        adjacency = scdkit.discover(frame).adjacency
        assert adjacency.loc["log_sp500", "vix"]
        spurious += adjacency.sum().sum() - adjacency.iloc[:2, :2].sum().sum()
    assert spurious <= 3


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda cause, effect: (cause + 1e5, effect), id="far from zero"),
        pytest.param(lambda cause, effect: (cause, effect + 1e4 * (np.arange(1500) == 700)), id="one spike"),
        pytest.param(lambda cause, effect: (cause, effect.round()), id="rounded"),
    ],
)
def test_an_edge_survives_awkward_measurement(driver, rng, spoil):
    result = scdkit.discover(np.column_stack(spoil(driver, driven_by(driver, rng))))
    assert result.adjacency.iloc[1, 0]
    assert not result.adjacency.iloc[0].any()
    assert result.weights.iloc[1, 0] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("copies", [2, 3])
def test_copies_of_a_cause_are_named_as_a_group_and_share_its_probability(driver, rng, copies):
    result = scdkit.discover(np.column_stack([driven_by(driver, rng), np.outer(driver, [1, -3, 0.2][:copies])]))
    assert [(group.effect, group.causes) for group in result.ambiguities] == [("x0", result.variables[1:])]
    assert len(result.edges) == 1
    np.testing.assert_allclose(result.scores.iloc[0, 1:], 1 / copies, atol=0.05)


def test_one_of_many_near_copies_is_kept_though_each_is_unlikely(driver, rng):
    copies = driver[:, None] + 2e-3 * rng.normal(size=(1500, 14))
    effect = driven_by(3 + driver / 2, rng)
    result = scdkit.discover(np.column_stack([effect, copies]), sensor_error=0, inputs=range(1, 15))
    assert result.scores.iloc[0].max() < 0.3
    assert result.adjacency.iloc[0].sum() == 1
    assert len(result.ambiguities[0].causes) > 10


def test_near_copies_and_conserved_sums_are_named_too(driver, rng):
    near = scdkit.discover(
        np.column_stack([driven_by(driver, rng), driver, driver + 1e-6 * rng.normal(size=1500).cumsum() * 30])
    )
    assert near.ambiguities[0].causes == ("x1", "x2")
    parts = pd.DataFrame({"S": 0.6 + driver / 30, "I": 0.2 + rng.normal(size=1500).cumsum() / 1000})
    parts["R"] = 1 - parts["S"] - parts["I"]
    result = scdkit.discover(parts.assign(y=driven_by(parts["R"].to_numpy() - 0.2, rng)))
    assert result.adjacency.loc["y"].tolist() == [False, False, True, False]
    assert ("y", ("S", "I", "R")) in [(group.effect, group.causes) for group in result.ambiguities]


@pytest.mark.parametrize("digits", [16, 6])
def test_probabilities_show_that_a_conserved_sum_hides_the_cause(driver, rng, digits):
    """R is 1 - S - I, so one of the three ways of leaving a column out does without it."""
    parts = pd.DataFrame({"S": 0.6 + driver / 30, "I": 0.2 + rng.normal(size=1500).cumsum() / 1000})
    parts["R"] = 1 - parts["S"] - parts["I"]
    frame = parts.round(digits).assign(y=driven_by(parts["R"].to_numpy() - 0.2, rng))
    result = scdkit.discover(frame)
    assert ("y", ("S", "I", "R")) in [(group.effect, group.causes) for group in result.ambiguities]
    np.testing.assert_allclose(result.scores.loc["y"], [1 / 3, 1 / 3, 2 / 3, 0], atol=0.05)
    np.testing.assert_allclose(scdkit.discover(frame, forbidden=[("S", "y")]).scores.loc["y"], [0, 0, 1, 0], atol=0.05)


def test_celsius_and_kelvin_agree(shared):
    celsius, kelvin = (scdkit.discover(shared / f"data/faults/{name}.csv") for name in ("celsius", "kelvin"))
    assert 8 <= len(kelvin.edges) <= 14
    np.testing.assert_allclose(kelvin.scores, celsius.scores, atol=1e-3)


def test_standard_errors_match_the_closed_form(rng):
    """With `r = (θ x + b) z` and b = 0, the information about (θ, b) is 2 / θ² times the sum of (1, 1/x) squared."""
    cause = np.exp(lfilter([0.1], [1, -0.98], rng.normal(size=4001)))
    terms = scdkit.discover(np.column_stack([cause, driven_by(3 * cause, rng)])).terms.query("effect == 'x1'")
    slopes = np.array([np.ones(4001), 1 / cause])
    errors = np.sqrt(np.diag(np.linalg.inv(2 / 3**2 * slopes @ slopes.T)))
    np.testing.assert_allclose(terms["standard_error"], errors, rtol=0.2)
    assert (np.abs(terms["coefficient"] - [3, 0]) < 3 * errors).all()


def test_probabilities_are_roughly_calibrated_and_the_threshold_trades_recall():
    systems = [decaying_dag(seed) for seed in range(12)]
    results = [scdkit.discover(system, drift=system.drift, method="lifted(threshold=0.1)") for system in systems]
    scores, truth = np.array([result.scores for result in results]), np.array([system.adjacency for system in systems])
    for low, high in [(0, 0.05), (0.05, 0.5), (0.5, 0.95), (0.95, 1.01)]:
        inside = (low <= scores) & (scores < high)
        assert truth[inside].mean() == pytest.approx(scores[inside].mean(), abs=0.15)
    for result in results:
        untied = result.adjacency.index.difference([group.effect for group in result.ambiguities])
        np.testing.assert_array_equal(result.adjacency.loc[untied], result.scores.loc[untied] > 0.1)


def test_ctrl_c_stops_the_rows_that_are_running_and_starts_no_more():
    started = []

    def row(index, stop):
        started.append(index)
        if index == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        stopped.append(stop.wait(5))

    stopped = []
    with pytest.raises(KeyboardInterrupt):
        map_on_threads(row, 20, 2, "rows")
    assert all(stopped)
    assert len(started) < 20


def test_cached_kernels_load_in_silence():
    script = "import scdkit; scdkit.discover(scdkit.simulate())"
    scdkit.discover(scdkit.simulate())
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "Compiling" not in done.stderr


def test_the_independent_protocol_is_met(shared):
    command = [sys.executable, "-B", shared / "protocol/check.py", "loop-stable-5", "lotka_volterra-loop", "null"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
