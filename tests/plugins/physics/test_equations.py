import math
import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scdkit
from scdkit import OptionError, create
from scdkit_physics.equations import Equations

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
STATES = np.random.default_rng(0).uniform(0.5, 2, (5, 2))
TIMES = np.arange(5.0)


def value(expression, x=3.0, t=0.5):
    return Equations(f"dx = {expression}").field(np.array([t]), np.array([[x]]))[0, 0]


def test_a_spec_matches_the_built_in_drift_and_pickles():
    drift = create("drift", 'equations("dV = a*V - b*V*R; dR = c*V*R - d*R", a=1.5, b=1, c=1, d=3)')
    copy = pickle.loads(pickle.dumps(drift))
    assert copy.variables == ("V", "R")
    assert copy.field(TIMES, STATES) == pytest.approx(create("drift", "lotka_volterra").field(TIMES, STATES))
    assert drift.with_options(a=2).options() == drift.options() | {"a": 2}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 0.125),
        ("1 + 2*x^2", 19),
        ("12/x/2 - 1 - 1", 0),
        ("1.5e1 + .5 + 2.", 17.5),
        ("sin(pi*t)", 1),
        ("min(x, 2) - max(x, 2)", -1),
        ("ln(exp(x)) + log10(100) + sqrt(abs(-4)) + atan(1)", 7 + math.pi / 4),
        ("+".join(["x"] * 10_000), 30_000),
        ("pow(x, 2) + Max(1, x, 2) + Abs(-x)", 15),
        ("(x > 1) + (t < 1) - (x < 1)", 2),
        ("Piecewise((1, x < 0 | t > 1), (2, x >= 3), (3, True))", 2),
        ("0.500 1 + -2.000 x^2 t +  4.000 sin(2 pi t) 1", -8.5),
    ],
    ids=lambda case: str(case)[:20],
)
def test_arithmetic(expression, expected):
    assert value(expression) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["I", "S", "E", "N", "lambda", "gamma", "beta", "d", "exp", "β", "µ", "猎物", "शिकार"])
def test_any_name_is_a_variable_or_a_parameter(name):
    assert Equations(f"d{name} = 2*{name}").field(TIMES, STATES[:, :1]) == pytest.approx(2 * STATES[:, :1])
    option = "lambda_" if name == "lambda" else name
    drift = create("drift", f"equations('dx = {name}*x', {option}=2)")
    assert drift.field(TIMES, STATES[:, :1]) == pytest.approx(2 * STATES[:, :1])


def test_left_sides_and_separators():
    assert Equations("dx/dt = y\r\n y' = z;;\n ddose = 1; dz / dt = 0;").variables == ("x", "y", "dose", "z")


def test_a_column_that_is_only_read():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), columns=["other", "rain", "level"])
    result = scdkit.discover(frame, dt=1, drift='equations("dlevel = k*rain", k=2)', method="proximal(starts=1)")
    assert result.drift_edges.stack().loc[lambda edges: edges].index.tolist() == [("level", "rain")]
    expected = np.diff(frame, axis=0) - np.outer(frame["rain"][:-1], [0, 0, 2])
    assert result.residuals.to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "parameters", "message"),
    [
        ("", {}, "no equations"),
        ("x = 1", {}, "starts with dx ="),
        ("dx = 1; dx = 2", {}, "two equations"),
        ("dt = 1", {}, "is time"),
        ("dx = ", {}, "found the end"),
        ("dx = 2x", {}, r"write products with \*"),
        ("dx = a x", {}, r"write products with \*"),
        ("dx = 1/2 x", {}, r"write products with \*"),
        ("dx = 1 000", {}, "out of place"),
        ("dx = a(t)", {"a": 1}, "'a' is no function of time"),
        ("dx = Piecewise(x, 1)", {}, "takes pairs"),
        ("dx = Piecewise((1, (x > 0) ^ (x > 1)))", {}, "exclusive or"),
        ("dx = Piecewise((1, 0 < x < 1))", {}, "out of place"),
        ("(x0)[k+1] = 0.5 x0[k]", {}, "starts with dx ="),
        ("dx = (x", {}, "missing at the end"),
        ("dx = sine(x)", {}, "'sine' is no function"),
        ("dx = min(x)", {}, "takes 2"),
        ("dx = 1e999", {}, "too large"),
        ("dx = x*dt", {}, "only the rates"),
        ("dx = alpha*x", {"alfa": 1}, "'alfa' does not appear.*no value: alpha"),
        ("dx = x", {"x": 1}, "is a variable"),
        ("dx = x.real", {}, "out of place"),
        ("dx = x[0]", {}, "out of place"),
        ("dx = print('x')", {}, "no function"),
        ("dx = " + "(" * 1000 + "x" + ")" * 1000, {}, "nested 32 deep"),
        ("dx = " + "-" * 1000 + "x", {}, "nested 32 deep"),
        ("dx = " + "x^" * 1000 + "x", {}, "nested 32 deep"),
        ("dx = " + "x+" * 30_000 + "x", {}, "50,000 characters"),
    ],
    ids=lambda case: str(case)[:20],
)
def test_mistakes(text, parameters, message):
    with pytest.raises(OptionError, match=message):
        Equations(text, **parameters)


