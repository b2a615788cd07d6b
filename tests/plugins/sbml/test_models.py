import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

import scdkit
from scdkit import OptionError, ScdkitWarning
from scdkit_sbml import SBML, Antimony

EXAMPLE = SBML.example_options["path"]


def rates(drift, *state, t=0.0):
    return drift.field(np.array([t]), np.array([state], dtype=float))[0]


def variances(drift, *state):
    stoichiometry, (speeds,) = drift.reactions(np.zeros(1), np.array([state], dtype=float))
    assert stoichiometry @ speeds == pytest.approx(rates(drift, *state))
    return stoichiometry**2 @ np.abs(speeds)


@pytest.mark.usefixtures("antimony")
@pytest.mark.parametrize("plugin", [SBML, Antimony])
def test_conforms(plugin):
    scdkit.testing.assert_conforms(plugin)


def test_each_variable_is_in_its_own_quantity(sbml):
    drift = sbml(EXAMPLE)
    assert dict(zip(drift.variables, drift.initial_state, strict=True)) == {"M": 50, "D": 10}
    assert drift.aliases == {"M": "monomer", "D": "dimer"}
    assert rates(drift, 10, 0) == pytest.approx([-2, 2])
    assert variances(sbml(EXAMPLE, "cell=4"), 10, 0) == pytest.approx([1, 4])


def test_parameters_are_options_and_a_copy_needs_no_file(sbml, tmp_path):
    path = shutil.copy(EXAMPLE, tmp_path / "gone.xml")
    drift = sbml(path, "bind_k=0.02").on("a", "b")
    assert drift.options() == {"path": str(path), "k": 0.02}
    path.unlink()
    changed = pickle.loads(pickle.dumps(drift)).with_options(k=0.03)
    assert (rates(drift, 10, 0)[1], rates(changed, 10, 0)[1], changed._columns) == (4, pytest.approx(6), ("a", "b"))


def test_a_file_that_changed_is_read_again(sbml, rule_file):
    assert [rates(sbml(rule_file(f"<cn>{rate}</cn>")), 0)[0] for rate in (1, 2)] == [1, 2]


@pytest.mark.parametrize(("options", "message"), [("M=1", "is a variable"), ("cel=1", "Did you mean 'cell'")])
def test_wrong_options(sbml, options, message):
    with pytest.raises(OptionError, match=message):
        sbml(EXAMPLE, options)


def test_computed_parameters_follow_those_that_are_set(antimony):
    text = "x' = -k*x + lambda_ + on; k = 2*half; half = 1/4; lambda_ = 0; on = 0; x = 8*k"
    assert antimony(text).parameters == {"half": 0.25, "lambda_": 0, "on_": 0}
    assert rates(antimony(text, "half=1, on_=5"), 1) == [3]
    assert antimony(text, "k=3").initial_state == (24,)


def test_a_parameter_may_bear_the_name_of_a_distribution(antimony):
    assert rates(antimony("I => ; gamma*I + normal; normal = 1", "gamma=2"), 3) == [-7]


def test_values_that_the_model_lacks(antimony):
    with pytest.raises(OptionError, match="no value for k"):
        antimony("S => ; k*S")
    assert np.isnan(antimony("S => ; k*S", "k=1").initial_state).all()


def test_what_never_changes_or_follows_a_clock_needs_no_column(antimony):
    drift = antimony("$A + E => B + E; k*A*E; A = 2; E = 3; B = 0; k = 1; k' = 0.5; y' = 1; y = 0")
    assert drift.variables == ("B", "y")
    assert rates(drift, 0, 0, t=4) == pytest.approx([18, 1])


def test_a_growing_compartment_dilutes(antimony):
    drift = antimony("compartment c; c := 2*exp(time/2); species S in c, $F in c; => S; F; F = 3; S = 1")
    assert rates(drift, 5, t=2) == pytest.approx([3 / np.e / (2 * np.e) - 5 / 2])
    with pytest.warns(ScdkitWarning, match="compartment or a stoichiometry"):
        assert drift.reactions(np.zeros(1), np.ones((1, 1))) is None


@pytest.mark.parametrize(
    ("law", "variance"),
    [("3*A - B", 6 + 5), ("2*(A - B/4)/(1 + A + B)", (4 + 2.5) / 8), ("(1 - p)*A; p = 0.25", 1.5)],
)
def test_both_directions_of_a_reversible_reaction_add_variance(antimony, law, variance):
    assert variances(antimony(f"A -> B; {law}"), 2, 5) == pytest.approx([variance, variance])


def test_a_difference_that_shows_no_directions_is_not_split(antimony):
    with pytest.warns(ScdkitWarning, match="J have a net rate"):
        assert variances(antimony("J: A -> B; A*(4 - B)"), 2, 5) == pytest.approx([2, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = -x; kick: at time > 1: x = 2", r"events \(kick\)"),
        ("x' = -delay(x, 1)", "rate of x uses a delay"),
        ("J: A => B;", r"without a rate \(J\)"),
        ("A => B; root*A", "'root'"),
        ("a = 1", "Nothing changes"),
        ("A => B; 2 − A", "Antimony cannot read"),
        ("compartment c; c := 1 + floor(time); species S in c; => S; 1", "compartment c, whose formula uses floor"),
        ("absent.ant", "Cannot open the model file"),
    ],
)
def test_refusals_name_the_cause(antimony, text, message):
    with pytest.raises(OptionError, match=message):
        antimony(text)


def test_a_long_batch_is_computed_in_blocks(sbml, monkeypatch):
    monkeypatch.setattr("scdkit_sbml.tape._VALUES_AT_ONCE", 20)
    x = np.arange(46.0).reshape(23, 2)
    assert sbml(EXAMPLE).field(np.zeros(23), x)[:, 1] == pytest.approx(0.02 * x[:, 0] ** 2)


def test_the_sample_of_the_sbml_test_suite(sbml, shared):
    done = subprocess.run([sys.executable, "-B", shared / "protocol/check_sbml.py"], capture_output=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_biomodels_load_and_their_reactions_make_up_their_fields(sbml, shared):
    drifts = [sbml(path) for path in (shared / "data/sbml/biomodels").glob("*.xml")]
    assert len(drifts) >= 10
    assert all(variances(drift, *np.add(drift.initial_state, 0.1)).min() > 0 for drift in drifts)
