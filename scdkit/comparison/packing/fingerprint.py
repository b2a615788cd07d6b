"""Digests of what this process holds in memory, which stay the same from one process to the next."""

import dis
import hashlib
import sys
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from scdkit.comparison.packing.sources import Sources, digest, package_of

_NOT_BEHAVIOUR = {"_abc_impl", "_is_protocol"}


class Fingerprint:
    """Describes an object as it travels to a worker, together with the files behind it.

    The user's own functions, classes and modules travel whole, so they are described by their bytecode and values.
    All other code travels by name. With `by_name`, the user's modules do too, and only a script's code is whole.

    Attributes:
        digest: It changes when the object, or any code that it may import, does.
        whole: The user's modules whose definitions were met.
        imported: Those that a function imports as it runs, by name.
    """

    def __init__(self, value: object, sources: Sources, *, by_name: bool = False) -> None:
        self.whole: set[ModuleType] = set()
        self.imported: dict[str, ModuleType] = {}
        self._sources, self._by_name = sources, by_name
        self._modules: set[str] = set()
        self._open: list[int] = []
        self._described: dict[int, tuple[object, str]] = {}
        self.digest = digest([self._describe(value), sources.behind(self._modules)])

    def _describe(self, value: Any) -> object:
        if value is None or value is Ellipsis or type(value) in (bool, int, float, complex, str, bytes):
            return value
        if id(value) in self._open:
            return "cycle", self._open[::-1].index(id(value))
        if id(value) not in self._described:
            self._open.append(id(value))
            self._described[id(value)] = value, digest(self._parts(value))  # the reference keeps its id from reuse
            self._open.pop()
        return self._described[id(value)][1]

    def _parts(self, value: Any) -> object:
        describe = self._describe
        if type(value) in (list, tuple):
            return "sequence", *map(describe, value)
        if type(value) in (set, frozenset):
            return "set", sorted(repr(describe(item)) for item in value)
        if type(value) in (dict, MappingProxyType):
            return "mapping", *map(describe, value.items())
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, ModuleType):
            return value.__name__, describe(_members(value)) if self._travels_whole(value.__name__) else None
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_varnames, describe(value.co_consts)
        if isinstance(value, type | FunctionType):
            return value.__qualname__, self._definition(value)
        if isinstance(value, property):
            return describe((value.fget, value.fset))
        if isinstance(value, cached_property):
            return describe(value.func)
        if hasattr(value, "__wrapped__"):  # a static method, or a cached or compiled function
            return type(value).__name__, describe(value.__wrapped__)
        if isinstance(value, np.ufunc):
            return value.__name__
        recipe = value.__reduce_ex__(4)
        return recipe if isinstance(recipe, str) else [describe([*x] if isinstance(x, Iterator) else x) for x in recipe]

    def _definition(self, value: type | FunctionType) -> object:
        whole = self._travels_whole(value.__module__ or "__main__")
        if isinstance(value, type):
            return self._describe([value.__bases__, _members(value) if whole else value.__module__])
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        if not whole:
            return value.__module__, self._describe(cells if "<locals>" in value.__qualname__ else None)
        names = [name for code in _nested(value.__code__) for name in code.co_names]
        used = {name: value.__globals__[name] for name in names if name in value.__globals__}
        imported = {
            package: sys.modules[package]
            for package in _imports(value)
            if self._travels_whole(package) and package in sys.modules
        }
        self.imported |= imported
        return self._describe([value.__code__, value.__defaults__, value.__kwdefaults__, cells, used, imported])

    def _travels_whole(self, name: str) -> bool:
        self._modules.add(name)
        if name == "__main__" or name not in sys.modules:
            return self._sources.is_own(name)
        compiled = not (getattr(sys.modules[name], "__file__", None) or ".py").endswith(".py")
        if self._by_name or compiled or not self._sources.is_own(name):
            return False
        self.whole.add(sys.modules[name])
        return True


def _members(holder: type | ModuleType) -> dict[str, object]:
    return {name: member for name, member in sorted(vars(holder).items()) if _is_behaviour(name, member)}


def _is_behaviour(name: str, member: object) -> bool:
    if name.startswith("__") and name.endswith("__"):
        return isinstance(member, FunctionType) and name not in ("__repr__", "__annotate__", "__annotate_func__")
    return name not in _NOT_BEHAVIOUR and type(member).__name__ not in ("member_descriptor", "_tuplegetter")


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imports(function: FunctionType) -> Iterator[str]:
    """The top-level packages that a function may import as it runs, which its globals do not show."""
    for code in _nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, step in zip(steps, steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield package_of(function.__module__ if level.argval else step.argval)
        if "import_module" in code.co_names:
            yield from (package_of(text) for text in code.co_consts if isinstance(text, str) and text[:1].isalpha())
