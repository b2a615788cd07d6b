import numpy as np
import pytest

import scdkit
from scdkit.model.features import FeatureSet


def features(spec, names=("a", "b")):
    return FeatureSet(scdkit.create("dictionary", spec), names)


def test_values_names_and_dependencies_match_closed_forms():
    found = features("linear+polynomial(degree=2, interactions=True)+sine(frequencies=[2], cosine=True)")
    a, b = states = np.array([[0.5, -2.0], [3.0, 0.25]])
    expected = {
        **{"a": a, "b": b, "a^2": a * a, "a*b": a * b, "b^2": b * b},
        **{"sin(2*a)": np.sin(2 * a), "sin(2*b)": np.sin(2 * b), "cos(2*a)": np.cos(2 * a), "cos(2*b)": np.cos(2 * b)},
    }
    assert found.names == list(expected)
    np.testing.assert_allclose(found.evaluate(states.T).T, list(expected.values()))
    assert found.depends().tolist() == [["a" in name, "b" in name] for name in expected]


def test_a_column_named_like_a_feature_is_not_taken_for_its_duplicate():
    assert len(features("polynomial", ["a", "a^2"])) == 4


def test_an_astronomical_dictionary_is_refused_without_being_expanded():
    with pytest.raises(scdkit.OptionError, match="more than 2,000 features"):
        features("polynomial(degree=20, interactions=True)", [f"x{j}" for j in range(50)])


@pytest.mark.parametrize(
    ("feature", "message"),
    [
        (scdkit.Feature("log", ["x0"], np.log), "'log' .* is nan at time"),
        (scdkit.Feature("total", ["x0"], np.sum), r"'total' .* shape \(\)"),
        (scdkit.Feature("stray", ["y"], np.abs), "'stray' .* depends on"),
        ("x0", "must yield scdkit.Feature"),
    ],
)
def test_a_faulty_feature_is_named(feature, message):
    class Faulty(scdkit.Dictionary):
        def features(self, variables):
            yield feature

    with pytest.raises(scdkit.ScdkitError, match=message):
        scdkit.discover(np.random.default_rng(0).normal(size=(60, 2)), dictionary=Faulty())


def test_a_product_gives_an_edge_from_each_factor():
    spec = "polynomial(degree=2, interactions=True)"
    amplitudes = {"x0": {"x0": 0.3}, "x1": {"x1": 0.3}, "x2": {"x0*x1": 1.0}}
    result = scdkit.discover(scdkit.simulate(p=3, n=2000, dictionary=spec, coefficients=amplitudes), dictionary=spec)
    assert result.adjacency.loc["x2"].tolist() == [True, True, False]


def test_powers_of_negative_and_zero_values():
    found = features("power([0.5, 3, -1])", ["a"])
    assert found.names == ["|a|^0.5", "a^3", "a^-1"]
    assert found.evaluate(np.array([[-4.0], [0.0]])).tolist() == [[2, -64, -0.25], [0, 0, np.inf]]


def test_whole_powers_repeat_no_term_of_a_polynomial():
    assert features("polynomial+power([1, 2])+power(1.5)", ["a"]).names == ["a", "a^2", "|a|^1.5"]


@pytest.mark.parametrize("spec", ["power([0.5, 0])", "power([])", "power('half')"])
def test_wrong_exponents(spec):
    with pytest.raises(scdkit.OptionError, match="exponent"):
        scdkit.create("dictionary", spec)


def test_each_wider_family_of_auto_holds_the_linear_terms():
    families = scdkit.create("dictionary", "auto").wider("noise")
    names = [FeatureSet(family, ["a"]).names for family in families]
    assert names == [["a", "a^2"], ["a", "|a|^0.5"], ["a"]]
    assert [family.offers_reactions() for family in families] == [False, False, True]
