"""A new plugin's package, filled in from the templates."""

import keyword
import os
import re
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Self

import jinja2

from scdkit.errors import OptionError, ScdkitError, unknown
from scdkit.interfaces.plugin import PLUGIN_API_VERSION
from scdkit.registry.catalog import METHOD_KINDS, entries
from scdkit.registry.entry import INTERFACES

_LONGEST_NAME = 40


@dataclass(frozen=True)
class Package:
    kind: str
    name: str

    @classmethod
    def named(cls, kind: str, name: str) -> Self:
        """Checks what the user typed. A hyphen becomes an underscore, since a spec could not hold it."""
        kind, name = kind.lower(), name.replace("-", "_")
        if kind not in INTERFACES:
            raise OptionError(unknown("kind of plugin", kind, INTERFACES))
        if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) or keyword.iskeyword(name) or len(name) > _LONGEST_NAME:
            raise OptionError(
                f"{name!r} cannot name a plugin. Start with a letter, use up to {_LONGEST_NAME} ASCII letters, digits "
                "and single underscores between them, and avoid Python's keywords: my_model, for one."
            )
        for entry in entries():
            if entry.name == name and entry.kind in (METHOD_KINDS if kind in METHOD_KINDS else [kind]):
                raise OptionError(f"{entry.package} already has a {entry.kind} named {name!r}. Choose another name.")
        return cls(kind, name)

    @property
    def module(self) -> str:
        """With the kind in it, so that it shadows neither our packages nor a namesake of another kind."""
        return f"scdkit_{self.kind}_{self.name.lower()}"

    @property
    def distribution(self) -> str:
        return self.module.replace("_", "-")

    def files(self) -> dict[str, str]:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("scdkit.scaffold"), undefined=jinja2.StrictUndefined, keep_trailing_newline=True
        )
        values = {
            "kind": self.kind,
            "name": self.name,
            "module": self.module,
            "distribution": self.distribution,
            "cls": "".join(word[0].upper() + word[1:] for word in [*self.name.split("_"), self.kind]),
            "api_version": PLUGIN_API_VERSION,
            "scdkit_version": metadata.version("scdkit"),
        }
        templates = {
            "pyproject.toml": "pyproject.toml.jinja",
            "README.md": "README.md.jinja",
            f"{self.module}/__init__.py": f"{self.kind}.py.jinja",
            f"tests/test_{self.module}.py": f"{'method' if self.kind in METHOD_KINDS else self.kind}_test.py.jinja",
        }
        return {path: environment.get_template(template).render(values) for path, template in templates.items()}

    def write(self, folder: Path) -> list[Path]:
        texts = {folder / path: text for path, text in self.files().items()}
        if taken := [str(path) for path in texts if os.path.lexists(path)]:
            raise OptionError(f"Nothing was written, so as not to overwrite {', '.join(taken)}. Choose another --dir.")
        try:
            for path in texts:  # every folder first, so that a file in the way leaves no half of a package
                path.parent.mkdir(parents=True, exist_ok=True)
            for path, text in texts.items():
                with path.open("x", encoding="utf-8") as file:
                    file.write(text)
        except OSError as error:
            raise ScdkitError(f"Cannot write {error.filename}: {error.strerror}. Choose another --dir.") from error
        return list(texts)
