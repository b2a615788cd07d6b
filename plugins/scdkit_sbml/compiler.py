"""From SBML text to a Model."""

from functools import lru_cache

import numpy as np

from scdkit import OptionError
from scdkit_sbml.calculus import directions, states_above_the_line
from scdkit_sbml.document import parse
from scdkit_sbml.model import Model, Output, constant_outputs
from scdkit_sbml.symbols import Symbols
from scdkit_sbml.tape import Program


@lru_cache(maxsize=8)
def compiled(xml: str, inputs: tuple[str, ...] = ()) -> Model:
    """`inputs` are those of `Model.readable` that the data gives."""
    document = parse(xml)
    symbols = Symbols(document.getModel())
    if (ramps := symbols.ramps()) or inputs:
        symbols = Symbols(document.getModel(), ramps, inputs)
    tape, variables = symbols.tape, symbols.variables
    if not variables:
        raise OptionError("Nothing changes in the model: no reaction or rate rule moves any of its quantities.")
    field = Program(tape, [symbols.rate(name) for name in variables], variables)
    start = Program(tape, [symbols.start(name) for name in variables], ())
    channels = _Channels(symbols)
    outputs = {name: Program(tape, [symbols.value(name)], variables) for name in symbols.outputs()}
    names = {name: symbols.elements[name].getName().strip() for name in variables}
    return Model(
        variables=variables,
        aliases={name: alias for name, alias in names.items() if alias not in ("", name)},
        options=_spellings(symbols.options, {*field.settings, *start.settings, *symbols.parameters}, variables),
        defaults=_defaults(symbols, field),
        field=field,
        start=start,
        outputs={name: Output(program, _defaults(symbols, program)) for name, program in outputs.items()},
        readable=tuple(symbols.readable()),
        species=frozenset(each.getId() for each in document.getModel().species),
        rates=Program(tape, channels.rates, variables),
        changes=None if any(tape.varies[each] for each in channels.changes) else Program(tape, channels.changes, ()),
        entries=(channels.rows, channels.columns),
        net_only=tuple(channels.net_only),
    )


def _defaults(symbols: Symbols, program: Program) -> dict[str, float]:
    read = [name for name in program.settings if name in symbols.parameters]
    values = constant_outputs(Program(symbols.tape, [symbols.parameters[name] for name in read], ()), {})
    return {name: value for name, value in zip(read, values.tolist(), strict=True) if np.isfinite(value)}


def _spellings(options: dict[str, str], used: set[str], variables: tuple[str, ...]) -> dict[str, str]:
    """A local parameter also answers to `reaction_id`, as in Antimony, where its bare id is enough."""
    settable = {key: option for key, option in options.items() if option in used and key not in variables}
    qualified = {key.replace(".", "_"): option for key, option in settable.items() if "." in key}
    return qualified | {option: option for option in settable.values()}


class _Channels:
    """The kinds of event: a reaction, or each direction of one whose rate shows both."""

    def __init__(self, symbols: Symbols) -> None:
        self.rates: list[int] = []
        self.changes: list[int] = []
        self.rows: list[int] = []
        self.columns: list[int] = []
        self.net_only: list[str] = []
        self._symbols, self._row = symbols, {name: row for row, name in enumerate(symbols.variables)}
        for reaction, species in symbols.participants.items():
            if species:
                for sign, rate in self._directions(reaction):
                    self._add(reaction, sign, rate)

    def _directions(self, name: str) -> list[tuple[int, int]]:
        """A difference alone proves nothing: `k*I*(N - I)` has one direction. Each term must read its own side."""
        tape, reaction, rate = self._symbols.tape, self._symbols.reactions[name], self._symbols.value(name)
        if not reaction.getReversible():
            return [(1, rate)]
        forward, backward = directions(tape, rate)
        if tape.zero in (forward, backward):
            return [(1, rate)]
        reactants, products = ({each.getSpecies() for each in side} for side in (reaction.reactants, reaction.products))
        consumed, made = (side & self._symbols.participants[name].keys() for side in (reactants, products))
        ahead, behind = states_above_the_line(tape, forward), states_above_the_line(tape, backward)
        if reactants and products and consumed <= ahead - behind and made <= behind:
            return [(1, forward), (-1, backward)]
        self.net_only.append(name)
        return [(1, rate)]

    def _add(self, reaction: str, sign: int, rate: int) -> None:
        tape = self._symbols.tape
        for species in self._symbols.participants[reaction]:
            self.changes.append(tape.product([tape.number(sign), self._symbols.change(species, reaction)]))
            self.rows.append(self._row[species])
            self.columns.append(len(self.rates))
        self.rates.append(rate)
