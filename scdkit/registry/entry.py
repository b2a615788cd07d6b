"""One listed plugin, which is imported only when asked for."""

import importlib.util
import inspect
import os
import pkgutil
from dataclasses import dataclass
from functools import cached_property

from scdkit.errors import PluginError
from scdkit.interfaces.baseline import Baseline
from scdkit.interfaces.dictionary import Dictionary
from scdkit.interfaces.drift import Drift
from scdkit.interfaces.plugin import PLUGIN_API_VERSION, Plugin
from scdkit.interfaces.solver import Solver

INTERFACES: dict[str, type[Plugin]] = {base.kind: base for base in (Drift, Dictionary, Solver, Baseline)}
DISABLE_VARIABLE = "SCDKIT_DISABLE"


class UnavailableError(PluginError):
    """The plugin is listed but cannot be used here."""


@dataclass(frozen=True)
class Obstacle:
    """Why a plugin is unavailable: `status` is disabled, broken, incompatible or missing."""

    status: str
    reason: str
    install: str | None = None

    def __str__(self) -> str:
        return f"{self.reason}." + (f" Run: {self.install}" if self.install else "")


def _is_installed(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except (ImportError, ValueError):
        return False


def obstacle_of(cls: type[Plugin]) -> Obstacle | None:
    if cls.api_version not in range(1, PLUGIN_API_VERSION + 1):
        reason = f"it was written for plugin API {cls.api_version}, and this scdkit has API {PLUGIN_API_VERSION}"
        return Obstacle("incompatible", reason)
    if inspect.isabstract(cls):
        return Obstacle("broken", f"it does not define {', '.join(sorted(cls.__abstractmethods__))}")  # type: ignore[attr-defined]
    if missing := [module for module in cls.requires if not _is_installed(module)]:
        return Obstacle("missing", f"it needs {', '.join(missing)}", cls.install or f"pip install {' '.join(missing)}")
    return None


def instance_obstacle(plugin: Plugin) -> Obstacle | None:
    reason = plugin.missing()
    return Obstacle("missing", reason, plugin.install) if reason else None


@dataclass(frozen=True)
class Entry:
    kind: str
    name: str
    package: str
    version: str
    target: type | str | Exception  # a class, where to import it from, or what its provider raised

    @cached_property
    def imported(self) -> type[Plugin] | Obstacle:
        try:
            if isinstance(self.target, Exception):
                raise self.target
            cls = pkgutil.resolve_name(self.target) if isinstance(self.target, str) else self.target
        except (Exception, SystemExit) as error:
            module = (error.name or "").partition(".")[0] if isinstance(error, ModuleNotFoundError) else ""
            mend = module if module and not _is_installed(module) else f"--upgrade {self.package}"
            return Obstacle("broken", f"it failed to load ({type(error).__name__}: {error})", f"pip install {mend}")
        if not (isinstance(cls, type) and issubclass(cls, INTERFACES[self.kind])):
            return Obstacle("broken", f"{self.target!r} is not a subclass of scdkit.{self.kind.title()}")
        return cls

    @property
    def disabled(self) -> bool:
        labels = {label.strip() for label in os.environ.get(DISABLE_VARIABLE, "").split(",")}
        return bool(labels & {self.name, f"{self.kind}.{self.name}", f"{self.package}:{self.name}"})

    def obstacle(self) -> Obstacle | None:
        if self.disabled:
            return Obstacle("disabled", f"{DISABLE_VARIABLE} disables it")
        return self.imported if isinstance(self.imported, Obstacle) else obstacle_of(self.imported)

    def load(self) -> type[Plugin]:
        if obstacle := self.obstacle():
            raise UnavailableError(f"The {self.kind} {self.name!r} from {self.package} is unavailable: {obstacle}")
        assert isinstance(self.imported, type)
        return self.imported
