"""From XML to a libSBML document that holds nothing that a drift cannot express.

libSBML gets only text that has no entities and is of bounded depth. It is never asked to validate or flatten, which
would have it open the files that a model names.
"""

import re
from collections import Counter
from typing import Any, NoReturn
from xml.parsers import expat

import libsbml

from scdkit import OptionError
from scdkit_sbml.phrases import named

# libSBML recurses over elements, and over the terms of a sum.
MAX_DEPTH = 500
MAX_FORMULA_ELEMENTS = 10_000

_ABOUT_ANNOTATIONS_OR_NOTES = (range(10401, 10500), range(10801, 10900), range(99401, 99500))


def parse(text: str) -> Any:
    """The document, which must outlive its parts."""
    body = re.sub(r"\A\s*<\?xml\s[^>]*\?>", "", text)
    _Screen().check(body)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + body)
    if document.getLevel() == 1:
        raise OptionError("The model is SBML Level 1. Convert it to Level 2 or 3.")
    for error in map(document.getError, range(document.getNumErrors())):
        harmless = any(error.getErrorId() in ids for ids in _ABOUT_ANNOTATIONS_OR_NOTES)
        if (error.isError() or error.isFatal()) and error.getPackage() in ("core", "") and not harmless:
            detail = error.getMessage().strip().splitlines()[-1].strip()
            raise OptionError(
                f"The model is not valid SBML, at line {error.getLine()}: "
                f"{error.getShortMessage().rstrip('.')}. {detail:.300}"
            )
    if document.getModel() is None:
        raise OptionError("The SBML document holds no model.")
    _refuse_unsupported(document.getModel())
    _refuse_repeats(document.getModel())
    return document


class _Screen:
    """One pass over the XML with Python's own parser."""

    def __init__(self) -> None:
        self._depth = self._formula_elements = 0
        self._formula_depth: int | None = None

    def check(self, text: str) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise OptionError(f"The model is not well-formed XML: {error}. For reactions, use antimony.") from None

    def _doctype(self, *_: object) -> NoReturn:
        raise OptionError("The model has a DOCTYPE, whose entities could name other files. SBML needs none: remove it.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if not self._depth:
            _check_root(tag, attributes)
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise OptionError(f"The model's elements may be nested {MAX_DEPTH} deep, and these go deeper.")
        if self._formula_depth is not None:
            self._formula_elements += 1
            if self._formula_elements > MAX_FORMULA_ELEMENTS:
                raise OptionError(f"A formula may have {MAX_FORMULA_ELEMENTS:,} elements, and one has more.")
        elif tag == "math":
            self._formula_depth, self._formula_elements = self._depth, 0

    def _end(self, _: str) -> None:
        if self._depth == self._formula_depth:
            self._formula_depth = None
        self._depth -= 1


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        raise OptionError(f"The model is not SBML: it starts with <{tag:.40}>, not <sbml>.")
    required = {
        re.sub(r".*/(\w+)/version\d+$", r"\1", name.removesuffix(" required")): value.strip() in ("true", "1")
        for name, value in attributes.items()
        if name.endswith(" required")
    }
    # Submodels change the mathematics, whatever the file claims.
    if packages := [name for name in required if required[name] or name == "comp"]:
        raise OptionError(
            f"The model needs SBML packages that are not supported: {named(packages):.200}. Export it as core SBML."
        )


def _refuse_unsupported(model: Any) -> None:
    unsupported = {
        "events": [each.getId() or each.getName() or f"number {k}" for k, each in enumerate(model.events, 1)],
        "algebraic rules": [f"0 = {each.getFormula():.60}" for each in model.rules if each.isAlgebraic()],
        "fast reactions": [each.getId() for each in model.reactions if each.isSetFast() and each.getFast()],
        "reactions without a rate": [
            each.getId()
            for each in model.reactions
            if not (each.isSetKineticLaw() and each.getKineticLaw().isSetMath())
        ],
    }
    if found := [f"{kind} ({named(names)})" for kind, names in unsupported.items() if names]:
        raise OptionError(f"A drift cannot express the model's {' and '.join(found)}.")


def _refuse_repeats(model: Any) -> None:
    symbols = [*model.species, *model.compartments, *model.parameters, *model.reactions, *model.function_definitions]
    starts = [each.getSymbol() for each in model.initial_assignments]
    for what, names in {
        "definition": [each.getId() for each in symbols],
        "rule": [each.getVariable() for each in model.rules],
        "initial value": starts + [each.getVariable() for each in model.rules if each.isAssignment()],
    }.items():
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise OptionError(f"The model has more than one {what} for {named(repeated)}.")
