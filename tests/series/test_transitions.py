import numpy as np
import pytest

from scdkit import TimeSeries
from scdkit.series.inputs import apparent_inputs
from scdkit.series.transitions import Transitions

NAN = np.nan


def test_a_variable_steps_between_its_own_observations_within_a_trajectory():
    values = np.array([[1, NAN], [NAN, 5], [4, 7], [9, NAN], [0, 1], [NAN, 2], [3, NAN]])
    steps = Transitions(TimeSeries(values, [0, 1, 3, 4, 0, 2, 5], lengths=[4, 3]))
    assert np.argwhere(steps.usable).tolist() == [[0, 0], [1, 1], [2, 0], [4, 0], [4, 1]]
    assert steps.durations[steps.usable].tolist() == [3, 2, 1, 5, 2]
    assert steps.moves[steps.usable].tolist() == [3, 2, 5, 3, 1]
    assert steps.totals(np.tile(2.0 ** np.arange(7)[:, None], 2))[steps.usable].tolist() == [3, 2, 4, 48, 16]


def test_an_outage_is_no_step_but_a_slow_sampling_rate_is():
    values = np.full((301, 2), NAN)
    values[:100, 0] = values[200:, 0] = values[::30, 1] = 1
    assert Transitions(TimeSeries(values)).usable.sum(axis=0).tolist() == [99 + 100, 10]


RNG = np.random.default_rng(0)
COLUMNS = {
    "weekday": (np.arange(600) % 7 == 0, "a flag"),
    "switch at two levels": (np.where(RNG.random(600) < 0.5, 18.5, 21.0), "a flag"),
    "policy rate": (np.repeat(RNG.integers(0, 20, 12) / 4, 50), "a step function"),
    "weekly setting": (np.repeat(RNG.normal(size=100), 6), "a step function"),
    "staircase": (np.arange(600) // 10, "a step function"),
    "dose": (np.repeat([1, 2, 8], 200), "constant within each run"),
    "walk": (RNG.normal(size=600).cumsum(), None),
    "rare births and deaths": (RNG.choice([-1, 0, 1], 600, p=[0.06, 0.88, 0.06]).cumsum(), None),
    "population that dies out": (np.where(np.arange(600) % 200 < 25, RNG.uniform(1, 9, 600), 0), None),
    "constant": (np.ones(600), None),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_what_looks_like_an_input(name):
    values, kind = COLUMNS[name]
    series = TimeSeries(np.where(np.arange(600) % 41 == 5, NAN, values), lengths=[200] * 3)
    assert apparent_inputs(Transitions(series)).get(0) == kind
