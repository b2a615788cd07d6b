"""Columns that give a model's constants, and those that read its assignment rules."""

import numpy as np
import pandas as pd
import pytest

import scdkit
from scdkit import OptionError

pytest.importorskip("antimony")
FED = "$S => P; k*S; P => ; g*P"


@pytest.fixture(scope="module")
def fed():
    """k = 2 and g = 1, by the exact step."""
    rng = np.random.default_rng(0)
    supply, product = np.repeat(rng.uniform(0.5, 2, 15), 20), [0.0]
    for level in supply[:-1]:
        product.append(2 * level + (product[-1] - 2 * level) * np.exp(-0.1) + 0.01 * rng.normal())
    return pd.DataFrame({"time": 0.1 * np.arange(300), "P": product, "S (mM)": supply})


@pytest.mark.parametrize("options", ["", ", S=1", ", on=['P']"])
def test_a_boundary_species_is_read_from_its_column(fed, options, tmp_path):
    result = scdkit.discover(fed, drift=f"antimony({FED!r}, k=1, g=0.5{options})", fit_drift=True)
    assert result.fitted_parameters == pytest.approx({"k": 2, "g": 1}, rel=0.06)
    assert result.drift_mapping == {"P": "P", "S": "S (mM)"}
    settled = scdkit.load(result.save(tmp_path / "a.json")).simulate(80, hold={"S": 1}).values[0, -1, 0]
    assert settled == pytest.approx(2, rel=0.05)
    assert scdkit.discover(fed, drift=result.drift).drift_mapping == result.drift_mapping


def test_a_parameter_is_read_from_its_column_but_not_from_one_in_another_case(fed):
    drift = 'antimony("=> P; 2*k; P => ; g*P", k=1, g=0.5)'
    fit = scdkit.fit_drift(fed.rename(columns={"S (mM)": "k"}), drift)
    assert fit.parameters == pytest.approx({"g": 1}, rel=0.02)
    assert "k" in scdkit.fit_drift(fed.rename(columns={"S (mM)": "K"}), drift).parameters


def test_a_species_with_neither_a_value_nor_a_column_is_refused(fed):
    with pytest.raises(OptionError, match="no value for S"):
        scdkit.discover(fed[["time", "P"]], drift=f"antimony({FED!r}, k=1, g=0.5)")


def test_an_assignment_rule_is_an_output_with_parameters_of_its_own(fed, tmp_path):
    data = fed.assign(signal=3 * fed.P + 0.02 * np.random.default_rng(0).normal(size=300)).drop(columns="P")
    drift = 'antimony("$S => P; 2*S; P => ; g*P; signal := gain*P; gain = 1; g = 0.5; P = 0")'
    with pytest.raises(OptionError, match=r"no column for P, .*unmeasured=\['P'\]"):
        scdkit.discover(data, drift=drift)
    result = scdkit.discover(data, drift=drift, fit_drift=True, unmeasured=True)
    assert result.fitted_parameters == pytest.approx({"gain": 3, "g": 1}, rel=0.03)
    assert not any("initial state" in note for note in result.notes)
    settled = scdkit.load(result.save(tmp_path / "a.json")).simulate(80, hold={"S": 1}).values[0, -1]
    assert settled[1:] == pytest.approx([6, 2], rel=0.05)

    wrong = scdkit.fit_drift(data, drift.replace("P = 0", "P = 1"), unmeasured=True)
    assert wrong.parameters == pytest.approx({"gain": 3, "g": 1}, rel=0.03)
    assert any("reject the model's own initial state" in note for note in wrong.notes)


def test_an_initial_state_holds_where_it_gives_the_scale():
    t = np.linspace(0, 8, 50)
    data = pd.DataFrame({"t": t, "signal": 3 * 2 * np.exp(-0.5 * t) + 0.02 * np.random.default_rng(0).normal(size=50)})
    fit = scdkit.fit_drift(data, 'antimony("A => ; k*A; signal := gain*A; A = 2; k = 1; gain = 1")', unmeasured=True)
    assert fit.parameters == pytest.approx({"k": 0.5, "gain": 3}, rel=0.02)
    assert not fit.warnings


def test_the_shared_faults(shared):
    folder = shared / "data" / "faults"
    fit = scdkit.fit_drift(folder / "fed.csv", f"antimony({FED!r}, k=1, g=0.5)")
    assert fit.parameters == pytest.approx({"k": 2, "g": 1}, rel=0.1)
