"""Plugins made ready to travel to a worker, and to be recognised in the store."""

import io
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import metadata
from types import ModuleType
from typing import Any

import cloudpickle

from scdkit.comparison.packing.fingerprint import Fingerprinter
from scdkit.errors import PluginError
from scdkit.interfaces.dictionary import Dictionary, parts_of
from scdkit.interfaces.plugin import Plugin
from scdkit.registry.catalog import IN_PROCESS, entries, entry_of
from scdkit.registry.resolve import spec_of


@dataclass(frozen=True, eq=False)
class Packed:
    plugin: Plugin
    spec: str
    pickled: bytes  # the plugin, and the in-process plugins that its options name
    fingerprint: str
    versions: dict[str, str]


@cache
def version_of(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def pack(plugin: Plugin, fingerprinter: Fingerprinter) -> Packed:
    spec = spec_of(plugin)
    options = spec.partition("(")[2]
    named = {entry.name: entry.target for entry in entries() if entry.package == IN_PROCESS and entry.name in options}
    cargo, versions = (plugin, named), dict(_versions(plugin))
    # A script's own modules travel whole if they can, so that a worker runs the code and values held in memory here.
    for by_source in (False, True):
        with suppress(Exception):
            fingerprint = fingerprinter(cargo, by_source=by_source)
            return Packed(plugin, spec, _pickled(cargo, fingerprinter.loose), fingerprint, versions)
    try:
        return Packed(plugin, spec, _pickled(cargo, ()), uuid.uuid4().hex, versions)  # unrecognisable, so never reused
    except Exception as error:
        raise PluginError(
            f"{spec:.80} cannot be sent to a worker process: {error}. Open files, locks and connections belong inside "
            "its methods."
        ) from error


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also sends a script's `functools.cache` functions whole, where cloudpickle would send only their names."""

    def reducer_override(self, value: Any) -> Any:
        cached = isinstance(value, type(version_of))
        if cached and value.__module__ in {"__main__", *cloudpickle.list_registry_pickle_by_value()}:
            return _with_cache, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _with_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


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


def _versions(plugin: Plugin) -> Iterator[tuple[str, str]]:
    for part in parts_of(plugin) if isinstance(plugin, Dictionary) else [plugin]:
        entry = entry_of(type(part))
        if entry and entry.version:
            yield entry.package, entry.version
        yield from ((module, version) for module in part.requires if (version := version_of(module)))
