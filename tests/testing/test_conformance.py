"""Every check can fail, says what to change, and blames nothing else; every shipped plugin passes."""

import threading
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import scdkit
from scdkit import Feature
from scdkit.registry.catalog import find
from scdkit.testing import assert_conforms, run_checks


@dataclass
class Decay(scdkit.Drift):
    variables = ("u", "v")
    rate: float = 1.0

    def field(self, t, x):
        return np.column_stack([-self.rate * x[:, 0], x[:, 0] * np.sin(t)])

    def edges(self):
        return [("u", "u"), ("u", "v")]


class Transposed(Decay):
    def field(self, t, x):
        return super().field(t, x).T


class OneName(Decay):
    variables = "prey"


class Raising(Decay):
    def field(self, t, x):
        return x[:, 5]


class NeverFinite(Decay):
    def field(self, t, x):
        return np.log(-x)


class Scaling(Decay):
    def field(self, t, x):
        x *= 2
        return super().field(t, x)


class FirstTime(Decay):
    def field(self, t, x):
        return super().field(t[0], x)


class Jittery(Decay):
    def field(self, t, x):
        return super().field(t, x) + np.random.default_rng().normal()


class Understated(Decay):
    def edges(self):
        return [("u", "u")]


class Overstated(Decay):
    def edges(self):
        return [*super().edges(), ("v", "u")]


class Locked(Decay):
    def __init__(self, rate: float = 1.0):
        self.rate, self.lock = rate, threading.Lock()


class Forgetful(Decay):
    def __init__(self, rate: float = 1.0):
        self.rate, self.scale = rate, 2.0

    def __getstate__(self):
        return {"rate": self.rate, "scale": 1.0}

    def field(self, t, x):
        return self.scale * super().field(t, x)


class Doubling(Decay):
    def __init__(self, rate: float = 1.0):
        self.rate = 2 * rate


class Renaming(Decay):
    def __init__(self, speed: float = 1.0):
        self.rate = speed


class Demanding(Decay):
    def __init__(self, rate: float):
        self.rate = rate


class FromTheFuture(Decay):
    api_version = 99


@dataclass
class Shaped(Decay):
    example_options = {"shape": np.tanh}  # noqa: RUF012
    shape: object = None


@dataclass
class Terms(scdkit.Dictionary):
    fault: str = ""

    def features(self, variables):
        x, y, *_ = variables
        return {
            "": [Feature("1", [], lambda: 1.0), Feature("far", [x, y], lambda x, y: x * (y > 100))],
            "own columns": [Feature("sqrt(S*I)", ["S", "I"], lambda s, i: np.sqrt(s * i))],
            "nothing": [],
            "tuple": [("x", [x], np.sin)],
            "text": [Feature("x", x, np.sin)],
            "scalar": [Feature("sum", [x], np.sum)],
            "in place": [Feature("sin", [x], lambda x: np.sin(x, out=x))],
            "centred": [Feature("centred", [x], lambda x: x - x.mean())],
            "random": [Feature("noisy", [x], lambda x: x + np.random.default_rng().normal())],
            "idle": [Feature("x*y", [x, y], lambda x, y: x * x)],
            "late binding": [Feature(f"x^{k}", [x], lambda x: x**k) for k in (1, 2)],  # noqa: B023
            "namesakes": [Feature("wave", [x], np.sin), Feature("wave", [x], np.cos)],
        }[self.fault]


def correlations(effects, causes):
    return np.corrcoef(effects, causes, rowvar=False)[: effects.shape[1], effects.shape[1] :]


@dataclass
class BestFeature(scdkit.Solver):
    fault: str = ""

    def solve(self, problem):
        if self.fault == "in place":
            problem.residuals[0] = 0
        fit = correlations(np.abs(problem.residuals), problem.features)
        fit += np.random.default_rng(None if self.fault == "unseeded" else problem.seed).normal(0, 1e-3, fit.shape)
        fit += 1e-3 * problem.n_jobs * (self.fault == "threads")
        coefficients = fit * (fit == fit.max(axis=1, keepdims=True)) * (self.fault != "blind")
        solution = scdkit.Solution(coefficients.T if self.fault == "transposed" else coefficients)
        backward = np.clip(coefficients @ problem.depends, 0, 1).T
        return replace(solution, edge_probabilities=backward) if self.fault == "backward" else solution


@dataclass
class Backward(scdkit.Baseline):
    """Another baseline with some of its arrays transposed."""

    inner: str = "pcmci"
    arrays: list[str] = field(default_factory=lambda: ["selected", "scores", "weights"])

    def fit(self, series, context):
        answer = scdkit.create("baseline", self.inner).fit(series, context)
        turned = {name: getattr(answer, name) for name in self.arrays}
        return replace(answer, **{name: array.T for name, array in turned.items() if array is not None})


