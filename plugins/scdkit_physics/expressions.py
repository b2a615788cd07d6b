"""Arithmetic expressions, read by a grammar of their own so that no text ever reaches Python's evaluator."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from scdkit import OptionError

MAX_NESTING = 32
FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in "sin cos tan sinh cosh tanh exp log log10 sqrt abs sign".split()},  # noqa: SIM905
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "ln": np.log, "min": np.minimum, "max": np.maximum},
}
_OPERATORS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
# A name takes in all of non-ASCII but spaces, since \w leaves out the combining marks that many scripts need.
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|(?:\w|[^\s\x00-\x7f])+|\*\*|\S")

Instruction = float | str | np.ufunc


@dataclass(frozen=True)
class Expression:
    """Numbers, names and functions in postfix order."""

    program: tuple[Instruction, ...]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(item for item in self.program if isinstance(item, str)))

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        stack: list[Any] = []
        for item in self.program:
            if isinstance(item, np.ufunc):
                stack[-item.nin :] = [item(*stack[-item.nin :])]
            else:
                stack.append(values[item] if isinstance(item, str) else item)
        return stack[0]


def parse(text: str) -> Expression:
    return _Parser(text).expression()


class _Parser:
    """Recursive descent, with the precedence of ordinary mathematics: `-x^2` is `-(x^2)`, `a^b^c` is `a^(b^c)`."""

    def __init__(self, text: str) -> None:
        self.text, self.depth = text.strip(), 0
        self.ahead: list[str] = ["", *reversed(_TOKEN.findall(text))]
        self.program: list[Instruction] = []

    def expression(self) -> Expression:
        self._sum()
        self._expect("")
        return Expression(tuple(self.program))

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

    def _chain(self, operand: Callable[[], None], *operators: str) -> None:
        operand()
        while operator := self._take(*operators):
            operand()
            self.program.append(_OPERATORS[operator])

    def _sum(self) -> None:
        self._chain(lambda: self._chain(self._factor, "*", "/"), "+", "-")

    def _factor(self) -> None:
        if self.depth > MAX_NESTING:
            self._fail(f"brackets, signs and powers may be nested {MAX_NESTING} deep")
        self.depth += 1
        if sign := self._take("+", "-"):
            self._factor()
            self.program += [np.negative] * (sign == "-")
        else:
            self._atom()
            if self._take("^", "**"):
                self._factor()
                self.program.append(np.power)
        self.depth -= 1

    def _atom(self) -> None:
        token = self.ahead.pop()
        if token == "(":
            self._sum()
            self._expect(")")
        elif token.isidentifier():
            if self._take("("):
                self._call(token)
            else:
                self.program.append(token)
        elif re.match(r"\.?[0-9]", token):
            if not math.isfinite(number := float(token)):
                self._fail(f"{token:.40} is too large")
            self.program.append(number)
        else:
            found = f"{token!r:.40}" if token else "the end"
            self._fail(f"expected a number, a name or a bracket, but found {found}; the operators are + - * / ^")

    def _call(self, name: str) -> None:
        if name not in FUNCTIONS:
            self._fail(f"{name!r:.40} is no function. Write products with *, or use one of {', '.join(FUNCTIONS)}")
        count = 1
        self._sum()
        while self._take(","):
            self._sum()
            count += 1
        self._expect(")")
        if count != FUNCTIONS[name].nin:
            self._fail(f"{name} takes {FUNCTIONS[name].nin} argument(s), not {count}")
        self.program.append(FUNCTIONS[name])
