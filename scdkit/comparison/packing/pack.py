"""Plugins made ready to travel to a worker, and to be recognised in the store."""

import io
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import metadata
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from scdkit.comparison.packing.fingerprint import Fingerprint
from scdkit.comparison.packing.sources import Sources, digest, file_digest
from scdkit.errors import PluginError
from scdkit.interfaces.dictionary import Dictionary, parts_of
from scdkit.interfaces.drift import Drift
from scdkit.interfaces.plugin import Plugin
from scdkit.registry.catalog import IN_PROCESS, entries, entry_of, register
from scdkit.registry.resolve import spec_of

_IMPORT_MACHINERY = ("__builtins__", "__loader__", "__spec__", "__warningregistry__")


@dataclass(frozen=True, eq=False)
class Packed:
    plugin: Plugin
    spec: str
    pickled: bytes  # for `unpack`
    fingerprint: str
    versions: dict[str, str]


@cache
def version_of(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def pack(plugin: Plugin, sources: Sources) -> Packed:
    spec = spec_of(plugin)
    options = spec.partition("(")[2]
    named = {entry.name: entry.target for entry in entries() if entry.package == IN_PROCESS and entry.name in options}
    versions = dict(_versions(plugin))
    # The user's modules travel whole if they can, so that a worker runs the code and values held in memory here.
    for by_name in (False, True):
        with suppress(Exception):
            found = Fingerprint((plugin, named), sources, by_name=by_name)
            pickled = _pickled((plugin, named, found.imported), found.whole)
            return Packed(plugin, spec, pickled, digest([found.digest, *_model_files(plugin)]), versions)
    try:
        return Packed(plugin, spec, _pickled((plugin, named, {}), ()), uuid.uuid4().hex, versions)  # never reused
    except Exception as error:
        raise PluginError(
            f"{spec:.80} cannot be sent to a worker process: {error}. Open files, locks and connections belong inside "
            "its methods."
        ) from error


def unpack(pickled: bytes) -> Any:
    """The plugin, once the in-process plugins that it names and the modules that it imports are in place."""
    plugin, named, modules = pickle.loads(pickled)
    for name, cls in named.items():
        register(cls, name)
    waiting = list(modules.values())
    while waiting:
        module = waiting.pop()
        sys.modules[module.__name__] = module
        waiting += [
            member
            for name, member in vars(module).items()
            if isinstance(member, ModuleType) and member.__name__ == f"{module.__name__}.{name}"
        ]
    return plugin


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also sends `functools.cache` functions whole, and modules that refer to each other, which cloudpickle cannot."""

    def reducer_override(self, value: Any) -> Any:
        whole = cloudpickle.list_registry_pickle_by_value
        if isinstance(value, type(version_of)) and value.__module__ in {"__main__", *whole()}:
            return _with_cache, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, ModuleType) and value.__name__ in whole():
            members = {name: member for name, member in vars(value).items() if name not in _IMPORT_MACHINERY}
            return _empty_module, (value.__name__,), members, None, None, _fill_module
        return super().reducer_override(value)


def _with_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _empty_module(name: str) -> ModuleType:
    return ModuleType(name)


def _fill_module(module: ModuleType, members: dict[str, Any]) -> None:
    vars(module).update(members)


def _pickled(cargo: object, by_value: Iterable[ModuleType]) -> bytes:
    added = [module for module in by_value if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        file = io.BytesIO()
        _Pickler(file).dump(cargo)
        return file.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _parts(plugin: Plugin) -> Iterable[Plugin]:
    return parts_of(plugin) if isinstance(plugin, Dictionary) else [plugin]


def _versions(plugin: Plugin) -> Iterator[tuple[str, str]]:
    for part in _parts(plugin):
        entry = entry_of(type(part))
        if entry and entry.version:
            yield entry.package, entry.version
        yield from ((module, version) for module in part.requires if (version := version_of(module)))


def _model_files(plugin: Plugin) -> Iterator[str]:
    """Digests of the files that a drift's or a dictionary's options name. A method's may be its own logs."""
    for part in _parts(plugin) if isinstance(plugin, Drift | Dictionary) else ():
        for value in part.options().values():
            if isinstance(value, str | PathLike):
                with suppress(OSError, ValueError, RuntimeError):  # most text is no path
                    if (path := Path(value).expanduser()).is_file():
                        yield file_digest(path)