def joined(left, operator, right):
    """Text with only the brackets that precedence needs, its precedence, and its value."""
    rank = 1 if operator in "+-" else 2
    sides = [text if own >= least else f"({text})" for (text, own, _), least in ((left, rank), (right, rank + 1))]
    a, b = left[2], right[2]
    return operator.join(sides), rank, {"+": a + b, "-": a - b, "*": a * b, "/": a / b if b else math.nan}[operator]


leaves = st.sampled_from([("x", 3, 3.0), ("t", 3, 0.5)]) | st.floats(0.01, 100).map(lambda v: (repr(v), 3, v))
trees = st.recursive(
    leaves,
    lambda inner: (
        st.builds(joined, inner, st.sampled_from("+-*/"), inner)
        | inner.map(lambda tree: (f"-({tree[0]})", 3, -tree[2]))
    ),
    max_leaves=12,
)


@seeded
@given(trees.filter(lambda tree: math.isfinite(tree[2])))
def test_any_expression_has_the_value_that_python_computes(tree):
    assert value(tree[0]) == tree[2]


@seeded
@given(
    st.text(max_size=20)
    | st.lists(st.sampled_from([*"xy1.e+-*/^(),;= '<&~t", "Piecewise((", "True", "sin", "min", "dy="])).map("".join)
)
def test_any_text_gives_a_drift_or_an_option_error(text):
    with suppress(OptionError), np.errstate(all="ignore"):
        drift = Equations(f"dx = {text}")
        states = np.ones((5, len(drift.variables)))
        assert drift.field(TIMES, states).shape == states.shape


@pytest.mark.parametrize("name", ["k", "v"])
def test_a_parameter_without_a_value_is_not_taken_for_a_column(name):
    with pytest.raises(OptionError, match=f"no value for {name},"):
        scdkit.discover(pd.DataFrame(np.eye(20, 2), columns=["V", "R"]), dt=1, drift=f'equations("dV = {name}*V")')


def test_what_sympy_prints_has_the_values_that_sympy_computes():
    s = pytest.importorskip("sympy")
    t = s.Symbol("t")
    x, y = s.Function("x")(t), s.Function("y")(t)
    choice = s.Piecewise((x, (x < 1.2) & (y >= 1) | ~(s.Ne(t, 2) & (y < 1.9))), (s.cot(y), s.Eq(t, 1)), (-1, True))
    rates = [
        choice + s.Heaviside(t - 2) * s.Max(x, y, 1) - s.Min(x, t) * s.Mod(-3 * y, 2) + s.cbrt(x) / y**2,
        s.Abs(x - y) * s.log(x, 2) + s.atan2(x, -y) * s.erf(x) + s.asinh(y) * s.sech(x) + s.ceiling(x) * s.pi,
    ]
    drift = Equations(f"{s.Eq(x.diff(t), rates[0])}\n{y.diff(t)} = {rates[1]}")
    points = [{x: u, y: v, t: int(now)} for now, (u, v) in zip(TIMES, STATES, strict=True)]
    expected = [[float(rate.xreplace({k: s.sympify(v) for k, v in at.items()})) for rate in rates] for at in points]
    assert pickle.loads(pickle.dumps(drift)).field(TIMES, STATES) == pytest.approx(np.array(expected))


def test_what_pysindy_prints_has_the_values_that_it_predicts(capsys):
    ps = pytest.importorskip("pysindy")
    data = np.random.default_rng(0).normal(size=(80, 3))
    library = ps.PolynomialLibrary(2) + ps.FourierLibrary(2) * ps.PolynomialLibrary(1)
    model = ps.SINDy(ps.STLSQ(unbias=False), library).fit(data[:, :2], t=0.1, u=data[:, 2:])
    model.print(precision=12)
    drift = Equations(capsys.readouterr().out)
    assert (drift.variables, drift.inputs) == (("x0", "x1", "u0"), ("u0",))
    assert drift.field(np.zeros(80), data)[:, :2] == pytest.approx(model.predict(data[:, :2], u=data[:, 2:]), abs=1e-8)
