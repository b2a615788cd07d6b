import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scdkit
from scdkit import OptionError
from scdkit.registry.resolve import spec_of
from scdkit.registry.spec import MAX_LENGTH, format_call, parse_spec

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)
scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text()
literals = st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=8)


@quick
@given(st.dictionaries(st.sampled_from(["a", "rho", "on"]), literals))
def test_any_literal_options_survive_being_written_and_read(options):
    (call,) = parse_spec(format_call("name", options))
    assert (call.name, call.options) == ("name", options)


@quick
@given(st.text() | st.text("lorenz(rho=28.5e),+[]'-*_ "))
def test_any_text_gives_a_plugin_or_an_option_error(text):
    try:
        assert isinstance(scdkit.create("drift", text), scdkit.Drift)
    except OptionError as error:
        assert str(error)  # noqa: PT017


def test_code_in_a_spec_is_not_run(tmp_path):
    with pytest.raises(OptionError, match="not a literal"):
        scdkit.create("drift", f"lorenz(rho=open({str(tmp_path / 'made')!r}, 'w'))")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("kind", "spec", "message"),
    [
        ("drift", "lorentz", "Did you mean 'lorenz'"),
        ("drift", "lorenz(roh=1)", "Did you mean 'rho'"),
        ("drift", "lorenz(rho='high')", "Option 'rho' of lorenz: .*number"),
        ("drift", "lorenz(rho=1e999)", "too large"),
        ("drift", "lorenz(1, sigma=2)", "given twice"),
        ("drift", "lorenz(rho=1, rho=2)", "once|repeated"),
        ("drift", "lorenz(1, 2, 3, 4)", "takes 3 options"),
        ("drift", "lorenz+sir", "Only dictionaries"),
        ("drift", "equations", "needs its option 'text'"),
        ("drift", "linear(matrix=" + "[" * 30 + "]" * 30 + ")", "nested"),
        ("drift", "lorenz(rho=" + "-" * 50_000 + "1)", "Cannot read"),
        ("drift", "x" * (MAX_LENGTH + 1), "characters"),
        ("dictionary", "polynomial(degree=0)", "greater than or equal to 1"),
        ("method", "pcmci(test=parcorr)", "write 'parcorr' for text"),
        ("method", 3, "spec string or an instance"),
        ("methods", "lifted", "Did you mean 'method'"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_mistakes_name_their_cause(kind, spec, message):
    with pytest.raises(OptionError, match=message):
        scdkit.create(kind, spec)


@pytest.mark.parametrize(
    ("kind", "spec"),
    [
        ("drift", "lorenz(rho=-3.5, on=['a', 'b', 2])"),
        ("drift", "linear(matrix=[[1.0, 0.0], [0.5, -2.0]])"),
        ("dictionary", "polynomial(degree=3)+sine(frequencies=[1.0, 2.0])"),
        ("method", "proximal(c=0.3)"),
    ],
)
def test_an_instance_writes_the_spec_that_made_it(kind, spec):
    assert spec_of(scdkit.create(kind, spec)) == spec


def test_instances_are_checked_like_specs():
    linear = scdkit.create("drift", "linear")
    assert spec_of(scdkit.create("drift", linear.with_options(offset=np.ones(1)))) == "linear(offset=[1.0])"
    with pytest.raises(OptionError, match="Option 'c' of proximal"):
        scdkit.create("method", scdkit.create("method", "proximal").with_options(c=-1))
    with pytest.raises(OptionError, match="Pass an instance"):
        scdkit.create("drift", type(linear))
