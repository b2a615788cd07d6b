"""A plan's drifts, dictionaries and methods as labelled plugins."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from scdkit.comparison.packing.pack import Packed, pack
from scdkit.comparison.packing.sources import Sources
from scdkit.comparison.planning.plan import KNOWN, Choice, MethodChoice, at, points, require_distinct
from scdkit.errors import OptionError
from scdkit.interfaces.plugin import Plugin
from scdkit.registry.catalog import name_of
from scdkit.registry.entry import UnavailableError
from scdkit.registry.options import check_options
from scdkit.registry.resolve import create, spec_of
from scdkit.registry.spec import Call, format_call, parse_spec, plain

C = TypeVar("C", bound=Choice)


@dataclass(frozen=True, eq=False)
class Chosen(Generic[C]):
    """One point of a choice's grid. `packed` is None for a scenario's known drift, and for an unavailable method."""

    label: str
    choice: C
    packed: Packed | None
    unavailable: str = ""

    @property
    def is_solver(self) -> bool:
        return self.packed is not None and self.packed.plugin.kind == "solver"


def expand(kind: str, key: str, choices: Sequence[C], sources: Sources, folder: Path) -> list[Chosen[C]]:
    chosen: list[Chosen[C]] = []
    for index, choice in enumerate(choices):
        with at(f"{key}[{index}]"):
            chosen += _expand(kind, choice, sources, folder)
    with at(key):
        require_distinct([item.label for item in chosen], "entries", "label")
    return chosen


def _expand(kind: str, choice: C, sources: Sources, folder: Path) -> Iterator[Chosen[C]]:
    for point in points(choice.grid):
        spec = _with_options(choice.spec, point) if point else choice.spec
        label = _label(choice, point, spec)
        if kind == "drift" and isinstance(spec, str) and spec == KNOWN:
            yield Chosen(label, choice, None)
            continue
        try:
            plugin = create(kind, spec if kind == "method" else with_files_from(folder, spec))
        except UnavailableError as error:
            if kind != "method":
                raise
            yield Chosen(label, choice, None, str(error))
        else:
            yield Chosen(label, choice, pack(plugin, sources))


def _with_options(spec: Any, options: dict[str, Any]) -> Any:
    if isinstance(spec, Plugin):
        return spec.with_options(**check_options(type(spec), name_of(type(spec)), (), spec.options() | options))
    if not isinstance(spec, str) or len(calls := parse_spec(spec)) > 1:
        raise OptionError("A grid goes with one plugin, not with a function or a sum. List each spec instead.")
    return _written(Call(calls[0].name, calls[0].args, calls[0].options | options))


def with_files_from(folder: Path, spec: Any) -> Any:
    """The spec, in which any option that names a file in the plan's folder has that file's path."""

    def located(value: Any) -> Any:
        with suppress(OSError):  # such as a text too long to be a path
            if isinstance(value, str) and (folder / value).is_file():
                return str(folder / value)
        return value

    if not isinstance(spec, str) or folder == Path():
        return spec
    return "+".join(
        _written(Call(call.name, (*map(located, call.args),), {k: located(v) for k, v in call.options.items()}))
        for call in parse_spec(spec)
    )


def _written(call: Call) -> str:
    named = [f"{option}={plain(value)!r}" for option, value in call.options.items()]
    return f"{call.name}({', '.join([*map(repr, call.args), *named])})"


def _label(choice: Choice, point: dict[str, Any], spec: Any) -> str:
    if choice.label:
        return format_call(choice.label, point)
    if isinstance(spec, Plugin):
        return re.sub(r" at 0x\w+", "", spec_of(spec))
    return spec.strip() if isinstance(spec, str) else str(getattr(spec, "__name__", type(spec).__name__))


def pick_methods(offered: Sequence[MethodChoice], wanted: Sequence[MethodChoice]) -> list[MethodChoice]:
    """For each wanted method, the plan's entries with that label, else with that name; else the method as given."""
    picked = []
    for want in wanted:
        word = want.spec if isinstance(want.spec, str) and want.model_fields_set == {"spec"} else None
        labelled = [
            choice.model_copy(update={"grid": {option: [value] for option, value in point.items()}})
            for choice in offered
            for point in points(choice.grid)
            if word == _label(choice, point, _with_options(choice.spec, point) if point else choice.spec)
        ]
        named = [choice for choice in offered if word and word in (choice.label, _name(choice.spec))]
        picked += labelled or named or [want]
    return picked


def _name(spec: Any) -> str | None:
    return spec.partition("(")[0].strip() if isinstance(spec, str) else None
