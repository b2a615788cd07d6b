"""A plain function in the place of a Drift."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import Any, Literal, Self

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import OptionError, unknown
from scdkit.interfaces.drift import Drift
from scdkit.registry.options import signature_of

Order = Literal["time first", "state first", "either"]
_TIME_NAMES = {"t", "_t", "t_", "tt", "t0", "time", "_time", "times"}
_STATE_NAMES = {"x", "y", "z", "u", "X", "Y", "Z", "U", "state", "states"}


@dataclass(frozen=True)
class FunctionDrift(Drift):
    """`f(t, x)` as solve_ivp calls it, or `f(x, t)` as odeint does, on one state or on a batch of them.

    Its further arguments are its options, and their defaults are the values.
    """

    function: Callable[..., Any]

    def __getstate__(self) -> dict[str, Any]:
        """Without what was learned by calling it, so that a drift has one fingerprint before and after use."""
        return {name: value for name, value in vars(self).items() if name in ("function", "_columns")}

    @property
    def name(self) -> str:
        inner = self.function.func if isinstance(self.function, partial) else self.function
        return f"function {getattr(inner, '__name__', type(inner).__name__)}"

    @cached_property
    def _arguments(self) -> list[inspect.Parameter]:
        try:
            every = signature_of(self.function).values()
        except (TypeError, ValueError):  # compiled code need not have a signature
            return []
        return [each for each in every if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]

    @property
    def keywords(self) -> Mapping[str, inspect.Parameter]:
        """The arguments after the time and the state that can be given by name."""
        return {each.name: each for each in self._arguments[2:] if each.kind is not each.POSITIONAL_ONLY}

    def options(self) -> dict[str, Any]:
        defaults = {name: each.default for name, each in self.keywords.items() if _is_numeric(each.default)}
        return {"function": self.function, **defaults}

    def with_options(self, **changes: Any) -> Self:
        function = changes.pop("function", self.function)
        for name in changes.keys() - type(self)(function).keywords.keys():
            raise OptionError(unknown(f"parameter of {self.name}", name, self.keywords))
        changed = type(self)(partial(function, **changes) if changes else function)
        return changed if self._columns is None else changed.on(*self._columns)

    def field(self, t: Floats, x: Floats) -> Floats:
        if "_order" not in vars(self) and len(x):
            self._require_values()
            vars(self)["_order"] = self.order(t[0], x[0])
        rates = self._rates(t, x, state_first=vars(self).get("_order") == "state first")
        return rates[:, None] if rates.ndim == 1 == x.shape[1] else rates

    def order(self, time: float, state: Floats) -> Order:
        """Told by the arguments' names, else by which way round it gives rates; "either" if both do, and differ."""
        first, second, *_ = [each.name for each in self._arguments[:2]] + ["", ""]
        if _TIME_NAMES & {first, second}:
            return "time first" if first in _TIME_NAMES else "state first"
        rows = len(state) + 1  # never square
        batch = np.full(rows, time), np.tile(state, (rows, 1))
        answers = self._answers(np.float64(time), state) or self._answers(*batch)
        if len(answers) < 2 or np.array_equal(answers[False], answers[True]):
            return "state first" if list(answers) == [True] else "time first"
        if (first in _STATE_NAMES) != (second in _STATE_NAMES):
            return "state first" if first in _STATE_NAMES else "time first"
        if first.startswith("_") != second.startswith("_"):  # an argument that is not used is the time
            return "time first" if first.startswith("_") else "state first"
        return "either"

    def _answers(self, t: Any, x: Floats) -> dict[bool, Floats]:
        """The rates by whether the state came first, for each order that gives them in the best shape."""
        answers = {}
        for state_first in (False, True):
            with suppress(Exception), np.errstate(all="ignore"):
                answers[state_first] = self._call(t.copy(), x.copy(), state_first)
        exact = {way: rates for way, rates in answers.items() if rates.shape == x.shape}
        return exact or {way: rates for way, rates in answers.items() if rates.size == x.size == 1}

    def _call(self, t: Any, x: Floats, state_first: bool) -> Floats:
        rates = self.function(x, t) if state_first else self.function(t, x)
        return np.array(rates, dtype=float)  # a copy, since the function may fill one buffer again and again

    def _rates(self, t: Floats, x: Floats, state_first: bool) -> Floats:
        try:
            return np.array([self._call(time, state, state_first) for time, state in zip(t, x, strict=True)])
        except (IndexError, TypeError, ValueError) as error:
            try:
                return self._call(t, x, state_first)
            except Exception:
                raise error from None

    def _require_values(self) -> None:
        # A decorator may supply arguments that the signature of the function inside it still shows.
        if hasattr(self.function, "__wrapped__"):
            return
        if lacking := [name for name, each in self.keywords.items() if each.default is each.empty]:
            raise OptionError(
                f"The drift {self.name} has no value for {', '.join(lacking)}. Give each a default, or pass "
                f"functools.partial(f, {lacking[0]}=...)."
            )


def _is_numeric(value: object) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(map(_is_numeric, value))
    return isinstance(value, Real | np.ndarray)
