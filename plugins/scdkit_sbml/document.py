"""From XML to a libSBML document that holds nothing that a drift cannot express.

libSBML gets only text that has no entities and is of bounded depth. It is never asked to validate or flatten, which
would have it open the files that a model names.
"""

import re
from collections import Counter
from typing import Any

import libsbml

from scdkit import OptionError
from scdkit_sbml.phrases import named
from scdkit_sbml.screen import screened


def parse(text: str) -> Any:
    """The document, which must outlive its parts."""
    body = screened(re.sub(r"\A\s*<\?xml\s[^>]*\?>", "", text))
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + body)
    if document.getLevel() == 1:
        raise OptionError("The model is SBML Level 1. Convert it to Level 2 or 3.")
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and error.getPackage() in ("core", ""):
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
