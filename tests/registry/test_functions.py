import pickle
from functools import partial

import numpy as np
import pytest

import scdkit
from scdkit.model.placement import PlacedDrift
from scdkit.registry.resolve import spec_of

T, X = np.array([0.5, 1.5, 2.5]), np.array([[1.0, 2.0], [3.0, 5.0], [7.0, 11.0]])
BUFFER = np.zeros(2)


def into_a_buffer(t, x):
    BUFFER[:] = np.sin(t) - x
    return BUFFER


def decay(t, x, rate=1.0, power: int = 1):
    return -rate * x**power


@pytest.mark.parametrize(
    "function",
    [
        into_a_buffer,
        lambda y, t: np.sin(t) - y,
        lambda y, s: np.sin(s) - y,
        lambda s, y: np.sin(s) - y,
        lambda a, b: [np.sin(b) - a[0], np.sin(b) - a[1]],
        lambda a, b: [np.sin(a) - b[0], np.sin(a) - b[1]],
        lambda a, b: np.sin(b)[:, None] - a[:, :2],
        lambda *both: np.sin(both[1]) - both[0][:2],
    ],
)
def test_the_rates_are_right_in_either_order_of_the_arguments(function):
    placed = PlacedDrift(scdkit.create("drift", function), ["u", "v"])
    assert placed.rates(T, X) == pytest.approx(np.sin(T)[:, None] - X)
    assert not list(placed.cautions(T, X))


@pytest.mark.parametrize("function", [lambda a, b: -a, lambda a, b: -b, lambda a, b: -a[0]])
def test_one_variable(function):
    assert scdkit.create("drift", function).field(T, X[:, :1]) == pytest.approx(-X[:, :1])


def test_an_order_that_nothing_tells_is_time_first_with_a_caution():
    placed = PlacedDrift(scdkit.create("drift", lambda a, b: np.sin(a) - b), ["u", "v"])
    assert placed.rates(T, X) == pytest.approx(np.sin(T)[:, None] - X)
    assert "either way round" in next(placed.cautions(T, X))


def test_keywords_are_options():
    drift = scdkit.create("drift", decay).on("v", "u").with_options(rate=1 / 3)
    assert pickle.loads(pickle.dumps(drift)).field(T, X) == pytest.approx(-X / 3)
    assert spec_of(drift) == f"function decay(rate={1 / 3}, on=['v', 'u'])"
    assert spec_of(scdkit.create("drift", decay)) == "function decay"
    with pytest.raises(scdkit.OptionError, match="Did you mean 'rate'"):
        drift.with_options(rat=1)


def test_an_argument_without_a_value_is_named():
    def rates(y, t, k):
        return -k * y

    with pytest.raises(scdkit.OptionError, match="no value for k"):
        scdkit.create("drift", rates).field(T, X)
    assert scdkit.create("drift", partial(rates, k=2)).field(T, X) == pytest.approx(-2 * X)
