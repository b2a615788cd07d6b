"""Digests of the code on disk, which a worker may import at any moment of a run."""

import hashlib
import importlib.util
import re
import sys
import sysconfig
from collections.abc import Iterable
from functools import cached_property
from importlib import metadata
from pathlib import Path

from scdkit.registry.catalog import IN_PROCESS, entries

CORE_PACKAGES = ("scdkit", "numpy", "scipy", "numba", "pandas")


def digest(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:32]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def package_of(module: str) -> str:
    return re.split("[.:]", module)[0]


def core_digest() -> str:
    """Of scdkit and the plugins that it ships, any of which a run may use by default."""
    shipped = sorted({"scdkit"} | _plugin_packages(shipped=True))
    return digest([_python_files(folder) for package in shipped for folder in _places(package)])


def _plugin_packages(*, shipped: bool) -> set[str]:
    listed = (entry for entry in entries() if entry.package != IN_PROCESS and (entry.package == "scdkit") == shipped)
    targets = (entry.target for entry in listed)
    return {package_of(target.__module__ if isinstance(target, type) else str(target)) for target in targets}


def _python_files(folder: Path) -> dict[str, str]:
    files = (file for file in sorted(folder.rglob("*.py")) if file.is_file())
    return {file.relative_to(folder).as_posix(): _text(file) for file in files}


def _text(file: Path) -> str:
    return file.read_text(encoding="latin-1")  # takes any bytes, and hides the platform's line endings


def _places(package: str) -> list[Path]:
    """A top-level module's file, or a package's folders."""
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    own_file = [spec.origin] if spec.origin and spec.has_location else []
    return [Path(place) for place in spec.submodule_search_locations or own_file]


def _is_installed(place: Path) -> bool:
    in_site = not {"site-packages", "dist-packages"}.isdisjoint(place.parts)
    return in_site or place.is_relative_to(sysconfig.get_path("stdlib"))


class Sources:
    """The disk as one comparison finds it. Each package is read once."""

    def __init__(self) -> None:
        self._plugin_packages = _plugin_packages(shipped=False)
        self._shipped = {*CORE_PACKAGES, *_plugin_packages(shipped=True)}
        self._own: dict[str, bool] = {}
        self._read: dict[str, tuple[str | None, set[str]]] = {}

    @cached_property
    def core(self) -> str:
        return core_digest()

    def is_own(self, module: str) -> bool:
        """Whether a module is the user's: a script, a notebook or a file that no installed package or plugin owns."""
        package = package_of(module)
        if package not in self._own:
            known = package in self._shipped or package in self._plugin_packages or self._is_standard(package)
            self._own[package] = package == "__main__" or not (known or any(map(_is_installed, _places(package))))
        return self._own[package]

    def behind(self, modules: Iterable[str]) -> str:
        """A digest of these modules' whole packages, and of every package that a line with `import` in them names.

        Code that scdkit does not ship may use anything, so every installed distribution counts for it too.
        """
        packages = {package for package in map(package_of, modules) if not self._is_standard(package)}
        installed = None if packages <= self._shipped else self._distributions
        found: dict[str, str | None] = {}
        while packages:
            package = packages.pop()
            found[package], named = self._package(package)
            packages |= named - found.keys()
        return digest([sorted(item for item in found.items() if item[1]), installed])

    def _package(self, package: str) -> tuple[str | None, set[str]]:
        """Its digest, if it has code, and the words that may name what it imports."""
        if package not in self._read:
            texts = self._texts(package)
            lines = [line for text in texts.values() for line in text.splitlines() if "import" in line]
            followed = self.is_own(package) or package in self._plugin_packages
            words = set(re.findall(r"[^\W\d]\w*", " ".join(lines))) if followed else set()
            self._read[package] = (digest(texts) if texts else None), words
        return self._read[package]

    def _texts(self, package: str) -> dict[str, str]:
        if package == "__main__" or package in self._shipped or self._is_standard(package):
            return {}
        texts = {}
        for place in _places(package):
            if place.is_file():
                texts[place.name] = _text(place) if place.suffix == ".py" else file_digest(place)
            elif self.is_own(package) or package in self._plugin_packages:
                texts |= _python_files(place)
        return texts

    @staticmethod
    def _is_standard(package: str) -> bool:
        """The name alone does not tell: a file beside the script hides the standard module of its name."""
        return package in sys.stdlib_module_names and all(map(_is_installed, _places(package)))

    @cached_property
    def _distributions(self) -> str:
        """RECORD holds a hash of each file, so a reinstall counts even where the version stays."""
        listed = {(each.read_text("RECORD"), each.read_text("METADATA")) for each in metadata.distributions()}
        return digest(sorted(map(digest, listed)))
