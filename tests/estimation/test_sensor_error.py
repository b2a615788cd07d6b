"""Which columns get sensor error or glitches, and what is made of them."""

import numpy as np
import pytest
from scipy.signal import lfilter

import scdkit

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
SEEDS = range(8)


def autoregression(shocks, coefficient):
    return lfilter([1], [1, -coefficient], shocks, axis=0)


@pytest.mark.parametrize("seed", range(4))
def test_a_forcing_that_the_drift_lacks_is_no_error(seed):
    forcing = 1.5 * np.sin(np.arange(1460) * 2 * np.pi / 365)
    result = scdkit.discover(autoregression(forcing + np.random.default_rng(seed).normal(size=1460), 0.5))
    assert not result.sensor_errors.any()
    assert result.amplitudes.x0.median() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_momentum_under_noise_that_dies_out_at_a_bound_is_no_error(seed):
    """As in the polarisation of a school of fish: calm near 1, and restless below."""
    shocks, order = autoregression(np.random.default_rng(seed).standard_t(5, 4000), 0.3), [0.5]
    for shock in shocks:
        order.append(order[-1] + 0.03 * (0.9 - order[-1]) + 0.05 * (1 - order[-1] ** 2) * shock)
    result = scdkit.discover(np.array(order))
    assert not result.sensor_errors.any()
    assert result.adjacency.iloc[0, 0]


def two_sensors(seed):
    rng = np.random.default_rng(seed)
    x = autoregression(rng.normal(size=1500), 0.8)
    y = autoregression(0.8 * np.roll(x, 1) + 0.3 * rng.normal(size=1500), 0.5)
    return np.column_stack([x, y]) + np.array([0.5, 0.3]) * rng.normal(size=(1500, 2))


@pytest.mark.parametrize("stated", ["auto", {0: 0.5, 1: 0.3}], ids=["found", "stated"])
def test_an_error_that_the_drift_passes_on_makes_no_noise_edge(stated):
    results = [scdkit.discover(two_sensors(seed), sensor_error=stated) for seed in SEEDS]
    assert sum(result.adjacency.to_numpy().any() for result in results) <= 1
    # As a flow and as held terms alike, the model moves y by 0.8 of x in one step.
    starts = ([1, 0], [0, 0])
    moves = [np.subtract(*(np.asarray(each.simulate(1, start))[0, 1, 1] for start in starts)) for each in results]
    assert np.median(moves) == pytest.approx(0.8, abs=0.08)


def test_the_two_sensors_of_the_shared_file(shared):
    result = scdkit.discover(shared / "data/faults/two_sensors.csv", channel="both")
    np.testing.assert_allclose(result.sensor_errors, [0.5, 0.3], rtol=0.15)
    assert result.weights.loc["y", "x"] == pytest.approx(0.8, abs=0.1)
    assert set(result.edges.kind) == {"drift"}


@pytest.mark.parametrize("persistence", [0.0, 0.4])
def test_a_stated_error_counts_in_a_column_that_forgets_quickly(persistence):
    rng = np.random.default_rng(0)
    x = autoregression(rng.normal(size=6000), persistence)
    y = autoregression(0.8 * np.roll(x, 1) + 0.5 * rng.normal(size=6000), 0.1)
    values = np.column_stack([x + 0.7 * rng.normal(size=6000), y])
    found = scdkit.discover(values, sensor_error={0: 0.7, 1: 0}, channel="drift").missing_physics
    terms = dict(zip(zip(found.effect, found.feature, found.lag, strict=True), found.coefficient, strict=True))
    assert terms["x1", "x0", 1] == pytest.approx(0.8, abs=0.06)
    assert terms["x0", "x0", 1] == pytest.approx(persistence - 1, abs=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_an_error_that_missing_physics_hides_at_first_is_not_left_to_delays(seed):
    truth = 'equations("dx = 1.5*x - x*y; dy = x*y - 3*y - 0.5*y*z; dz = 1 - z")'
    noise = {"x": {"z": 0.15}, "y": {"1": 0.04}, "z": {"1": 0.5}}
    options = {"x0": [4, 2, 1], "n": 1200, "dt": 0.02, "scheme": "rk4", "seed": seed}
    data = scdkit.simulate(drift=truth, coefficients=noise, sensor_error=0.01, **options)
    terms = scdkit.discover(data, drift="lotka_volterra").missing_physics.query("effect == 'y'")
    assert list(terms.feature) == ["y*z"]
    assert terms.coefficient.item() == pytest.approx(-0.5, rel=0.05)


def test_chance_swings_in_the_local_variance_hide_no_error():
    rng = np.random.default_rng(0)
    states = lfilter([0.16], [1, -0.94], rng.normal(size=(1000, 60)), axis=0)
    errors = scdkit.discover(states + 0.15 * rng.normal(size=states.shape), dt=1).sensor_errors
    np.testing.assert_allclose(errors, 0.15, rtol=0.25)


def test_clean_columns_seldom_get_an_error():
    paths = (autoregression(np.random.default_rng(seed).standard_t(4, (400, 10)), 0.9) for seed in range(20))
    results = [scdkit.discover(path) for path in paths]
    assert sum(result.smoothed is not result.series for result in results) <= 2


def test_glitches_are_taken_as_missing_and_make_no_edges(mixed, crossing):
    rng = np.random.default_rng(0)
    struck = rng.random(mixed.shape) < 0.01
    data = mixed + struck * 10 * mixed.std().to_numpy() * rng.normal(size=mixed.shape)
    result = scdkit.discover(data, channel="both")
    assert crossing(result) == {"ab", "bc"}
    assert any("glitches" in note for note in result.notes)
    np.testing.assert_array_equal(result.series.values, data)
    assert (np.abs(result.smoothed.values - mixed) < 3 * mixed.std()).all().all()
    kept = scdkit.discover(data, sensor_error=0)
    assert kept.smoothed is kept.series
    fit = scdkit.fit_drift(data, 'equations("da = k*(1 - a)", k=3)')
    assert fit.parameters["k"] == pytest.approx(1, abs=3 * fit.standard_errors["k"])


@pytest.mark.parametrize("kind", ["jumps", "rain"])
def test_outliers_of_the_system_itself_are_no_glitches(kind):
    rng = np.random.default_rng(0)
    bursts = (rng.random((2000, 3)) < 0.02) * rng.exponential(15, (2000, 3))
    values = autoregression(bursts + rng.normal(size=(2000, 3)), 0.9 if kind == "jumps" else 0.1)
    result = scdkit.discover(values)
    assert result.smoothed is result.series
