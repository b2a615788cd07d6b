"""Running the checks, and those that every kind of plugin shares."""

import pickle
import sys
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from scdkit.errors import OptionError, ScdkitError
from scdkit.interfaces.baseline import Baseline
from scdkit.interfaces.dictionary import Dictionary, DictionarySum
from scdkit.interfaces.drift import Drift
from scdkit.interfaces.plugin import Plugin
from scdkit.interfaces.solver import Solver
from scdkit.registry.entry import INTERFACES
from scdkit.registry.options import check_options
from scdkit.registry.resolve import create, spec_of
from scdkit.registry.spec import parse_spec, plain
from scdkit.testing.dictionaries import DictionaryTrial
from scdkit.testing.drifts import DriftTrial
from scdkit.testing.methods import MethodTrial
from scdkit.testing.trial import Answer, Check, InputWrittenError, NonconformingError, Trial, UndecidedError, alike

P = TypeVar("P", bound=Plugin)
_NOT_THE_AUTHORS = {*sys.stdlib_module_names, "scdkit", "numpy", "scipy", "pandas", "numba"}


@dataclass(frozen=True)
class Outcome:
    """How one check went.

    Attributes:
        check: Its name, such as "shapes" or "orientation".
        status: "passed", "failed", or "skipped" where the check can say nothing about this plugin.
        message: For a failure, what to change; for a skipped check, why.
    """

    check: str
    status: Literal["passed", "failed", "skipped"]
    message: str = ""


def run_checks(plugin: Plugin | type[Plugin], *, variables: Sequence[str] = ("x", "y", "z")) -> list[Outcome]:
    """Run the conformance checks. The run ends early if options, shapes, inputs or determinism fails.

    Args:
        plugin: A Drift, Dictionary, Solver or Baseline. A class is constructed with its `example_options`.
        variables: The columns to try a Dictionary on, or a Drift that names none of its own.
    """
    if not issubclass(plugin if isinstance(plugin, type) else type(plugin), tuple(INTERFACES.values())):
        raise OptionError(
            f"The checks take a Drift, Dictionary, Solver or Baseline, or its class; got {plugin!r:.80}. "
            "For a spec, pass scdkit.create(kind, spec)."
        )
    return list(_outcomes(plugin, variables))


def assert_conforms(plugin: Plugin | type[Plugin], *, variables: Sequence[str] = ("x", "y", "z")) -> None:
    """Call `run_checks`, and raise an AssertionError that lists every failure."""
    __tracebackhide__ = True  # pytest shows the author's own line
    outcomes = run_checks(plugin, variables=variables)
    if failures := [f"{each.check}: {each.message}" for each in outcomes if each.status == "failed"]:
        name = (plugin if isinstance(plugin, type) else type(plugin)).__name__
        raise AssertionError("\n  ".join([f"{name} does not conform:", *failures]))


def _outcomes(given: Plugin | type[Plugin], variables: Sequence[str]) -> Iterator[Outcome]:
    try:
        plugin = _instance(given)
    except Exception as error:
        yield _failure("options", error)
        return
    yield Outcome("options", "passed")
    try:
        trial = _trial(plugin, variables)
        answer = trial.answer(plugin)
    except Exception as error:
        yield _failure("inputs" if isinstance(error, InputWrittenError) else "shapes", error)
        return
    yield from (Outcome("shapes", "passed"), Outcome("inputs", "passed"))

    def require_same_answer(twin: Plugin, subject: str, mend: str, threads: int = 1) -> None:
        if what := _difference(answer, trial.answer(twin, threads=threads)):
            raise NonconformingError(f"{subject} gives other {what}. {mend}")

    yield (steady := _run("determinism", lambda: require_same_answer(plugin, "A second call", trial.steadying, 2)))
    if steady.status == "passed":
        mend = "Build all its state from its options, in __init__ or __post_init__."
        yield from (_run(name, check) for name, check in trial.own_checks(answer).items())
        yield _run("pickling", lambda: require_same_answer(_unpickled(plugin), "A pickled copy", mend))
        yield _run("spec", lambda: require_same_answer(_from_spec(plugin), "A copy made from its spec", mend))


def _run(name: str, check: Check) -> Outcome:
    try:
        check()
    except UndecidedError as reason:
        return Outcome(name, "skipped", str(reason))
    except Exception as error:
        return _failure(name, error)
    return Outcome(name, "passed")


def _failure(name: str, error: Exception) -> Outcome:
    if isinstance(error, NonconformingError | ScdkitError):
        return Outcome(name, "failed", str(error))
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):  # the author's innermost line is the one to show
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _NOT_THE_AUTHORS:
            place = f" Mend {frame.f_code.co_name}, at {frame.f_code.co_filename}:{line}."
    return Outcome(name, "failed", f"{type(error).__name__}: {str(error).rstrip('.')}.{place}")


def _instance(plugin: Plugin | type[Plugin]) -> Plugin:
    if isinstance(plugin, type):
        try:
            plugin = plugin(**check_options(plugin, plugin.__name__, (), plugin.example_options))
        except (TypeError, ValueError) as error:
            raise NonconformingError(
                f"It cannot be constructed ({error}). Define its interface's method, and give every option a default "
                "or a value in the class attribute example_options."
            ) from error
    return create(plugin.kind, plugin)


def _trial(plugin: Plugin, variables: Sequence[str]) -> Trial:
    if isinstance(plugin, Solver | Baseline):
        return MethodTrial(plugin)
    if isinstance(plugin, Drift):
        return DriftTrial(plugin, variables)
    assert isinstance(plugin, Dictionary)
    return DictionaryTrial(plugin, variables)


def _difference(first: Answer, second: Answer) -> str | None:
    if list(first) != list(second):
        return "parts, or another order of them"
    return next((what for what in first if not alike(first[what], second[what])), None)


def _unpickled(plugin: Plugin) -> Plugin:
    try:
        twin: Plugin = pickle.loads(pickle.dumps(plugin))
    except Exception as error:
        raise NonconformingError(
            f"It does not pickle ({error}), so no worker process can receive it. Define the class at the top of a "
            "module, and keep no lambda, lock or open file on self."
        ) from error
    return twin


def _from_spec(plugin: P) -> P:
    """Through the spec's text, but without the registry, so that a class need not be installed to be checked."""
    if isinstance(plugin, DictionarySum):
        return replace(plugin, parts=tuple(map(_from_spec, plugin.parts)))
    try:
        (call,) = parse_spec(spec := spec_of(plugin))
    except OptionError as error:
        raise NonconformingError(f"{error} Take only numbers, text, booleans, None, lists and dicts.") from error
    options = {name: value for name, value in call.options.items() if (plugin.kind, name) != ("drift", "on")}
    twin = type(plugin)(**check_options(type(plugin), call.name, (), options))
    for name, value in plugin.options().items():
        if plain(value) != plain(kept := twin.options().get(name)):
            raise NonconformingError(
                f"Its option {name} is {value!r:.60}, but {kept!r:.60} once made again from {spec:.120}. "
                f"Keep self.{name} as it was given, and put what you derive from it in another attribute."
            )
    return twin
