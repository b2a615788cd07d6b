"""The two ways in which a formula on the tape is taken apart: into its rate of change, and into two directions."""

from collections.abc import Callable
from functools import partial

import numpy as np

from scdkit import OptionError
from scdkit_sbml.tape import Node, Tape


def time_derivative(tape: Tape, root: int, rate_of: Callable[[str], int], subject: str) -> int:
    """The chain rule, given each state's rate of change."""
    rates: dict[int, int] = {}
    for position in tape.varying_part(root):
        node = tape.nodes[position]
        if not node.arguments:
            rates[position] = tape.one if node.function == "time" else rate_of(node.label)
            continue
        partials = _partials(tape, position)
        if partials is None:
            raise OptionError(
                f"The model needs the rate of change of {subject}, whose formula uses "
                f"{'piecewise' if node.function is np.where else getattr(node.function, '__name__', '')}. "
                "That can be found only through arithmetic, powers, exp, ln, sin, cos and tanh."
            )
        pairs = zip(node.arguments, partials, strict=True)
        rates[position] = tape.sum(tape.product([slope, rates[each]]) for each, slope in pairs if each in rates)
    return rates.get(root, tape.zero)


def _partials(tape: Tape, value: int) -> list[int] | None:
    """The derivative of a node by each of its arguments."""
    function, arguments, _ = tape.nodes[value]
    a, b = arguments[0], arguments[-1]
    times, over, minus, negative = (
        partial(tape.apply, each) for each in (np.multiply, np.divide, np.subtract, np.negative)
    )
    match function:
        case np.add:
            return [tape.one, tape.one]
        case np.subtract:
            return [tape.one, negative(tape.one)]
        case np.negative:
            return [negative(tape.one)]
        case np.multiply:
            return [b, a]
        case np.divide:
            return [over(tape.one, b), negative(over(value, b))]
        case np.power:
            return [times(b, tape.apply(np.power, a, minus(b, tape.one))), times(value, tape.apply(np.log, a))]
        case np.exp:
            return [value]
        case np.log:
            return [over(tape.one, a)]
        case np.sin:
            return [tape.apply(np.cos, a)]
        case np.cos:
            return [negative(tape.apply(np.sin, a))]
        case np.tanh:
            return [minus(tape.one, times(value, value))]
    return None


def directions(tape: Tape, rate: int) -> tuple[int, int]:
    """A rate multiplied out as `gain - loss`, by the signs that are written in it. Either may be `tape.zero`."""
    parts: dict[int, tuple[int, int]] = {}

    def split(position: int) -> tuple[int, int]:
        if position in parts:
            return parts[position]
        function, _, label = tape.nodes[position]
        if function == "number" and float(label) < 0:
            return tape.zero, tape.number(-float(label))
        return position, tape.zero

    def times(a: int, b: int) -> int:
        return tape.zero if tape.zero in (a, b) else tape.product([a, b])

    def over(a: int, b: int) -> int:
        return tape.zero if a == tape.zero else tape.apply(np.divide, a, b)

    # A constant difference, as in (1 - p) * k * S, is a factor like any other.
    def opens(position: int) -> bool:
        return tape.varies[position] or tape.nodes[position].function in (np.negative, np.multiply, np.divide)

    for position in filter(opens, tape.beneath([rate], opens)):
        match tape.nodes[position]:
            case Node(np.negative, (a,)):
                parts[position] = split(a)[::-1]
            case Node(np.add | np.subtract as function, (a, b)):
                (gain, loss), (more, less) = split(a), split(b) if function is np.add else split(b)[::-1]
                parts[position] = tape.sum([gain, more]), tape.sum([loss, less])
            case Node(np.multiply, (a, b)):
                (gain, loss), (up, down) = split(a), split(b)
                parts[position] = (
                    tape.sum([times(gain, up), times(loss, down)]),
                    tape.sum([times(gain, down), times(loss, up)]),
                )
            case Node(np.divide, (a, b)):
                parts[position] = over(split(a)[0], b), over(split(a)[1], b)
    return split(rate)


def states_above_the_line(tape: Tape, root: int) -> set[str]:
    """The states that a formula reads outside its denominators."""
    reached = {root}
    for position in reversed(tape.varying_part(root)):
        function, arguments, _ = tape.nodes[position]
        if position in reached:
            reached.update(arguments[:1] if function is np.divide else arguments)
    return {tape.nodes[each].label for each in reached if tape.nodes[each].function == "state"}
