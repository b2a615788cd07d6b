"""Arithmetic expressions, read by a grammar of their own so that no text ever reaches Python's evaluator."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from scdkit import OptionError
from scdkit_physics.functions import FUNCTIONS, piecewise

MAX_NESTING = 32
_COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_OPERATORS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide},
    **{"&": np.logical_and, "|": np.logical_or, **_COMPARISONS},
}
_CONDITIONS = {*_COMPARISONS.values(), np.equal, np.not_equal, np.logical_and, np.logical_or, np.logical_not}
_TRUTHS = {"True": 1.0, "False": 0.0}
# A name takes in all of non-ASCII but spaces, since \w leaves out the combining marks that many scripts need.
_TOKEN = re.compile(r"(\s*)((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|(?:\w|[^\s\x00-\x7f])+|\*\*|[<>]=|\S)")


class Operation(NamedTuple):
    function: Callable[..., Any]
    arguments: int


class Delayed(NamedTuple):
    name: str
    delay: "Expression"


Instruction = float | str | Delayed | Operation


@dataclass(frozen=True)
class Expression:
    """Numbers, names and operations in postfix order, and the names that were written as `x(t)` or `x(t - d)`."""

    program: tuple[Instruction, ...]
    of_time: frozenset[str] = frozenset()

    @property
    def delayed(self) -> list[Delayed]:
        return [item for item in self.program if isinstance(item, Delayed)]

    @property
    def names(self) -> list[str]:
        found: list[str] = []
        for item in self.program:
            if isinstance(item, str | Delayed):
                found += [item] if isinstance(item, str) else [item.name, *item.delay.names]
        return list(dict.fromkeys(found))

    def evaluate(self, values: Mapping[Any, Any]) -> Any:
        stack: list[Any] = []
        for item in self.program:
            if isinstance(item, Operation):
                function, count = item
                result = function(*stack[-count:])
                stack[-count:] = [1.0 * result if function in _CONDITIONS else result]  # numpy's True + True is True
            else:
                stack.append(item if isinstance(item, float) else values[item])
        return stack[0]


def parse(text: str) -> Expression:
    return _Parser(text).expression()


def _is_number(token: str) -> bool:
    return re.match(r"\.?[0-9]", token) is not None


class _Parser:
    """Recursive descent, with the precedence of ordinary mathematics: `-x^2` is `-(x^2)`, `a^b^c` is `a^(b^c)`."""

    def __init__(self, text: str) -> None:
        self.text, self.depth = text.strip(), 0
        tokens = [("", ""), *reversed(_TOKEN.findall(self.text))]
        self.ahead: list[str] = [token for _, token in tokens]
        self.spaced = [bool(space) for space, _ in tokens]
        self.program: list[Instruction] = []
        self.of_time: set[str] = set()

    def expression(self) -> Expression:
        self._either()
        self._expect("")
        return Expression(tuple(self.program), frozenset(self.of_time))

    def _fail(self, cause: str) -> NoReturn:
        raise OptionError(f"Cannot read {self.text!r:.80} in the equations: {cause}.")

    def _take(self, *tokens: str) -> str | None:
        return self.ahead.pop() if self.ahead[-1] in tokens else None

    def _expect(self, token: str) -> None:
        if self._take(token) is not None:
            return
        found = self.ahead[-1]
        if not found:
            self._fail(f"{token!r} is missing at the end")
        hint = "; write products with *" if found == "(" or found.isidentifier() or found[0].isdigit() else ""
        self._fail(f"{found!r:.40} is out of place{hint}")

    def _chain(self, operand: Callable[[], None], *operators: str, first: Callable[[], None] | None = None) -> None:
        (first or operand)()
        while operator := self._take(*operators):
            operand()
            self.program.append(Operation(_OPERATORS[operator], 2))

    def _either(self) -> None:
        self._chain(lambda: self._chain(self._comparison, "&"), "|")

    def _comparison(self) -> None:
        negated = self._take("~")
        self._sum()
        if operator := self._take(*_COMPARISONS):
            self._sum()
            self.program.append(Operation(_OPERATORS[operator], 2))
        if negated:
            self.program.append(Operation(np.logical_not, 1))

    def _sum(self) -> None:
        self._chain(lambda: self._chain(self._factor, "*", "/", first=self._spaced_product), "+", "-")

    def _spaced_product(self) -> None:
        """PySINDy's terms, `-9.98 x0^2 x1` and `0.5 1`. Only a leading coefficient starts one: `1/2 x` is unclear."""
        has_coefficient = _is_number(next(token for token in reversed(self.ahead) if token not in ("+", "-")))
        self._factor()
        while has_coefficient and self.spaced[len(self.ahead) - 1]:
            if not (self.ahead[-1].isidentifier() or self.ahead[-1] == "1"):
                return
            self._factor()
            self.program.append(Operation(np.multiply, 2))

    def _factor(self) -> None:
        if self.depth > MAX_NESTING:
            self._fail(f"brackets, signs and powers may be nested {MAX_NESTING} deep")
        self.depth += 1
        if sign := self._take("+", "-"):
            self._factor()
            if sign == "-":
                self.program.append(Operation(np.negative, 1))
        else:
            self._atom()
            if self._take("^", "**"):
                if isinstance(base := self.program[-1], Operation) and base.function in _CONDITIONS:
                    self._fail("a condition has no power; write an exclusive or with &, | and ~")
                self._factor()
                self.program.append(Operation(np.power, 2))
        self.depth -= 1

    def _atom(self) -> None:
        token = self.ahead.pop()
        if token == "(":
            self._either()
            self._expect(")")
        elif token.isidentifier():
            if self._take("("):
                self._call(token)
            elif self._take("'"):
                self.program.append(f"{token}'")
            else:
                self.program.append(token)
        elif _is_number(token):
            if not math.isfinite(number := float(token)):
                self._fail(f"{token:.40} is too large")
            self.program.append(number)
        else:
            found = f"{token!r:.40}" if token else "the end"
            self._fail(f"expected a number, a name or a bracket, but found {found}; the operators are + - * / ^")

    def _call(self, name: str) -> None:
        if name == "Piecewise":
            self.program.append(Operation(piecewise, 2 * self._arguments(self._piece)))
        elif name in FUNCTIONS:
            compute, fewest, most = FUNCTIONS[name]
            if not fewest <= (count := self._arguments(self._either)) <= most:
                wanted = fewest if fewest == most else f"{fewest} or {'more' if most == math.inf else most}"
                self._fail(f"{name} takes {wanted} argument(s), not {count}")
            self.program.append(Operation(compute, count))
        elif self.ahead[-2:] == [")", "t"]:
            del self.ahead[-2:]
            self.of_time.add(name)
            self.program.append(name)
        elif self.ahead[-2:] == ["-", "t"]:
            self.of_time.add(name)
            self.program.append(Delayed(name, self._delay()))
        else:
            known = ", ".join([*FUNCTIONS, "Piecewise"])
            self._fail(
                f"{name!r:.40} is no function. Write products with *, a delay as x(t - d), or use one of {known}"
            )

    def _delay(self) -> Expression:
        """`t - d)`. The delay is that sum with 0 for t, negated."""
        first, self.ahead[-1] = len(self.program), "0"
        self._sum()
        self._expect(")")
        delay = Expression((*self.program[first:], Operation(np.negative, 1)))
        del self.program[first:]
        return delay

    def _arguments(self, argument: Callable[[], None]) -> int:
        argument()
        count = 1
        while self._take(","):
            argument()
            count += 1
        self._expect(")")
        return count

    def _piece(self) -> None:
        if not self._take("("):
            self._fail("Piecewise takes pairs, as in Piecewise((x, x > 0), (0, True))")
        self._either()
        self._expect(",")
        if truth := self._take(*_TRUTHS):
            self.program.append(_TRUTHS[truth])
        else:
            self._either()
        self._expect(")")
