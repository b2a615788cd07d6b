"""No option is ignored: changing it alone changes the answer."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

import scdkit
from scdkit.comparison.packing.behaviour import behaviour

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
CONDITIONS = {"max_conds_dim": 0, "max_conds_py": 0, "max_conds_px": 0}
ON_LEVELS = {"test": "robust_parcorr", "lags": 2, "contemporaneous": False, "unoriented": "drop"} | CONDITIONS
# Each method's quick settings, and another value for each option.
METHODS = {
    "lifted": ({}, {"threshold": 0.01}),
    "proximal": (
        {"max_iter": 5, "starts": 1},
        {"c": 1, "penalty": 0.3, "threshold": 0, "starts": 9, "max_iter": 9, "tol": 9, "penalty_scale": 3},
    ),
    "pcmci": ({}, ON_LEVELS | {"alpha": 1e-9, "pc_alpha": 1e-30, "fdr": True}),
    "pcmci_plus": ({"alpha": 0.3}, ON_LEVELS | {"alpha": 1e-9, "collider_rule": "none"}),
    "lpcmci": ({"alpha": 0.3}, {key: ON_LEVELS[key] for key in ON_LEVELS if key not in CONDITIONS} | {"alpha": 1e-9}),
    "pcmci_variance": ({"alpha": 0.3}, {"alpha": 1e-30, "pc_alpha": 0.999, "window": 0}),
    "dynotears": (
        {"tol": 1e-3},
        {"lags": 2, "threshold_contemporaneous": 9, "threshold_lagged": 9, "standardize": True}
        | {"penalty_contemporaneous": 9, "penalty_lagged": 9, "max_iter": 1, "tol": 9},
    ),
    "neural_gc": (
        {"iterations": 10, "learning_rate": 0.02},
        {"lags": 2, "penalty": 1e-3, "groups": "series", "ridge": 1.0, "hidden": (4,), "learning_rate": 0.01}
        | {"iterations": 20, "threshold": 9, "standardize": False, "penalty_scale": 1},
    ),
    "scotch": (
        {"iterations": 10, "width": 16, "window": 2},
        {"threshold": 0.01, "sparsity": "log", "observation_noise": 1, "iterations": 20, "learning_rate": 0.01},
    ),
    "sindy": ({}, {"degree": 1, "threshold": 9, "ridge": 1e4, "derivative": "central", "standardize": False}),
    "granger": ({"alpha": 0.3}, {"lags": 5, "max_lags": 1, "criterion": "bic", "alpha": 1e-30, "correction": "none"}),
}
# Further values of the options that choose among more than two ways. Each must differ from all the others.
CHOICES = {
    ("pcmci", "test"): ["parcorr_wls"],
    ("neural_gc", "groups"): ["sparse"],
    ("scotch", "sparsity"): [1.0],
    ("sindy", "derivative"): ["smoothed"],
}
# Tested in their plugin's own file: these would each compile again, and the last needs another interpreter.
ELSEWHERE = {"scotch": {"width", "window", "batch"}, "dynotears_causalnex": {"python", *METHODS["dynotears"][1]}}
# Each drift's and dictionary's settings, and another value for each option. `k` stands for a model's own parameters.
TOLD = {
    ("drift", "linear"): ({"matrix": [[1, 2], [3, 4]]}, {"matrix": [[1, 2], [3, 5]], "offset": [1, 0]}),
    ("drift", "lotka_volterra"): ({}, dict.fromkeys("abcd", 7)),
    ("drift", "lorenz"): ({}, dict.fromkeys(["sigma", "rho", "beta"], 7)),
    ("drift", "sir"): ({}, dict.fromkeys(["beta", "gamma"], 7)),
    ("drift", "equations"): ({"text": "dA = -k*A", "k": 1}, {"text": "dA = -k*B", "k": 2}),
    ("drift", "antimony"): ({"text": "A => B; k*A; k = 1"}, {"text": "A => B; k*A^2; k = 1", "k": 2}),
    ("drift", "sbml"): ({"path": "plain.xml"}, {"path": "squared.xml", "k": 2}),
    ("dictionary", "polynomial"): ({}, {"degree": 3, "interactions": True}),
    ("dictionary", "power"): ({}, {"exponents": (1.5,)}),
    ("dictionary", "sine"): ({}, {"frequencies": (2.0,), "cosine": True}),
}
SBML_LAWS = {"plain.xml": "k*A", "squared.xml": "k*A^2"}
SHIPPED = [plugin for plugin in scdkit.plugins() if plugin["package"] == "scdkit"]


@cache
def series():
    """Edges at lags 0, 1 and 2, some of them weak, and one on the noise."""
    rng = np.random.default_rng(3)
    values = rng.normal(size=(150, 3))
    for row in range(2, len(values)):
        last, (a, b, _) = values[row - 1], values[row]
        values[row, 1] += 0.4 * a + 0.35 * values[row - 2, 0]
        values[row, 2] = values[row, 2] * (1 + 0.3 * abs(last[1])) + 0.4 * b + 0.3 * last[0]
        values[row] += 0.4 * last
    return scdkit.TimeSeries(values, names=["A", "B", "C"])


@cache
def answer(method):
    result = scdkit.discover(series(), method=method, n_jobs=1)
    return np.array([result.adjacency, result.weights, result.scores], dtype=float)


def skip_unless_installed(name):
    if not all(plugin["available"] for plugin in SHIPPED if plugin["name"] == name):
        pytest.skip(f"{name} is not installed")


def test_every_option_of_every_plugin_is_listed():
    for plugin in SHIPPED:
        kind, name = plugin["kind"], plugin["name"]
        _, others = (METHODS.get(name) if kind in ("solver", "baseline") else TOLD.get((kind, name))) or ({}, {})
        listed = {"**parameters" if option == "k" else option for option in (*others, *ELSEWHERE.get(name, ()))}
        assert {option["name"] for option in plugin["options"]} == listed, name


@pytest.mark.parametrize(("name", "option"), [(name, option) for name in METHODS for option in METHODS[name][1]])
def test_a_methods_option_changes_its_answer(name, option):
    skip_unless_installed(name)
    quick, others = METHODS[name]
    method = scdkit.create("method", name).with_options(**quick)
    values = [getattr(method, option), others[option], *CHOICES.get((name, option), ())]
    for pair in combinations(values, 2):
        assert not np.array_equal(*(answer(method.with_options(**{option: value})) for value in pair)), pair


@pytest.mark.parametrize("name", METHODS)
def test_the_same_options_give_the_same_answer(name):
    """Otherwise a change in the answer would prove nothing."""
    skip_unless_installed(name)
    method = scdkit.create("method", name).with_options(**METHODS[name][0])
    np.testing.assert_array_equal(answer(method), answer.__wrapped__(method))


@pytest.mark.parametrize(("kind", "name"), TOLD)
def test_each_option_of_a_drift_or_dictionary_changes_its_values(kind, name, tmp_path, monkeypatch):
    skip_unless_installed(name)
    if name == "sbml":
        skip_unless_installed("antimony")
        from scdkit_sbml.from_antimony import to_sbml

        monkeypatch.chdir(tmp_path)
        for path, law in SBML_LAWS.items():
            (tmp_path / path).write_text(to_sbml(f"A => B; {law}; k = 1"), encoding="utf-8")

    def values(options):
        spec = f"{name}({', '.join(f'{option}={value!r}' for option, value in options.items())})"
        found = behaviour(scdkit.create(kind, spec), series())
        assert len(found), spec
        return found

    settings, others = TOLD[kind, name]
    for option, other in others.items():
        assert not np.array_equal(values(settings), values(settings | {option: other})), option
