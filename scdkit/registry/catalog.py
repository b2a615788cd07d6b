"""Every plugin that is installed or registered in this process."""

import inspect
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

import pluggy

from scdkit.errors import OptionError, PluginError, unknown
from scdkit.interfaces.plugin import Plugin
from scdkit.registry import hooks
from scdkit.registry.entry import DISABLE_VARIABLE, INTERFACES, Entry, Obstacle, instance_obstacle
from scdkit.registry.options import check_options, describe_options

P = TypeVar("P", bound=type[Plugin])
IN_PROCESS = "in-process"
METHOD_KINDS = ("solver", "baseline")

_registered: dict[tuple[str, str], Entry] = {}


@dataclass(eq=False)
class _OneClass:
    """Answers the hook for an entry point named `kind.name`, so that its author needs no pluggy."""

    point: metadata.EntryPoint

    @hooks.hookimpl
    def scdkit_plugins(self) -> Mapping[str, str]:
        return {self.point.name: f"{self.point.module}:{self.point.attr or ''}"}


def _offered_by(point: metadata.EntryPoint) -> dict[str, type | str]:
    """Each entry point gets a manager of its own, so that one that raises hides no other."""
    provider = _OneClass(point) if point.name.partition(".")[0] in INTERFACES else point.load()
    if isinstance(provider, type) and issubclass(provider, Plugin):
        return {f"{provider.kind}.{point.name}": provider}
    manager = pluggy.PluginManager("scdkit")
    manager.add_hookspecs(hooks)
    manager.register(provider)
    offered = {key: target for answer in manager.hook.scdkit_plugins() for key, target in answer.items()}
    if not offered or not all(re.fullmatch(rf"({'|'.join(INTERFACES)})\.\w+", key) for key in offered):
        raise PluginError(f"name each plugin KIND.NAME, as in drift.seir; found {list(offered) or point.name!r}")
    return offered


@cache
def _installed() -> list[Entry]:
    found = []
    for point in metadata.entry_points(group="scdkit"):
        package, version = _identity(point.dist)
        try:
            offered = _offered_by(point)
        except (Exception, SystemExit) as error:
            failure = error if isinstance(error, Exception) else RuntimeError(repr(error))
            found.append(Entry("plugin", point.name, package, version, failure))
            continue
        for key, target in offered.items():
            kind, _, name = key.partition(".")
            found.append(Entry(kind, name, package, version, target))
    return found


@cache
def _identity(distribution: metadata.Distribution | None) -> tuple[str, str]:
    return (distribution.name, distribution.version) if distribution else ("unknown", "")


def entries() -> list[Entry]:
    return [*_installed(), *_registered.values()]


def find(kinds: Sequence[str], name: str) -> Entry:
    """The one plugin of these kinds with this name."""
    candidates = [entry for entry in entries() if entry.kind in (*kinds, "plugin")]
    matches = [entry for entry in candidates if entry.name == name]
    enabled = [entry for entry in matches if not entry.disabled]
    what = " or ".join(kinds)
    if not matches:
        raise OptionError(unknown(what, name, sorted(entry.name for entry in candidates)))
    if len(enabled) > 1:
        packages = " and ".join(entry.package for entry in enabled)
        raise PluginError(
            f"The {what} {name!r} is provided by both {packages}. "
            f"Uninstall one, or set {DISABLE_VARIABLE}={enabled[-1].package}:{name}."
        )
    return (enabled or matches)[0]


def entry_of(cls: type[Plugin]) -> Entry | None:
    """The entry that lists this class, if any; no unrelated package is imported to find out."""
    root = cls.__module__.partition(".")[0]
    for entry in entries():
        unrelated = isinstance(entry.target, str) and re.split("[.:]", entry.target)[0] != root
        if entry.kind == cls.kind and not unrelated and entry.imported is cls:
            return entry
    return None


def name_of(cls: type[Plugin]) -> str:
    entry = entry_of(cls)
    return entry.name if entry else re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()


def register(cls: P, name: str | None = None) -> P:
    """Make a plugin class usable by name in this process. Also a decorator; registering a name again replaces it.

    Args:
        cls: A subclass of Drift, Dictionary, Solver or Baseline.
        name: Its name in specs; the class name in snake case by default.
    """
    if not (isinstance(cls, type) and issubclass(cls, tuple(INTERFACES.values()))):
        raise PluginError(f"register takes a subclass of Drift, Dictionary, Solver or Baseline; got {cls!r}.")
    name = name or name_of(cls)
    if not name.isidentifier():
        raise OptionError(f"A plugin's name is made of letters, digits and underscores; got {name!r}.")
    _registered[cls.kind, name] = Entry(cls.kind, name, IN_PROCESS, "", cls)
    return cls


def plugins() -> list[dict[str, Any]]:
    """Describe every plugin, usable or not.

    Each has `kind`, `name`, `available`, `status` (ok, missing, broken, incompatible, disabled or duplicate), `reason`,
    `install`, `package`, `version`, `doc` and `options` (each with `name`, `type` and `default`).
    """
    order = [*INTERFACES, "plugin"]
    return [_describe(entry) for entry in sorted(entries(), key=lambda entry: (order.index(entry.kind), entry.name))]


def _describe(entry: Entry) -> dict[str, Any]:
    obstacle = entry.obstacle()
    if obstacle is None:
        try:
            find(METHOD_KINDS if entry.kind in METHOD_KINDS else [entry.kind], entry.name)
        except PluginError as error:
            obstacle = Obstacle("duplicate", str(error).rstrip("."))
    cls = None if entry.disabled or isinstance(entry.imported, Obstacle) else entry.imported
    if cls and obstacle is None:
        with suppress(Exception):  # a plugin with required options is judged when it is given them
            obstacle = instance_obstacle(cls(**check_options(cls, entry.name, (), cls.example_options)))
    return {
        "kind": entry.kind,
        "name": entry.name,
        "available": obstacle is None,
        "status": obstacle.status if obstacle else "ok",
        "reason": obstacle and obstacle.reason,
        "install": obstacle and obstacle.install,
        "package": entry.package,
        "version": entry.version,
        "doc": inspect.cleandoc(cls.__doc__ or "") if cls else "",
        "options": describe_options(cls) if cls else [],
    }
