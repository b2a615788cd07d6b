"""Digests that change when a plugin would behave differently, and stay the same from one process to the next."""

import ast
import dis
import hashlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from scdkit.registry.catalog import IN_PROCESS, entries

_NOT_BEHAVIOUR = {"_abc_impl", "_is_protocol"}


def digest(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:32]


@cache
def _is_library(name: str) -> bool:
    """Whether a module is scdkit's core, the standard library or an installed package."""
    file = getattr(sys.modules.get(name), "__file__", None)
    if name.partition(".")[0] == "scdkit" or name in sys.builtin_module_names:
        return True
    if file is None or name == "__main__":
        return False
    path = Path(file)
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(
        sysconfig.get_path("stdlib")
    )


class Fingerprinter:
    """Describes an object by its state and its code. Code is described in one of three ways.

    A library's, by name and version. An installed plugin's, by its source, since a plugin under development changes
    without changing its version. A script's or a notebook's, by its bytecode and the values that it refers to.

    Attributes:
        loose: The modules of the last kind met by the last call; a worker may be unable to import them.
    """

    def __init__(self) -> None:
        self.loose: set[ModuleType] = set()
        self._sources: dict[str, str] = {}
        self._open: list[int] = []
        self._described: dict[int, tuple[object, str]] = {}
        self._by_source = False
        targets = (entry.target for entry in entries() if entry.package != IN_PROCESS)
        places = (target.__module__ if isinstance(target, type) else str(target) for target in targets)
        self._plugin_packages = {place.replace(":", ".").partition(".")[0] for place in places}

    def __call__(self, value: object, *, by_source: bool = False) -> str:
        """The digest. `by_source` treats every module that has a file as an installed plugin's."""
        self.loose, self._open, self._described, self._by_source = set(), [], {}, by_source
        return digest(self._describe(value))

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
            return value.__name__, self._mark(value.__name__) or self._source(value.__name__)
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
        mark = self._mark(value.__module__ or "__main__")
        if isinstance(value, FunctionType):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            if mark:
                return value.__module__, mark, self._describe(cells if "<locals>" in value.__qualname__ else None)
            used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
            imported = self._source(value.__module__) if _has_import(value) else None
            return self._describe([value.__code__, value.__defaults__, value.__kwdefaults__, cells, used, imported])
        if mark:
            return value.__module__, mark, self._describe(value.__bases__)
        members = {name: member for name, member in sorted(vars(value).items()) if _is_behaviour(name, member)}
        return self._describe([value.__bases__, members])

    def _mark(self, name: str) -> str | None:
        """What stands for all the code of a module; None where each definition must speak for itself."""
        package, module = name.partition(".")[0], sys.modules.get(name)
        if package not in self._plugin_packages and _is_library(name):
            return f"version {vars(sys.modules.get(package, sys)).get('__version__')}"
        if module is None or name == "__main__":
            return None
        if package in self._plugin_packages or self._by_source:
            return self._source(name)
        self.loose.add(module)
        return None

    def _source(self, name: str) -> str:
        if name not in self._sources:
            self._sources[name] = digest(sorted(_sources_behind(name).items()))
        return self._sources[name]


def _is_behaviour(name: str, member: object) -> bool:
    if name.startswith("__") and name.endswith("__"):
        return isinstance(member, FunctionType) and name not in ("__repr__", "__annotate__", "__annotate_func__")
    return name not in _NOT_BEHAVIOUR and type(member).__name__ not in ("member_descriptor", "_tuplegetter")


def _has_import(function: FunctionType) -> bool:
    """Whether a function of a package imports something as it runs, which its globals would not show."""
    in_package = function.__module__ != "__main__" and function.__globals__.get("__package__")
    return bool(in_package) and any(step.opname == "IMPORT_NAME" for step in dis.get_instructions(function))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _sources_behind(name: str) -> dict[str, str]:
    """The code, without comments or layout, of a module and of all that it imports from its own package."""
    package = name.partition(".")[0]
    roots = [Path(folder) for folder in getattr(sys.modules.get(package), "__path__", ())]
    sources: dict[str, str] = {}
    waiting = [name]
    while waiting:
        module = waiting.pop()
        stems = [root.joinpath(*module.split(".")[1:]) for root in roots if module.partition(".")[0] == package]
        files = [file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py"))]
        files += [Path(getattr(sys.modules.get(name), "__file__", None) or "")] * (module == name)
        file = next((file for file in files if file.is_file()), None)
        if file is None or module in sources:
            continue
        if file.suffix != ".py":
            sources[module] = digest(file.read_bytes())
            continue
        tree = ast.parse(file.read_bytes())
        sources[module] = ast.unparse(tree)
        waiting += _imports(tree, module if file.stem == "__init__" else module.rpartition(".")[0])
    return sources


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
