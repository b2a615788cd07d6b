"""What each symbol of an SBML model stands for: its value, its start and its rate of change, as nodes of a tape."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from keyword import iskeyword
from typing import Any

import libsbml
import numpy as np

from scdkit import OptionError
from scdkit_sbml.calculus import time_derivative
from scdkit_sbml.formulas import Formulas
from scdkit_sbml.phrases import named
from scdkit_sbml.tape import Node, Tape

_TAKEN_OPTIONS = ("on", "path", "text", "self")


class Symbols:
    """A libSBML model, resolved symbol by symbol as it is asked for.

    Args:
        model: The libSBML model.
        ramps: What the method `ramps` found, to be taken as functions of time.
        read: Those of `readable` whose values come from the data.

    Attributes:
        variables: The other ids that a reaction or a rate rule changes, and then those that are read.
        options: The option that sets each constant, by its id, or by `reaction.id` for a local parameter.
        parameters: The model's own values of the parameters that no formula computes, by option.
        participants: For each reaction, the variables that it changes, each with its sign and its species reference.
    """

    def __init__(self, model: Any, ramps: Collection[str] = (), read: Sequence[str] = ()) -> None:
        self.tape, self._model, self._ramps, self._read = Tape(), model, ramps, read
        functions = {each.getId(): each for each in model.function_definitions}
        self._formulas = Formulas(self.tape, functions, self._derivative)
        self._known: dict[str, int] = {}
        self.reactions = {each.getId(): each for each in model.reactions}
        self.elements = {each.getId(): each for each in (*model.species, *model.compartments, *model.parameters)}
        rules = [each for each in model.rules if each.isSetMath()]
        self._assigned = {each.getVariable(): each.getMath() for each in rules if each.isAssignment()}
        self._driven = {each.getVariable(): each.getMath() for each in rules if each.isRate()}
        self._started = {each.getSymbol(): each.getMath() for each in model.initial_assignments if each.isSetMath()}
        self.participants = {name: self._participants(each) for name, each in self.reactions.items()}
        self._changed_by: dict[str, list[str]] = defaultdict(list)
        for reaction, species in self.participants.items():
            for name in species:
                self._changed_by[name].append(reaction)
        self._check_rules()
        changing = {*self._driven, *self._changed_by} - {*ramps}
        self.variables = (*(name for name in self.elements if name in changing), *read)
        self._is_variable = set(self.variables)
        self.options = self._option_names()
        self.parameters: dict[str, int] = {}
        for name in (*self._assigned, *self.reactions):  # even what the field does not use must be expressible
            self.value(name)
        for name in self._started:
            self.start(name)

    def _participants(self, reaction: Any) -> dict[str, list[tuple[int, Any]]]:
        sides = defaultdict(list)
        for sign, references in ((-1, reaction.reactants), (1, reaction.products)):
            for reference in references:
                if reference.isSetId() and self._model.getLevel() > 2:
                    self.elements.setdefault(reference.getId(), reference)
                species = self.elements.get(reference.getSpecies())
                if not isinstance(species, libsbml.Species):
                    raise OptionError(f"The reaction {reaction.getId()} names {reference.getSpecies()}, no species.")
                if not species.getBoundaryCondition():
                    sides[species.getId()].append((sign, reference))
        return {name: side for name, side in sides.items() if not self._is_catalyst(side)}

    def _is_catalyst(self, side: list[tuple[int, Any]]) -> bool:
        computed = (self._assigned, self._driven, self._started)
        if any(each.isSetStoichiometryMath() or any(each.getId() in ids for ids in computed) for _, each in side):
            return False
        return bool(sum(sign * _stoichiometry(each) for sign, each in side) == 0)

    def _check_rules(self) -> None:
        ruled = [*self._assigned, *self._driven]
        if unknown := [name for name in (*ruled, *self._started) if name not in self.elements]:
            raise OptionError(f"The model has a rule or an initial assignment for {named(unknown)}, but no such id.")
        if torn := [name for name in ruled if name in self._changed_by]:
            raise OptionError(f"In the model, both a rule and a reaction change {named(torn)}.")
        if fixed := [name for name in self._changed_by if self.elements[name].getConstant()]:
            raise OptionError(f"Reactions change {named(fixed)}, which the model declares constant and not a boundary.")

    def _option_names(self) -> dict[str, str]:
        local = [(name, each.getId()) for name, reaction in self.reactions.items() for each in _locals(reaction)]
        uses = Counter([*self.elements, *(name for _, name in local)])
        wished = {name: name for name in self.elements}
        wished |= {f"{reaction}.{name}": name if uses[name] == 1 else f"{reaction}_{name}" for reaction, name in local}
        options, taken = {}, set(_TAKEN_OPTIONS)
        for key, option in wished.items():
            while iskeyword(option) or option in taken or (option != key and option in self.elements):
                option += "_"
            options[key] = option
            taken.add(option)
        return options

    def _once(self, subject: str, define: Callable[..., int], *names: str) -> int:
        if subject not in self._known:
            with self._formulas.defining(subject):
                self._known[subject] = define(*names)
        return self._known[subject]

    def value(self, name: str) -> int:
        """What the symbol means in a formula: an amount, a concentration, a size, a number or a reaction's rate."""
        if name not in self.elements and name not in self.reactions:
            raise OptionError(f"The model refers to {name!r:.80}, which it does not define.")
        return self._once(f"the formula of {name}", self._value, name)

    def start(self, name: str) -> int:
        return self._once(f"the initial value of {name}", self._start, name)

    def rate(self, variable: str) -> int:
        return self._once(f"the rate of {variable}", self._rate, variable)

    def ramps(self) -> list[str]:
        """The parameters of reactions that change at a constant rate: clocks and schedules, which no data records."""
        read = set(self.tape.beneath(self.value(name) for name, changed in self.participants.items() if changed))
        parameters = [name for name in self._driven if isinstance(self.elements[name], libsbml.Parameter)]
        return [name for name in parameters if self.value(name) in read and not self.tape.varies[self.rate(name)]]

    def outputs(self) -> list[str]:
        """The ids that an assignment rule computes from the variables."""
        return [name for name in self._assigned if name not in self._read and self._reads_state(name)]

    def readable(self) -> list[str]:
        """The species and parameters that the variables do not determine, so that a column may give their values."""
        kinds = libsbml.Species | libsbml.Parameter
        return [name for name, each in self.elements.items() if isinstance(each, kinds) and not self._reads_state(name)]

    def _reads_state(self, name: str) -> bool:
        return any(self.tape.nodes[each].function == "state" for each in self.tape.beneath([self.value(name)]))

    def _look_up(self, name: str) -> int | None:
        return self.value(name) if name in self.elements or name in self.reactions else None

    def _value(self, name: str) -> int:
        if name in self._is_variable:
            return self.tape.add(Node("state", label=name))
        if name in self._ramps:
            return self.tape.sum([self.start(name), self.tape.product([self.rate(name), self.tape.time])])
        if name in self._assigned:
            return self._formulas.translate(self._assigned[name], self._look_up)
        if name in self.reactions:
            local = {
                each.getId(): self._setting(f"{name}.{each.getId()}", each, self._written(each))
                for each in _locals(self.reactions[name])
            }
            law = self.reactions[name].getKineticLaw().getMath()
            return self._formulas.translate(law, lambda each: local[each] if each in local else self._look_up(each))
        room = self._room(name)
        if room and (room in self._is_variable or room in self._assigned):  # the amount is what stays
            amount = self.tape.product([self.start(name), self._at_start(self.value(room))])
            return self.tape.apply(np.divide, amount, self.value(room))
        return self.start(name)

    def _start(self, name: str) -> int:
        element = self.elements[name]
        if name in self._read:
            return self.tape.nan
        if name in self._started:
            start = self._at_start(self._formulas.translate(self._started[name], self._look_up))
        else:
            start = self._written(element)
        return self._setting(name, element, start)

    def _setting(self, key: str, element: Any, value: int) -> int:
        computed = any(self.tape.nodes[each].function == "setting" for each in self.tape.beneath([value]))
        if isinstance(element, libsbml.Parameter) and key not in self._is_variable and not computed:
            self.parameters[self.options[key]] = value
        return self.tape.add(Node("setting", (value,), self.options[key]))

    def _written(self, element: Any) -> int:
        """The value in an element's own attributes; NaN if there is none."""
        if isinstance(element, libsbml.Parameter):
            return self.tape.number(element.getValue() if element.isSetValue() else math.nan)
        if isinstance(element, libsbml.Compartment):
            return self.tape.number(element.getSize() if element.isSetSize() else math.nan)
        if isinstance(element, libsbml.SpeciesReference):
            return self.tape.number(_stoichiometry(element))
        is_amount = element.isSetInitialAmount()
        if not (is_amount or element.isSetInitialConcentration()):
            return self.tape.nan
        given = self.tape.number(element.getInitialAmount() if is_amount else element.getInitialConcentration())
        if is_amount == (self._room(element.getId()) is None):
            return given
        size = self._at_start(self.value(element.getCompartment()))
        return self.tape.apply(np.divide if is_amount else np.multiply, given, size)

    def _at_start(self, node: int) -> int:
        return self.tape.substituted(node, lambda leaf: self.start(leaf.label) if leaf.label else self.tape.zero)

    def _room(self, name: str) -> str | None:
        """The compartment of a species whose symbol is a concentration."""
        species = self.elements[name]
        if not isinstance(species, libsbml.Species) or species.getHasOnlySubstanceUnits():
            return None
        room = self.elements.get(species.getCompartment())
        if not isinstance(room, libsbml.Compartment):
            raise OptionError(f"The species {name} lies in {species.getCompartment()!r:.80}, which is no compartment.")
        sized = room.isSetSize() or room.getId() in self._started or room.getId() in self._assigned
        return str(room.getId()) if sized or room.getSpatialDimensionsAsDouble() != 0 else None

    def _derivative(self, node: int, subject: str) -> int:
        return time_derivative(self.tape, node, self.rate, subject)

    def _rate(self, name: str) -> int:
        if name in self._read:
            return self.tape.zero
        if name in self._driven:
            return self._formulas.translate(self._driven[name], self._look_up)
        terms = [self.tape.product([self.change(name, each), self.value(each)]) for each in self._changed_by[name]]
        room = self._room(name)
        if room and self.tape.varies[size := self.value(room)]:
            growth = self.tape.apply(np.divide, self._derivative(size, f"the compartment {room}"), size)
            terms.append(self.tape.apply(np.negative, self.tape.product([growth, self.value(name)])))
        return self.tape.sum(terms)

    def change(self, species: str, reaction: str) -> int:
        """What one event of the reaction adds to the species' symbol."""
        return self._once(f"the stoichiometry of {species} in {reaction}", self._change, species, reaction)

    def _change(self, name: str, reaction: str) -> int:
        tape = self.tape
        side = self.participants[reaction][name]
        change = tape.sum(tape.product([tape.number(sign), self._count(each)]) for sign, each in side)
        if factor := self.elements[name].getConversionFactor() or self._model.getConversionFactor():
            change = tape.product([change, self.value(factor)])
        room = self._room(name)
        return tape.apply(np.divide, change, self.value(room)) if room else change

    def _count(self, reference: Any) -> int:
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self._formulas.translate(reference.getStoichiometryMath().getMath(), self._look_up)
        if isinstance(self.elements.get(reference.getId()), libsbml.SpeciesReference):
            return self.value(reference.getId())
        if math.isnan(count := _stoichiometry(reference)):
            raise OptionError(f"A reaction of the model gives no stoichiometry for {reference.getSpecies()}.")
        return self.tape.number(count)


def _stoichiometry(reference: Any) -> float:
    return float(reference.getStoichiometry() / reference.getDenominator())


def _locals(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())
