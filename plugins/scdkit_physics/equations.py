"""A drift written as text."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import lru_cache
from keyword import iskeyword
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from scdkit import Drift, OptionError
from scdkit_physics.expressions import Expression, parse

MAX_LENGTH = 50_000
# dx, dx/dt, PySINDy's (x)', x', and SymPy's derivative
_LEFT_SIDE = re.compile(r"d(\S+?)(?:\s*/\s*dt)?|\((\S+)\)'|(\S+)'|Derivative\((\S+)\(t\),\s*t\)")
_SYMPY_EQUATION = re.compile(r"Eq\((Derivative\([^\s(]+\(t\),\s*t\)),(.*)\)")


class Equations(Drift):
    """Rates written out, as in `equations("dV = a*V - b*V*R; dR = c*V*R - d*R", a=1.5, b=1, c=1, d=3)`.

    Args:
        text: Equations separated by semicolons or line breaks. They may use `t`, `pi` and the usual functions, and
            be written as SymPy or PySINDy prints them.
        **parameters: A value for each parameter; write `lambda_` for one whose name is a Python keyword.

    Attributes:
        inputs: The names that have neither an equation nor a value. They are columns that are only read.
    """

    example_options: ClassVar[Mapping[str, Any]] = {"text": "dx = -a*x + sin(y); dy = x - b*y", "a": 1.0, "b": 2.0}

    def __init__(self, text: str, **parameters: float) -> None:
        self.text, self.parameters = text, parameters
        self._rates = _read(text)
        used = list(dict.fromkeys(name for rate in self._rates.values() for name in rate.names))
        self._constants = {"pi": math.pi} | dict(self._values(used))
        if called := sorted({"t", *self._constants} & {name for rate in self._rates.values() for name in rate.of_time}):
            raise OptionError(f"{called[0]!r} is no function of time. Write products with *.")
        self.inputs = tuple(name for name in used if name not in {"t", *self._rates, *self._constants})
        if "dt" in self.inputs:
            raise OptionError("Write only the rates in the equations, without dt or noise: dx = -a*x.")
        self.variables = (*self._rates, *self.inputs)

    def _values(self, used: list[str]) -> Iterator[tuple[str, float]]:
        # Python rewrites keyword arguments in NFKC, so a micro sign in the text comes back as a Greek mu.
        spelt = {unicodedata.normalize("NFKC", name): name for name in used}
        for option, value in self.parameters.items():
            key = unicodedata.normalize("NFKC", option)
            name = spelt.get(key) or (spelt.get(key[:-1]) if key.endswith("_") and iskeyword(key[:-1]) else None)
            if name is None:
                unvalued = [other for other in used if other not in {"t", "pi", *self._rates, *self.parameters}]
                hint = f" These names have no value: {', '.join(unvalued):.200}." if unvalued else " Leave it out."
                raise OptionError(f"The parameter {option!r} does not appear in the equations.{hint}")
            if name == "t" or name in self._rates:
                raise OptionError(f"{name!r} is {'time' if name == 't' else 'a variable'}, so it takes no value.")
            yield name, float(value)

    def field(self, t: NDArray[np.float64], x: NDArray[np.float64]) -> NDArray[np.float64]:
        values = {"t": t, **self._constants, **dict(zip(self.variables, x.T, strict=True))}
        rates = np.zeros(x.shape)
        for column, rate in enumerate(self._rates.values()):
            rates[:, column] = rate.evaluate(values)
        return rates

    def edges(self) -> list[tuple[str, str]]:
        return [(name, effect) for effect, rate in self._rates.items() for name in rate.names if name in self.variables]


@lru_cache(maxsize=16)  # fitting makes a new instance for every trial
def _read(text: str) -> dict[str, Expression]:
    if len(text) > MAX_LENGTH:
        raise OptionError(f"Equations may have {MAX_LENGTH:,} characters; these have {len(text):,}. Write a Drift.")
    rates: dict[str, Expression] = {}
    for line in filter(str.strip, re.split(r"[;\r\n]", text)):
        sympy = _SYMPY_EQUATION.fullmatch(line.strip())
        left, equals, right = (sympy[1], "=", sympy[2]) if sympy else line.partition("=")
        match = _LEFT_SIDE.fullmatch(left.strip())
        name = match and next(filter(None, match.groups()))
        if not (equals and name and name.isidentifier()):
            raise OptionError(f"Cannot read {line.strip()!r:.80}: an equation starts with dx =, dx/dt = or x' =.")
        if name == "t" or name in rates:
            raise OptionError(f"{name!r} {'is time and needs no equation' if name == 't' else 'has two equations'}.")
        rates[name] = parse(right)
    if not rates:
        raise OptionError('There are no equations. Write some such as equations("dx = -a*x", a=1).')
    return rates
