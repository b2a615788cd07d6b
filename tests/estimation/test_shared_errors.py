"""Sensors whose errors are correlated, as those on one power supply are."""

import numpy as np
import pytest

import scdkit


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("error", "shared"), [(0.07, 1.0), (0.15, 0.7)])
def test_sensors_that_err_together_are_each_sized_and_make_no_edges(continuous, crossing, error, shared, seed):
    states = continuous(lambda *x: -np.array(x), lambda *x: 0.5, np.zeros(8), list("abcdefgh"), rows=2000, seed=seed)
    draws = np.random.default_rng([seed, 1]).normal(size=(2000, 9))
    errors = error * (np.sqrt(shared) * draws[:, :1] + np.sqrt(1 - shared) * draws[:, 1:])
    result = scdkit.discover(states + errors, channel="both")
    assert len(crossing(result)) <= 1
    np.testing.assert_allclose(result.sensor_errors, error, rtol=0.2)
