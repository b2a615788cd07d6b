"""No option is ignored: changing it alone changes the answer."""

from functools import cache

import numpy as np
import pytest

import scdkit
from scdkit.comparison.packing.behaviour import behaviour
from scdkit.registry.catalog import find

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
    "pcmci_variance": ({"alpha": 0.3}, {"alpha": 1e-30, "pc_alpha": 0.999, "window": 0}),
    "dynotears": (
        {"tol": 1e-3},
        {"lags": 2, "threshold_contemporaneous": 9, "threshold_lagged": 9, "standardize": True}
        | {"penalty_contemporaneous": 9, "penalty_lagged": 9, "max_iter": 1, "tol": 9},
    ),
    "neural_gc": (
        {"iterations": 10, "learning_rate": 0.02},
        {"lags": 2, "penalty": 1e-3, "groups": "series", "ridge": 1, "hidden": (4,), "learning_rate": 0.01}
        | {"iterations": 20, "threshold": 9, "standardize": False, "penalty_scale": 1},
    ),
    "scotch": (
        {"iterations": 10, "width": 16},
        {"threshold": 0.01, "sparsity": "log", "observation_noise": 1, "iterations": 20, "learning_rate": 0.01},
    ),
    "sindy": ({}, {"degree": 1, "threshold": 9, "ridge": 1e4, "derivative": "central", "standardize": False}),
    "granger": ({"alpha": 0.3}, {"lags": 5, "max_lags": 1, "criterion": "bic", "alpha": 1e-30, "correction": "none"}),
}
# Tested in their plugin's own file: these would each compile again, and the last needs another interpreter.
ELSEWHERE = {"scotch": {"width", "window", "batch"}, "dynotears_causalnex": {"python", *METHODS["dynotears"][1]}}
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
    return scdkit.TimeSeries(values)


@cache
def answer(method):
    result = scdkit.discover(series(), method=method, n_jobs=1)
    return np.array([result.adjacency, result.weights, result.scores], dtype=float)


def test_every_option_of_every_method_is_listed():
    for plugin in SHIPPED:
        if plugin["kind"] in ("solver", "baseline"):
            listed = {*METHODS.get(plugin["name"], ({}, {}))[1], *ELSEWHERE.get(plugin["name"], ())}
            assert {option["name"] for option in plugin["options"]} == listed, plugin["name"]


@pytest.mark.parametrize(("name", "option"), [(name, option) for name in METHODS for option in METHODS[name][1]])
def test_a_methods_option_changes_its_answer(name, option):
    if not next(plugin["available"] for plugin in SHIPPED if plugin["name"] == name):
        pytest.skip(f"{name} is not installed")
    quick, others = METHODS[name]
    method = scdkit.create("method", name).with_options(**quick)
    assert not np.array_equal(answer(method), answer(method.with_options(**{option: others[option]})))


def told_plugins():
    for plugin in SHIPPED:
        required = any(option["default"] is None and "*" not in option["name"] for option in plugin["options"])
        if plugin["kind"] in ("drift", "dictionary") and plugin["available"] and plugin["options"] and not required:
            yield pytest.param(plugin["kind"], plugin["name"], id=plugin["name"])


@pytest.mark.parametrize(("kind", "name"), list(told_plugins()))
def test_a_drifts_or_dictionarys_numbers_and_switches_change_its_values(kind, name):
    cls = find([kind], name).load()
    plugin = cls(**cls.example_options)
    for option, value in plugin.options().items():
        if np.size(value) and np.asarray(value).dtype.kind in "bif":
            other = not value if isinstance(value, bool) else (np.asarray(value) + 1).tolist()
            changed = behaviour(plugin.with_options(**{option: other}), series())
            assert len(changed), option
            assert not np.array_equal(changed, behaviour(plugin, series())), option
