"""From a spec, an instance or a function to a checked plugin, and back to a spec."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any, Literal, overload

from scdkit.errors import OptionError, ScdkitError, unknown
from scdkit.interfaces.baseline import Baseline
from scdkit.interfaces.dictionary import Dictionary, DictionarySum
from scdkit.interfaces.drift import Drift
from scdkit.interfaces.plugin import Plugin
from scdkit.interfaces.solver import Solver
from scdkit.registry.catalog import METHOD_KINDS, find, name_of
from scdkit.registry.entry import INTERFACES, UnavailableError, instance_obstacle, obstacle_of
from scdkit.registry.function_drift import FunctionDrift
from scdkit.registry.options import check_options, parameters_of
from scdkit.registry.spec import Call, format_call, parse_spec, plain

DriftLike = str | Drift | Callable[..., Any]
DictionaryLike = str | Dictionary
MethodLike = str | Solver | Baseline


@overload
def create(kind: Literal["drift"], spec: DriftLike) -> Drift: ...
@overload
def create(kind: Literal["dictionary"], spec: DictionaryLike) -> Dictionary: ...
@overload
def create(kind: Literal["method"], spec: MethodLike) -> Solver | Baseline: ...
@overload
def create(kind: str, spec: object) -> Plugin: ...
def create(kind: str, spec: object) -> Plugin:
    """The plugin that a spec names, with its options checked; an instance is checked and returned.

    Args:
        kind: `"drift"`, `"dictionary"`, `"solver"`, `"baseline"`, or `"method"` for either of the last two.
        spec: A spec such as `"lorenz(rho=28)"`, an instance, or for a drift a function `f(t, x)`.
    """
    if kind != "method" and kind not in INTERFACES:
        raise OptionError(unknown("kind of plugin", kind, [*INTERFACES, "method"]))
    kinds = METHOD_KINDS if kind == "method" else (kind,)
    if isinstance(spec, str):
        calls = parse_spec(spec)
        if len(calls) > 1 and kind != "dictionary":
            raise OptionError(f"Only dictionaries can be joined with +; {spec!r} is given as a {kind}.")
        return reduce(operator.add, [_build(kinds, call) for call in calls])
    if isinstance(spec, Plugin) and spec.kind in kinds:
        _check_instance(spec)
        return spec
    if isinstance(spec, type) and issubclass(spec, Plugin):
        raise OptionError(f"Pass an instance as the {kind}: {spec.__name__}(), not the class {spec.__name__}.")
    if kind == "drift" and callable(spec):
        return FunctionDrift(spec)
    raise OptionError(f"A {kind} is a spec string or an instance of {' or '.join(kinds).title()}; got {spec!r:.80}.")


def drift_with(spec: str, options: Mapping[str, Any]) -> Drift:
    """The drift of a spec that `spec_of` wrote, with these options in the place of its own."""
    call, *others = parse_spec(spec)
    if others:
        raise OptionError(f"Only dictionaries can be joined with +; {spec!r} is given as a drift.")
    drift = _build(("drift",), replace(call, options=call.options | dict(options)))
    assert isinstance(drift, Drift)
    return drift


def _build(kinds: Sequence[str], call: Call) -> Plugin:
    cls = find(kinds, call.name).load()
    options = dict(call.options)
    columns = options.pop("on", None) if cls.kind == "drift" else None
    try:
        plugin = cls(**check_options(cls, call.name, call.args, options))
    except ScdkitError:
        raise
    except (TypeError, ValueError) as error:
        raise OptionError(f"{call.name} refuses its options: {error}") from error
    _require_available(plugin, call.name)
    if isinstance(plugin, Drift) and columns is not None:
        return plugin.on(*(columns if isinstance(columns, list) else [columns]))
    return plugin


def _check_instance(plugin: Plugin) -> None:
    if isinstance(plugin, DictionarySum):
        for part in plugin.parts:
            _check_instance(part)
    elif not isinstance(plugin, FunctionDrift):
        name = name_of(type(plugin))
        _require_available(plugin, name)
        check_options(type(plugin), name, (), plugin.options())


def _require_available(plugin: Plugin, name: str) -> None:
    if obstacle := obstacle_of(type(plugin)) or instance_obstacle(plugin):
        raise UnavailableError(f"The {plugin.kind} {name!r} is unavailable: {obstacle}")


def spec_of(plugin: Plugin) -> str:
    """The spec of an instance, leaving out options at their defaults."""
    if isinstance(plugin, DictionarySum):
        return "+".join(map(spec_of, plugin.parts))
    name = plugin.name if isinstance(plugin, FunctionDrift) else name_of(type(plugin))
    options = _changed_options(plugin)
    if isinstance(plugin, Drift) and plugin._columns is not None:
        options["on"] = plugin._columns
    return format_call(name, options)


def _changed_options(plugin: Plugin) -> dict[str, Any]:
    if isinstance(plugin, FunctionDrift):
        given = plugin.function.keywords if isinstance(plugin.function, partial) else {}
        return {name: value for name, value in plugin.options().items() if name in given}
    cls: type = type(plugin)
    defaults = {name: plain(parameter.default) for name, parameter in parameters_of(cls).items()}
    return {
        name: value
        for name, value in plugin.options().items()
        if name not in defaults or plain(value) != defaults[name]
    }
