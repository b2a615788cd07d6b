"""A model compiled to programs. It holds nothing of libSBML, so it pickles and needs its file no more."""

from dataclasses import dataclass

import numpy as np

from scdkit_sbml.tape import Floats, Program


@dataclass(frozen=True)
class Output:
    """An assignment rule, and the model's values of the parameters that it reads."""

    program: Program
    defaults: dict[str, float]


@dataclass(frozen=True)
class Model:
    """What a drift needs of an SBML model.

    Attributes:
        variables: The ids that change.
        aliases: Their display names, where they have their own.
        options: The option that each accepted spelling sets.
        defaults: The values of the parameters that the field reads.
        field: The variables' rates of change.
        start: Their initial values.
        outputs: What its assignment rules compute from them.
        readable: The ids whose values a column may give.
        species: The ids of all its species.
        rates: The rate of each reaction, or of each of its two directions.
        changes: The entries of the stoichiometry that are not zero; None if some change with time or state.
        entries: Their rows and their columns.
        net_only: The reversible reactions whose rate is a difference that does not show the two directions.
    """

    variables: tuple[str, ...]
    aliases: dict[str, str]
    options: dict[str, str]
    defaults: dict[str, float]
    field: Program
    start: Program
    outputs: dict[str, Output]
    readable: tuple[str, ...]
    species: frozenset[str]
    rates: Program
    changes: Program | None
    entries: tuple[list[int], list[int]]
    net_only: tuple[str, ...]


def constant_outputs(program: Program, settings: dict[str, float]) -> Floats:
    return np.array(program.run(program.constants(settings), np.zeros(1), np.zeros((1, 0)))[0])
