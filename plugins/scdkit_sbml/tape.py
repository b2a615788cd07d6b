"""A model's arithmetic as a list of array operations, so that no formula is ever run as Python."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scdkit import OptionError

Floats = NDArray[np.float64]
Function = Callable[..., Any]

MAX_OPERATIONS = 500_000
_VALUES_AT_ONCE = 4_000_000  # rows × intermediate results: 32 MB


class Node(NamedTuple):
    """A function of earlier nodes, or else a "number", the "time", a "state" or a "setting", told apart by `label`.

    A setting is a number that a user may replace. Its one argument is its value in the model.
    """

    function: Function | str
    arguments: tuple[int, ...] = ()
    label: str = ""


class Tape:
    """Distinct nodes, each after its arguments. A node is known by its position."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.varies: list[bool] = []
        self._positions: dict[Node, int] = {}
        self._work = 0
        self.zero, self.one, self.nan = self.number(0), self.number(1), self.number(np.nan)
        self.time = self.add(Node("time"))

    def count(self, operations: int = 1) -> None:
        self._work += operations
        if self._work > MAX_OPERATIONS:
            raise OptionError(
                f"With its functions written out, the model has more than {MAX_OPERATIONS:,} operations, the limit."
            )

    def add(self, node: Node) -> int:
        self.count()
        if node not in self._positions:
            self._positions[node] = len(self.nodes)
            self.nodes.append(node)
            self.varies.append(node.function in ("time", "state") or any(self.varies[each] for each in node.arguments))
        return self._positions[node]

    def number(self, value: float) -> int:
        return self.add(Node("number", label=repr(float(value))))

    def apply(self, function: Function, *arguments: int) -> int:
        return self.add(Node(function, arguments))

    def sum(self, terms: Iterable[int]) -> int:
        return self._fold(np.add, terms, self.zero)

    def product(self, factors: Iterable[int]) -> int:
        return self._fold(np.multiply, factors, self.one)

    def _fold(self, function: Function, operands: Iterable[int], neutral: int) -> int:
        # Constants go first, so that they are combined once and not for every state.
        kept = sorted((each for each in operands if each != neutral), key=self.varies.__getitem__)
        return reduce(lambda left, right: self.apply(function, left, right), kept) if kept else neutral

    def beneath(self, roots: Iterable[int], descend: Callable[[int], bool] = lambda _: True) -> list[int]:
        """These nodes and those that they are computed from, in order."""
        found, waiting = set(), list(roots)
        while waiting:
            if (position := waiting.pop()) not in found:
                found.add(position)
                if descend(position):
                    waiting += self.nodes[position].arguments
        return sorted(found)

    def varying_part(self, root: int) -> list[int]:
        """The nodes beneath `root` that change with time or state, in order."""
        part = [each for each in self.beneath([root], self.varies.__getitem__) if self.varies[each]]
        self.count(len(part))
        return part

    def substituted(self, root: int, replace: Callable[[Node], int]) -> int:
        """`root` with another node in place of the time and of each state."""
        copies: dict[int, int] = {}
        for position in self.varying_part(root):
            node = self.nodes[position]
            arguments = tuple(copies.get(each, each) for each in node.arguments)
            copies[position] = self.add(node._replace(arguments=arguments)) if arguments else replace(node)
        return copies.get(root, root)


class Program:
    """The part of a tape that gives some outputs: what is constant apart from what changes with time and state."""

    def __init__(self, tape: Tape, outputs: Sequence[int], variables: Sequence[str]) -> None:
        order = tape.beneath(outputs)
        slot = {position: index for index, position in enumerate(order)}
        column = {name: index for index, name in enumerate(variables)}
        self._nodes = [
            tape.nodes[each]._replace(arguments=tuple(slot[argument] for argument in tape.nodes[each].arguments))
            for each in order
        ]
        self._outputs = [slot[each] for each in outputs]
        self._constant = [slot[each] for each in order if not tape.varies[each]]
        varying = [(slot[each], self._nodes[slot[each]]) for each in order if tape.varies[each]]
        self._time = slot.get(tape.time)
        self._states = [(index, column[node.label]) for index, node in varying if node.function == "state"]
        self._steps = [(index, node.function, node.arguments) for index, node in varying if callable(node.function)]

    @property
    def settings(self) -> list[str]:
        return [node.label for node in self._nodes if node.function == "setting"]

    def unset(self, given: Collection[str]) -> list[str]:
        """The settings that it needs and that have no value, in the model or among those given."""
        needed, unset = set(self._outputs), []
        for index in reversed(range(len(self._nodes))):
            node = self._nodes[index]
            if index in needed and not (node.function == "setting" and node.label in given):
                needed.update(node.arguments)
                if node.function == "setting" and self._nodes[node.arguments[0]] == Node("number", label="nan"):
                    unset.append(node.label)
        return unset[::-1]

    def constants(self, settings: Mapping[str, float]) -> list[Any]:
        """What `run` needs: the value of every node that is constant."""
        values: list[Any] = [None] * len(self._nodes)
        with np.errstate(all="ignore"):
            for index in self._constant:
                function, arguments, label = self._nodes[index]
                if callable(function):
                    value = function(*[values[each] for each in arguments])
                else:
                    value = settings.get(label, values[arguments[0]]) if function == "setting" else float(label)
                values[index] = np.asarray(value, dtype=float)  # a ufunc takes an array faster than a Python float
        return values

    def run(self, constants: list[Any], t: Floats, x: Floats) -> Floats:
        """(n, outputs), at times (n,) and states (n, variables)."""
        t, x = np.asarray(t, dtype=float), np.asarray(x, dtype=float)
        outputs, rows = np.empty((len(x), len(self._outputs))), max(1, _VALUES_AT_ONCE // (len(self._steps) + 1))
        with np.errstate(all="ignore"):  # both branches of a piecewise formula are computed everywhere
            for first in range(0, len(x), rows):
                block, values = slice(first, first + rows), constants.copy()
                if self._time is not None:
                    values[self._time] = t[block]
                for index, column in self._states:
                    values[index] = x[block, column]
                for index, function, arguments in self._steps:
                    values[index] = function(*[values[each] for each in arguments])
                for column, index in enumerate(self._outputs):
                    outputs[block, column] = values[index]
        return outputs