@dataclass
class Careless(scdkit.Baseline):
    fault: str

    def fit(self, series, context):
        if self.fault == "in place":
            series.values -= 1
        scores = np.random.default_rng().random((len(series.names),) * 2)
        return scores if self.fault == "bare" else scdkit.EdgeScores(scores > 0.5, scores)


def failures(plugin):
    return {each.check: each.message for each in run_checks(plugin) if each.status == "failed"}


@pytest.mark.parametrize(
    ("plugin", "check", "advice"),
    [
        (Renaming, "options", "self.speed = speed"),
        (Demanding, "options", "example_options"),
        (FromTheFuture, "options", "plugin API 99"),
        (Transposed, "shapes", "a row for each state"),
        (OneName, "shapes", "tuple of different names"),
        (Raising, "shapes", "Mend field, at " + __file__),
        (NeverFinite, "shapes", "rate of u is NaN"),
        (Scaling, "inputs", "not x *= 2"),
        (Jittery, "determinism", "no randomness"),
        (FirstTime, "batch", "only t[k] and x[k]"),
        (Understated, "edges", "Add ('u', 'v')"),
        (Overstated, "edges", "Remove ('v', 'u')"),
        (Locked, "pickling", "keep no lambda, lock"),
        (Forgetful, "pickling", "A pickled copy gives other rates"),
        (Doubling, "spec", "Keep self.rate as it was given"),
        (Shaped, "spec", "Take only numbers"),
        (Terms("nothing"), "shapes", "variables=[...]"),
        (Terms("tuple"), "shapes", "must yield scdkit.Feature"),
        (Terms("text"), "shapes", "not a list"),
        (Terms("scalar"), "shapes", "one value for each state"),
        (Terms("in place"), "inputs", "changed its argument"),
        (Terms("centred"), "batch", "not a statistic"),
        (Terms("random"), "determinism", "no randomness"),
        (Terms("idle"), "dependencies", "Remove 'y' from its depends_on"),
        (Terms("late binding"), "distinct", "functools.partial"),
        (Terms("namesakes"), "distinct", "in their names"),
        (BestFeature("transposed"), "shapes", "expected (4, 5)"),
        (BestFeature("in place"), "inputs", "Use a copy"),
        (BestFeature("unseeded"), "determinism", "default_rng(seed)"),
        (BestFeature("threads"), "determinism", "one generator a row"),
        (BestFeature("backward"), "orientation", "scores point backward"),
        (BestFeature("blind"), "orientation", "does not select them"),
        (Careless("bare"), "shapes", "must return scdkit.EdgeScores"),
        (Careless("in place"), "inputs", "Use a copy"),
        (Careless("unseeded"), "determinism", "default_rng(seed)"),
    ],
)
def test_a_broken_plugin_fails_its_check_alone(plugin, check, advice):
    found = failures(plugin)
    assert list(found) == [check]
    assert advice in found[check]


@pytest.mark.parametrize("plugin", [Backward("pcmci"), Backward("pcmci_variance"), Backward("pcmci", ["scores"])])
def test_a_transposed_baseline_fails_whether_it_looks_at_means_or_variances(plugin):
    pytest.importorskip("tigramite")
    assert "rows are effects" in failures(plugin)["orientation"]


@pytest.mark.parametrize(
    "plugin", [Decay, Decay(2.0).on("b", "a"), Terms, Terms("own columns"), Terms() + Terms("own columns"), BestFeature]
)
def test_the_sound_originals_pass_every_check(plugin):
    assert {outcome.status for outcome in run_checks(plugin)} == {"passed"}


@pytest.mark.parametrize(
    "listed",
    [each for each in scdkit.plugins() if each["package"] == "scdkit"],
    ids=lambda each: f"{each['kind']}.{each['name']}",
)
def test_every_shipped_plugin_conforms(listed):
    if listed["status"] == "missing":
        pytest.skip(listed["reason"])
    assert_conforms(find([listed["kind"]], listed["name"]).load())


def test_finding_nothing_is_not_called_a_pass_in_orientation():
    outcomes = {each.check: each.status for each in run_checks(scdkit.create("baseline", "empty"))}
    assert outcomes["orientation"] == "skipped"


def test_assert_conforms_names_the_plugin_and_the_check():
    with pytest.raises(AssertionError, match=r"Understated does not conform:\n  edges: Add"):
        assert_conforms(Understated)


def test_a_spec_is_refused_with_the_mend():
    with pytest.raises(scdkit.OptionError, match=r"scdkit\.create"):
        run_checks("lorenz")
