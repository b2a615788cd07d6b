"""The drifts `sbml` and `antimony`."""

import copy
import difflib
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from scdkit import Drift, OptionError, ScdkitWarning
from scdkit_sbml.from_antimony import to_sbml
from scdkit_sbml.model import constant_outputs
from scdkit_sbml.phrases import named
from scdkit_sbml.tape import Floats
from scdkit_sbml.text import read_text, tidied

_SHORTEST_CASELESS = 3


class _ModelDrift(Drift):
    """A compiled model with values for its parameters."""

    install = 'pip install "scdkit[sbml]"'
    needs_names = True
    _source_option: ClassVar[str]
    _file_text: str | None = None

    _outputs: tuple[str, ...] = ()  # the assignment rules that have a column

    def __init__(self, xml: str, parameters: Mapping[str, float]) -> None:
        self._xml = xml
        self._compile(())
        self._set(self._model.defaults | self._checked(parameters))
        if not self._model.species.issuperset(self._unset):  # a species may yet get its values from the data
            self._require_values()

    def _compile(self, inputs: tuple[str, ...]) -> None:
        from scdkit_sbml.compiler import compiled  # libSBML is optional, and slow to import

        self._model = model = compiled(self._xml, inputs)
        self.variables, self.aliases, self.inputs = model.variables, model.aliases, inputs

    def _require_values(self) -> None:
        if unset := self._unset:
            mend = "in the model, or as an option" if self._model.options.keys() >= set(unset) else "in the model"
            raise OptionError(
                f"The model has no value for {named(unset)}. Give each one {mend}. A column of the data that bears "
                "its name takes its place."
            )

    def _checked(self, parameters: Mapping[str, float]) -> dict[str, float]:
        options = self._model.options
        for name in parameters:
            if name in self.variables:
                raise OptionError(f"{name!r} is a variable of the model, so it takes no value.")
            if name not in options:
                hint = "".join(f" Did you mean {each!r}?" for each in difflib.get_close_matches(name, options, n=1))
                choices = named(dict.fromkeys(options.values())) or "none"
                raise OptionError(f"The model has no constant {name!r} to set.{hint} Choices: {choices}.")
        return {options[name]: float(value) for name, value in parameters.items()}

    def _set(self, parameters: dict[str, float]) -> None:
        self.parameters, self._unset = parameters, self._model.field.unset(parameters)
        self.initial_state = tuple(constant_outputs(self._model.start, parameters).tolist())
        self._field_constants = self._model.field.constants(parameters)
        self._reactions: tuple[Floats, list[Any]] | None = None

    def with_options(self, **changes: Any) -> Self:
        source = getattr(self, self._source_option)
        if (other := changes.pop(self._source_option, source)) != source:  # another model has its own parameters
            changed = type(self)(other, **changes)
            return changed if self._columns is None else changed.on(*self._columns)
        changed = copy.copy(self)
        changed._set(self.parameters | self._checked(changes))
        return changed

    def file_texts(self) -> dict[str, str]:
        return {} if self._file_text is None else {self._source_option: self._file_text}

    def for_columns(self, names: Sequence[str]) -> Self:
        model, spare = self._model, [name for name in names if name not in self.variables]
        inputs = tuple(name for name in model.readable if _is_among(name, spare))
        outputs = [name for name in model.outputs if _is_among(name, spare)]
        if not inputs and outputs == list(self._outputs):
            return self
        changed = copy.copy(self)
        changed._compile((*self.inputs, *inputs))
        model, changed._outputs = changed._model, tuple(outputs)
        # Parameters that only an output reads are fitted once that output has a column.
        defaults = {name: value for output in outputs for name, value in model.outputs[output].defaults.items()}
        changed._set({name: value for name, value in (defaults | self.parameters).items() if name in model.options})
        return changed

    def field(self, t: Floats, x: Floats) -> Floats:
        self._require_values()
        return self._model.field.run(self._field_constants, t, x)

    def computed_columns(self, t: Floats, x: Floats) -> dict[str, Floats]:
        programs = {name: self._model.outputs[name].program for name in self._outputs}
        return {name: each.run(each.constants(self.parameters), t, x)[:, 0] for name, each in programs.items()}

    def reactions(self, t: Floats, x: Floats) -> tuple[Floats, Floats] | None:
        model = self._model
        if model.changes is None:
            _warn("The model's reactions are not used for the noise: a compartment or a stoichiometry in it varies.")
        if model.changes is None or not model.entries[0]:
            return None
        if self._reactions is None:
            stoichiometry = np.zeros((len(self.variables), model.entries[1][-1] + 1))
            stoichiometry[model.entries] = constant_outputs(model.changes, self.parameters)
            self._reactions = stoichiometry, model.rates.constants(self.parameters)
            if model.net_only:
                _warn(
                    f"The reversible reactions {named(model.net_only)} have a net rate that does not show their two "
                    "directions, so their noise is taken as the least that this rate allows. Write each as two "
                    "reactions, or as irreversible (=> in Antimony)."
                )
        stoichiometry, constants = self._reactions
        return stoichiometry.copy(), model.rates.run(constants, t, x)


def _is_among(name: str, columns: Sequence[str]) -> bool:
    """Short names that differ in letter case alone, such as `k` and `K`, are different quantities."""
    return name in columns or (len(name) >= _SHORTEST_CASELESS and name.casefold() in map(str.casefold, columns))


def _warn(message: str) -> None:
    warnings.warn(message, ScdkitWarning, stacklevel=3)


class SBML(_ModelDrift):
    """The differential equations of an SBML file, Level 2 or 3.

    Args:
        path: The file, or its text.
        **parameters: Other values for its parameters, compartment sizes and constant species, by id.
    """

    requires = ("libsbml",)
    example_options: ClassVar[Mapping[str, Any]] = {"path": str(Path(__file__).with_name("example.xml"))}
    _source_option = "path"

    def __init__(self, path: str, **parameters: float) -> None:
        self.path = os.fspath(path)
        if not self.path.lstrip().startswith("<"):
            self._file_text = tidied(read_text(self.path))
        super().__init__(tidied(self.path) if self._file_text is None else self._file_text, parameters)


class Antimony(_ModelDrift):
    """Reactions in the Antimony language, as in `antimony("S + I => 2 I; b*S*I; I => R; g*I", b=0.3, g=0.1)`.

    Args:
        text: The model, or the path of a file that holds it.
        **parameters: Values for its parameters, compartment sizes and constant species, in place of its own.
    """

    requires = ("antimony", "libsbml")
    example_options: ClassVar[Mapping[str, Any]] = {"text": "A -> B; k*A - B; B => ; B^2", "k": 2.0}
    _source_option = "text"

    def __init__(self, text: str, **parameters: float) -> None:
        self.text = os.fspath(text)
        is_path = os.path.isfile(self.text) or not re.search(r"[;=>\n]|^\s*$", self.text)  # noqa: PTH113 (any length)
        if is_path:
            self._file_text = tidied(read_text(self.text)) + "\n"  # with a line end, it cannot pass for a path
        super().__init__(to_sbml(self._file_text or tidied(self.text)), parameters)
