"""A drift written as text."""

import copy
import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from keyword import iskeyword
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from scdkit import Drift, OptionError
from scdkit_physics.statements import read

Floats = NDArray[np.float64]


class Equations(Drift):
    """Rates written out, as in `equations("dV = a*V - b*V*R; dR = c*V*R - d*R", a=1.5, b=1, c=1, d=3)`.

    Args:
        text: Equations separated by semicolons or line breaks. They may use `t`, `pi` and the usual functions, and
            be written as SymPy or PySINDy prints them. `x'' = ...` is of the second order, `y = ...` a function of the
            states, `x(0) = ...` a start, and `u(t - d)` a delayed column.
        **parameters: A value for each parameter; write `lambda_` for one whose name is a Python keyword.

    Attributes:
        inputs: The names that have neither an equation nor a value. They are columns that are only read.
    """

    example_options: ClassVar[Mapping[str, Any]] = {"text": "dx = -a*x + sin(y); dy = x - b*y", "a": 1.0, "b": 2.0}

    def __init__(self, text: str, **parameters: float) -> None:
        self.text, self.parameters = text, parameters
        self._read(())

    def _read(self, columns: tuple[str, ...]) -> None:
        self._data_columns, self._statements = columns, read(self.text, columns)
        expressions, states = self._statements.expressions, self._statements.states
        self._stated = {"t", *states, *self._statements.formulas}
        self._constants = {"pi": math.pi} | dict(self._values(self._statements.used))
        if called := sorted({"t", *self._constants} & {name for each in expressions for name in each.of_time}):
            raise OptionError(f"{called[0]!r} is no function of time. Write products with *.")
        self.inputs = tuple(name for name in self._statements.used if name not in {*self._stated, *self._constants})
        if "dt" in self.inputs:
            raise OptionError("Write only the rates in the equations, without dt or noise: dx = -a*x.")
        self.variables = (*states, *self.inputs)
        self._delays = dict.fromkeys((item for each in expressions for item in each.delayed), 0.0)
        for item in self._delays:
            if item.name not in self.variables:
                raise OptionError(f"Only a column can be delayed, and {item.name!r} is computed. Delay what it reads.")
            if item.delay.delayed or (lacking := [name for name in item.delay.names if name not in self._constants]):
                named = "" if item.delay.delayed else f", and {lacking[0]!r} has no value"
                raise OptionError(f"The delay of {item.name} must be made of numbers and parameters{named}.")
            self._delays[item] = float(item.delay.evaluate(self._constants))
            if not 0 <= self._delays[item] < math.inf:
                raise OptionError(f"The delay of {item.name} must be 0 or more; got {self._delays[item]:g}.")

    def _values(self, used: Sequence[str]) -> Iterator[tuple[str, float]]:
        # Python rewrites keyword arguments in NFKC, so a micro sign in the text comes back as a Greek mu.
        spelt = {unicodedata.normalize("NFKC", name): name for name in used}
        for option, value in self.parameters.items():
            key = unicodedata.normalize("NFKC", option)
            name = spelt.get(key) or (spelt.get(key[:-1]) if key.endswith("_") and iskeyword(key[:-1]) else None)
            if name is None:
                unvalued = [other for other in used if other not in {"pi", *self._stated, *self.parameters}]
                hint = f" These names have no value: {', '.join(unvalued):.200}." if unvalued else " Leave it out."
                raise OptionError(f"The parameter {option!r} does not appear in the equations.{hint}")
            if name in self._stated:
                raise OptionError(f"{name!r} is {'time' if name == 't' else 'a variable'}, so it takes no value.")
            yield name, float(value)

    def _evaluated(self, t: Floats, x: Floats) -> dict[Any, Any]:
        values: dict[Any, Any] = {"t": t, **self._constants}
        values.update(zip([*self.variables, *self._delays], x.T, strict=True))
        for name, formula in self._statements.formulas.items():
            values[name] = formula.evaluate(values)
        return values

    def field(self, t: Floats, x: Floats) -> Floats:
        values, rates = self._evaluated(t, x), np.zeros(x.shape, order="F")
        for column, state in enumerate(self._statements.states):
            rates[:, column] = values[f"{state}'"]
        return rates

    def computed_columns(self, t: Floats, x: Floats) -> dict[str, Floats]:
        values = self._evaluated(t, x)
        return {name: np.broadcast_to(values[name], t.shape) for name in self._statements.definitions}

    def starting_values(self, t: Floats, x: Floats) -> dict[str, Floats]:
        x, starts = x.copy(), {}
        for state, start in self._statements.starts.items():  # a later one may use an earlier
            starts[state] = np.broadcast_to(start.evaluate(self._evaluated(t, x)), t.shape).copy()
            x[:, self.variables.index(state)] = starts[state]
        return starts

    def delayed_variables(self) -> list[tuple[str, float]]:
        return [(item.name, delay) for item, delay in self._delays.items()]

    def edges(self) -> list[tuple[str, str]]:
        sources = {state: self._statements.sources(f"{state}'") for state in self._statements.states}
        return [(name, state) for state, names in sources.items() for name in names if name in self.variables]

    def for_columns(self, names: Sequence[str]) -> Self:
        if read(self.text, tuple(names)).states == self._statements.states:
            return self
        changed = copy.copy(self)
        changed._read(tuple(names))
        return changed

    def with_options(self, **changes: Any) -> Self:
        return super().with_options(**changes).for_columns(self._data_columns)
