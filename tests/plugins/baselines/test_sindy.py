import numpy as np
import pytest
from scipy.integrate import solve_ivp

import scdkit

pytest.importorskip("pysindy")


@pytest.mark.parametrize("derivative", ["central", "smoothed"])
def test_it_recovers_the_lorenz_equations(crossing, derivative):
    def lorenz(_, state):
        x, y, z = state
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    times = np.arange(0, 5, 0.002)
    values = solve_ivp(lorenz, (0, 5), [-8, 8, 27], t_eval=times, rtol=1e-9).y.T
    values[1000:1003, 0] = np.nan
    result = scdkit.discover(values, times, method=f"sindy(derivative={derivative!r}, standardize=False)")
    assert crossing(result) == {("x1", "x0"), ("x0", "x1"), ("x2", "x1"), ("x0", "x2"), ("x1", "x2")}
    np.testing.assert_allclose(result.weights, [[-10, 10, 0], [28, -1, -1], [1, 1, -8 / 3]], rtol=0.02)


def test_the_one_edge_of_a_var_is_found_whatever_the_units(var_runs, crossing):
    result = scdkit.discover(var_runs, method="sindy")
    assert crossing(result) == {("x0", "x2")}
    assert len(np.unique(result.scores)) > 6  # dropped pairs are ranked too
    rescaled = scdkit.discover([run * [1e3, 1, 1e-3] + 5 for run in var_runs], dt=60, method="sindy")
    np.testing.assert_allclose(rescaled.scores, result.scores, rtol=1e-6)


def test_what_it_cannot_do_is_refused(var_runs):
    with pytest.raises(scdkit.OptionError, match="Lower degree"):
        scdkit.discover(var_runs, method="sindy(degree=30)")
    with pytest.raises(scdkit.DataError, match="11 complete rows"):
        scdkit.discover(np.split(var_runs[0], 35), method="sindy(derivative='smoothed')")
