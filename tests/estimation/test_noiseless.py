import numpy as np
import pytest
from scipy.integrate import solve_ivp

import scdkit

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
SYSTEMS = {
    "sir": (lambda t, x: [-0.3 * x[0] * x[1], 0.3 * x[0] * x[1] - 0.1 * x[1], 0.1 * x[1]], [0.99, 0.01, 0], 160),
    "lotka_volterra": (lambda t, x: [1.5 * x[0] - x[0] * x[1], x[0] * x[1] - 3 * x[1]], [2, 1], 15),
}


def solved(system, rows=300, **options):
    field, start, end = SYSTEMS[system]
    times = np.linspace(0, end, rows)
    return solve_ivp(field, (0, end), start, t_eval=times, **options or {"rtol": 1e-9, "atol": 1e-12}).y.T, times


def assert_nothing_found(result):
    assert not result.adjacency.to_numpy().any()
    assert result.missing_physics.empty
    assert sum("No noise shows" in note for note in result.notes) == 1


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("rows", [100, 600])
@pytest.mark.parametrize(("method", "rtol"), [("RK45", 1e-3), ("LSODA", 1e-6), ("DOP853", 1e-6)])
def test_a_solvers_error_is_neither_noise_nor_physics(system, rows, method, rtol):
    assert_nothing_found(scdkit.discover(*solved(system, rows, method=method, rtol=rtol), drift=system, channel="both"))


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("style", [".3f", ".6f", ".4g"])
def test_nor_is_rounding(system, style):
    values, times = solved(system)
    written = np.vectorize(lambda value: float(format(value, style)))(values)
    assert_nothing_found(scdkit.discover(written, times, drift=system, channel="both"))


def test_nor_are_gaps():
    values, times = solved("lotka_volterra")
    values[np.random.default_rng(0).random(values.shape) < 0.15] = np.nan
    assert_nothing_found(scdkit.discover(values, times, drift="lotka_volterra", channel="both"))


def test_smooth_motion_that_no_term_explains_is_no_noise():
    times = np.linspace(0, 30, 600)
    values = np.column_stack([np.exp(np.sin(times) + np.sin(2.3 * times)), np.tanh(3 * np.sin(0.7 * times))])
    assert not scdkit.discover(values, times).adjacency.to_numpy().any()


@pytest.mark.parametrize("size", [1e-2, 1e-5])
def test_faint_noise_is_still_noise(size):
    noise = {"prey": {"predator": size}, "predator": {"prey": size}}
    data = scdkit.simulate(names=list(noise), drift="lotka_volterra", scheme="rk4", n=800, coefficients=noise)
    assert scdkit.discover(data, drift="lotka_volterra").adjacency.equals(data.adjacency)
