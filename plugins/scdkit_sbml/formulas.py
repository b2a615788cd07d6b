"""libSBML's formulas, written onto a tape."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import libsbml
import numpy as np
from scipy.special import gamma

from scdkit import OptionError
from scdkit_sbml.tape import Function, Tape

MAX_CHAIN = 64  # definitions and function calls that wait for one another; each takes a few of Python's stack frames

_CONSTANTS = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,  # the value that SBML fixes
}
_PLAIN: dict[str, Function] = {
    **{name: getattr(np, name) for name in ("abs", "exp", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh")},
    **{"ceiling": np.ceil, "ln": np.log},
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_RELATIONS = {
    **{"eq": np.equal, "neq": np.not_equal, "gt": np.greater},
    **{"geq": np.greater_equal, "lt": np.less, "leq": np.less_equal},
}
_CONNECTIVES = {"and": (np.logical_and, 1), "or": (np.logical_or, 0), "xor": (np.logical_xor, 0)}


class Formulas:
    """Translates formulas, with the model's functions written out.

    Args:
        tape: Where they go.
        functions: The model's function definitions, by id.
        rate_of: The rate of change of a node, given a name for it.
    """

    def __init__(self, tape: Tape, functions: Mapping[str, Any], rate_of: Callable[[int, str], int]) -> None:
        self._tape, self._rate_of = tape, rate_of
        self._functions = {
            name: ([each.getArgument(k).getName() for k in range(each.getNumArguments())], _postfix(each.getBody()))
            for name, each in functions.items()
            if each.getBody() is not None
        }
        self._open: list[str] = []

    @contextmanager
    def defining(self, subject: str) -> Iterator[None]:
        """Marks `subject` as being worked out, to catch circles and name where a fault lies."""
        if subject in self._open:
            circle = ", which needs ".join([*self._open[self._open.index(subject) :], subject])
            raise OptionError(f"The model's definitions form a circle: {circle:.400}.")
        if len(self._open) >= MAX_CHAIN:
            raise OptionError(f"Functions and definitions may be nested {MAX_CHAIN} deep; {self._open[0]} goes deeper.")
        self._open.append(subject)
        yield
        self._open.pop()

    def translate(self, formula: Any, look_up: Callable[[str], int | None]) -> int:
        return self._run(_postfix(formula), look_up)

    def _fault(self, what: str) -> OptionError:
        return OptionError(f"In the model, {self._open[-1]} {what}.")

    def _run(self, postfix: list[tuple[str, Any, int]], look_up: Callable[[str], int | None]) -> int:
        stack: list[int] = []
        for kind, value, count in postfix:
            arguments = stack[len(stack) - count :]
            del stack[len(stack) - count :]
            if kind == "number":
                stack.append(self._tape.number(value))
            elif kind == "operator":
                stack.append(self._operate(value, arguments))
            else:
                self._tape.count()
                node = look_up(value) if kind == "name" else self._call(value, arguments)
                if node is None:
                    raise self._fault(f"uses {value!r:.80}, which is not defined")
                stack.append(node)
        return stack[0]

    def _call(self, name: str, arguments: list[int]) -> int | None:
        if name not in self._functions:
            return None
        names, body = self._functions[name]
        if len(names) != len(arguments):
            raise self._fault(f"gives {name} {len(arguments)} arguments, not {len(names)}")
        with self.defining(f"the function {name}"):
            return self._run(body, dict(zip(names, arguments, strict=True)).get)

    def _operate(self, name: str, arguments: list[int]) -> int:
        tape = self._tape
        apply, over = tape.apply, partial(tape.apply, np.divide)
        match name, arguments:
            case "time", []:
                return tape.time
            case "plus", _:
                return tape.sum(arguments)
            case "times", _:
                return tape.product(arguments)
            case "minus", [a]:
                return apply(np.negative, a)
            case "minus", [a, b]:
                return apply(np.subtract, a, b)
            case "divide", [a, b]:
                return over(a, b)
            case "power", [a, b]:
                return apply(np.power, a, b)
            case "root", [degree, a]:
                return apply(np.power, a, over(tape.one, degree))
            case "log", [base, a]:
                return over(apply(np.log, a), apply(np.log, base))
            case "factorial", [a]:
                return apply(gamma, tape.sum([a, tape.one]))
            case "quotient", [a, b]:
                return apply(np.trunc, over(a, b))
            case "rem", [a, b]:
                return apply(np.fmod, a, b)
            case "min" | "max", [_, *_]:
                return reduce(partial(apply, np.minimum if name == "min" else np.maximum), arguments)
            case _, [a] if name in _PLAIN:
                return apply(_PLAIN[name], a)
            case _, [a] if name in _RECIPROCALS:
                return over(tape.one, apply(_PLAIN[_RECIPROCALS[name]], a))
            case _, [a] if name.removeprefix("arc") in _RECIPROCALS:
                return apply(_PLAIN["arc" + _RECIPROCALS[name.removeprefix("arc")]], over(tape.one, a))
            case "piecewise", _:
                chosen = arguments[-1] if len(arguments) % 2 else tape.nan
                for value, condition in reversed(list(zip(arguments[::2], arguments[1::2], strict=False))):
                    chosen = apply(np.where, condition, value, chosen)
                return chosen
            case "rateOf", [a]:
                return self._rate_of(a, f"an argument of rateOf in {self._open[-1]}")
            case "delay", _:
                raise self._fault("uses a delay, which a drift cannot express: it depends on the present state alone")
        return apply(np.multiply, self._truth(name, arguments), tape.one)  # true and false count as 1 and 0

    def _truth(self, name: str, arguments: list[int]) -> int:
        apply = self._tape.apply
        match name, arguments:
            case "not", [a]:
                return apply(np.logical_not, a)
            case "implies", [a, b]:
                return apply(np.logical_or, apply(np.logical_not, a), b)
            case _, [_, _, *_] if name in _RELATIONS:
                pairs = [apply(_RELATIONS[name], a, b) for a, b in pairwise(arguments)]
                return reduce(partial(apply, np.logical_and), pairs)
            case _ if name in _CONNECTIVES:
                function, neutral = _CONNECTIVES[name]
                return reduce(partial(apply, function), arguments, self._tape.number(neutral))
        raise self._fault(f"uses {name!r:.80} with {len(arguments)} arguments, which is not supported")


# A csymbol's name is whatever its author wrote, and an operator may have none.
_SPELT = {
    **{libsbml.AST_PLUS: "plus", libsbml.AST_MINUS: "minus", libsbml.AST_TIMES: "times", libsbml.AST_POWER: "power"},
    **{libsbml.AST_DIVIDE: "divide", libsbml.AST_NAME_TIME: "time", libsbml.AST_FUNCTION_DELAY: "delay"},
    **{libsbml.AST_FUNCTION_RATE_OF: "rateOf", libsbml.AST_CSYMBOL_FUNCTION: "csymbol"},
}


def _postfix(formula: Any) -> list[tuple[str, Any, int]]:
    """Each node's kind, value and number of arguments, after those arguments. A long sum is a very deep tree."""
    reverse: list[tuple[str, Any, int]] = []
    waiting = [formula]
    while waiting:
        node = waiting.pop()
        kind, count = node.getType(), node.getNumChildren()
        if kind in _CONSTANTS:
            reverse.append(("number", _CONSTANTS[kind], count))
        elif node.isNumber():
            reverse.append(("number", node.getValue(), count))
        elif kind in (libsbml.AST_NAME, libsbml.AST_FUNCTION):
            reverse.append(("name" if kind == libsbml.AST_NAME else "call", node.getName(), count))
        else:
            reverse.append(("operator", _SPELT.get(kind) or node.getName() or "unknown", count))
        waiting += [node.getChild(k) for k in range(count)]
    return reverse[::-1]
