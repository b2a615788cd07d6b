"""A model's XML, checked by Python's own parser and written again without its drawings, notes and annotations.

Those say nothing of the mathematics, yet libSBML finds fault with them in many published models.
"""

import re
from typing import NoReturn
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from scdkit import OptionError
from scdkit_sbml.phrases import named

# libSBML recurses over elements, and over the terms of a sum.
MAX_DEPTH = 500
MAX_FORMULA_ELEMENTS = 10_000

_DRAWING_NAMESPACE = re.compile(r"/(layout|render)/version\d+$|//projects\.eml\.org/bcb/sbml/")
_IGNORED_TAGS = {"notes", "annotation", "listOfLayouts", "listOfGlobalRenderInformation", "listOfRenderInformation"}


def screened(text: str) -> str:
    """Each element that is kept stays on its line, so that libSBML's messages name the user's lines."""
    screen = _Screen()
    try:
        screen.parser.Parse(text, True)
    except expat.ExpatError as error:
        raise OptionError(f"The model is not well-formed XML: {error}. For reactions, use antimony.") from None
    return "".join(screen.pieces)


class _Screen:
    def __init__(self) -> None:
        self.pieces: list[str] = []
        self._line, self._depth, self._ignored_depth, self._formula_elements = 1, 0, 0, 0
        self._formula_depth: int | None = None
        self._declared: dict[str, str] = {}
        self.parser = parser = expat.ParserCreate(namespace_separator="\x01")  # which XML allows in no name
        parser.namespace_prefixes = parser.buffer_text = True
        parser.StartDoctypeDeclHandler, parser.StartNamespaceDeclHandler = self._doctype, self._declare
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = lambda text: self._write(escape(text))

    def _write(self, piece: str) -> None:
        if not self._ignored_depth:
            self.pieces.append(piece)
            self._line += piece.count("\n")

    def _doctype(self, *_: object) -> NoReturn:
        raise OptionError("The model has a DOCTYPE, whose entities could name other files. SBML needs none: remove it.")

    def _declare(self, prefix: str | None, namespace: str | None) -> None:
        if not _DRAWING_NAMESPACE.search(namespace or ""):
            self._declared[f"xmlns:{prefix}" if prefix else "xmlns"] = namespace or ""

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        (namespace, tag, written), declared, self._declared = _parts(name), self._declared, {}
        kept = {
            parts: value
            for key, value in attributes.items()
            if not _DRAWING_NAMESPACE.search((parts := _parts(key))[0])
        }
        if not self._depth:
            _check_root(tag, {own: value for (own, key, _), value in kept.items() if own and key == "required"})
        elif self._ignored_depth or tag in _IGNORED_TAGS or _DRAWING_NAMESPACE.search(namespace):
            self._ignored_depth += 1
            return
        self._check_limits(tag)
        pairs = declared | {key: value for (*_, key), value in kept.items()}
        self._write(f"<{written}" + "".join(f" {key}={quoteattr(value)}" for key, value in pairs.items()))
        self._write("\n" * (self.parser.CurrentLineNumber - self._line) + ">")

    def _check_limits(self, tag: str) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise OptionError(f"The model's elements may be nested {MAX_DEPTH} deep, and these go deeper.")
        if self._formula_depth is not None:
            self._formula_elements += 1
            if self._formula_elements > MAX_FORMULA_ELEMENTS:
                raise OptionError(f"A formula may have {MAX_FORMULA_ELEMENTS:,} elements, and one has more.")
        elif tag == "math":
            self._formula_depth, self._formula_elements = self._depth, 0

    def _end(self, name: str) -> None:
        if self._ignored_depth:
            self._ignored_depth -= 1
            return
        if self._depth == self._formula_depth:
            self._formula_depth = None
        self._depth -= 1
        self._write(f"</{_parts(name)[2]}>")


def _parts(name: str) -> tuple[str, str, str]:
    """The namespace, the local name, and the name as it was written."""
    namespace, local, *prefix = name.split("\x01") if "\x01" in name else ("", name)
    return namespace, local, ":".join([*prefix, local])


def _check_root(tag: str, required: dict[str, str]) -> None:
    """`required` is what the root says of each package's namespace."""
    if tag != "sbml":
        raise OptionError(f"The model is not SBML: it starts with <{tag:.40}>, not <sbml>.")
    claims = {re.sub(r".*/(\w+)/version\d+$", r"\1", namespace): value.strip() for namespace, value in required.items()}
    # Submodels change the mathematics, whatever the file claims.
    if packages := [name for name, value in claims.items() if value in ("true", "1") or name == "comp"]:
        raise OptionError(
            f"The model needs SBML packages that are not supported: {named(packages):.200}. Export it as core SBML."
        )
