"""Second orders, outputs, starts and delays in `equations`."""

import numpy as np
import pytest

import scdkit
from scdkit import OptionError
from scdkit.testing import assert_conforms

T = np.array([0.0, 2.0])


def equations(text, **parameters):
    return scdkit.create("drift", f"equations({text!r}, {', '.join(f'{k}={v}' for k, v in parameters.items())})")


@pytest.mark.parametrize("left", ["x''", "d2x/dt2", "d^2x/dt^2"])
def test_a_second_order_gives_a_velocity(left):
    drift = equations(f"{left} = -a*x - x'^2 + u", a=2)
    assert drift.variables == ("x", "x'", "u")
    np.testing.assert_array_equal(drift.field(T, np.array([[1.0, 3, 5], [0, -1, 0]])), [[3, -6, 0], [-1, -1, 0]])
    assert set(drift.edges()) == {("x'", "x"), ("x", "x'"), ("x'", "x'"), ("u", "x'")}


def test_definitions_serve_in_any_order_and_are_outputs():
    drift = equations("ds = rain - flow; speed = s'; flow = k*area; area = s^2", k=2)
    x = np.array([[1.0, 5], [3, 0]])
    np.testing.assert_array_equal(drift.field(T, x)[:, 0], [3, -18])
    outputs = {name: own.tolist() for name, own in drift.computed_columns(T, x).items()}
    assert outputs == {"speed": [3, -18], "flow": [2, 18], "area": [1, 9]}
    assert set(drift.edges()) == {("rain", "s"), ("s", "s")}


def test_a_name_that_starts_with_d_is_a_rate_unless_it_is_used_or_a_column():
    assert equations("dx = -drag; drag = x^2").variables == ("x",)
    drift = equations("dx = -a*x; depth = 2*x", a=1)
    assert drift.variables == ("x", "epth")
    assert drift.for_columns(["depth"]).with_options(a=2).variables == ("x",)
    assert drift.for_columns(["depth", "epth", "dx"]).variables == ("x", "epth")


def test_starts_read_parameters_columns_and_earlier_starts():
    drift = equations("dx = -x; dy = x; x(0) = f*dose; y(0) = 1 - x", f=2)
    starts = drift.starting_values(T, np.array([[np.nan, np.nan, 3], [np.nan, np.nan, 4]]))
    assert {name: own.tolist() for name, own in starts.items()} == {"x": [6, 8], "y": [-5, -7]}


def test_each_delay_has_a_column_after_the_variables():
    drift = equations("dy = u(t - 2*d - 1) + 10*u(t - 3) + 100*u(t) + y(t - 3)", d=0.5)
    assert drift.delayed_variables() == [("u", 2), ("u", 3), ("y", 3)]
    assert drift.field(T[:1], np.array([[0.0, 1, 2, 3, 4]]))[0, 0] == 136
    assert_conforms(drift)
    with pytest.raises(OptionError, match="simulate cannot take a drift with delays"):
        scdkit.simulate(drift=drift)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dx = y; y = z; z = y", "in terms of itself"),
        ("dx = x'", "in terms of itself"),
        ("dx = u'", "'u' has no equation of its rate"),
        ("dx = 1; y(0) = 2", "'y' has no equation of its rate"),
        ("dx = 1; x(0) = 2; x(0) = 3", "two starts"),
        ("x'' = 1; dx = 2", "two equations"),
        ("dx = u(t - wait)", "'wait' has no value"),
        ("dx = u(t - x)", "numbers and parameters"),
        ("dx = u(t - -1)", "0 or more"),
        ("dx = u(t + 1)", r"a delay as x\(t - d\)"),
        ("dx = y(t - 1); y = 2*x", "Only a column can be delayed"),
        ("dx = u(t - __import__('os'))", "no function"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(OptionError, match=message):
        equations(text)
