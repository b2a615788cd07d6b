import math

import numpy as np
import pytest

import scdkit
from scdkit.model.placement import PlacedDrift
from scdkit.model.rest import rest_state


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        (lambda t, s: [2 - s[0], s[0] - 4 * s[1], -1e-6 * s[2]], {0: 2, 1: 0.5, 2: 0}),
        (lambda t, s: [-s[0], 0, s[1] - s[2]], {0: 0}),
        (lambda t, s: [3 - s[0], s[1] * (1 - s[1]), math.sin(t) - s[2]], {0: 3}),
        (lambda t, s: [1 - s[0], 2 - s[0], -s[2]], {}),
        (lambda t, s: [1, 0, 0], {}),
        (lambda t, s: [-s[0], -s[1], math.log(abs(s[2]) - 0.5)], {}),
    ],
    ids=["linear", "follows a free column", "nonlinear and forced", "never at rest", "constant", "outside its domain"],
)
def test_only_linear_rates_pin_a_variable_down(field, expected):
    states = np.random.default_rng(0).uniform(1, 2, (100, 3))
    states[::2, 2] *= -1
    drift = PlacedDrift(scdkit.create("drift", field), ["a", "b", "c"])
    assert rest_state(drift, np.arange(100.0), states) == pytest.approx(expected)
