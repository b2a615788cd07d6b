"""The functions that equations may call, under their usual names and under SymPy's."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np


class Function(NamedTuple):
    """A function of arrays, and the fewest and the most arguments that it takes."""

    compute: Callable[..., Any]
    fewest: int = 1
    most: float = 1


def _fold(function: np.ufunc, *arguments: Any) -> Any:
    return reduce(function, arguments)


def _reciprocal(function: np.ufunc, x: Any) -> Any:
    return 1 / function(x)


def _heaviside(x: Any, at_zero: Any = 0.5) -> Any:
    return np.heaviside(x, at_zero)


def _erf(x: Any) -> Any:
    from scipy.special import erf  # slow to import

    return erf(x)


def piecewise(*values_and_conditions: Any) -> Any:
    """The first value whose condition holds; NaN where none does."""
    conditions = [np.not_equal(condition, 0) for condition in values_and_conditions[1::2]]
    return np.select(conditions, values_and_conditions[::2], np.nan)


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_OTHERS = ("exp", "log", "log10", "sqrt", "abs", "sign", "floor")
_RECIPROCALS = {"sec": np.cos, "csc": np.sin, "cot": np.tan, "sech": np.cosh, "csch": np.sinh, "coth": np.tanh}
FUNCTIONS = {
    **{name: Function(getattr(np, name)) for name in (*_TRIGONOMETRIC, *_OTHERS)},
    **{f"a{name}": Function(getattr(np, f"arc{name}")) for name in _TRIGONOMETRIC},
    **{name: Function(partial(_reciprocal, function)) for name, function in _RECIPROCALS.items()},
    **{"ln": Function(np.log), "Abs": Function(np.abs), "ceiling": Function(np.ceil), "erf": Function(_erf)},
    **{"pow": Function(np.power, 2, 2), "Mod": Function(np.mod, 2, 2), "atan2": Function(np.arctan2, 2, 2)},
    **dict.fromkeys(["min", "Min"], Function(partial(_fold, np.minimum), 2, math.inf)),
    **dict.fromkeys(["max", "Max"], Function(partial(_fold, np.maximum), 2, math.inf)),
    **{"Heaviside": Function(_heaviside, 1, 2), "Eq": Function(np.equal, 2, 2), "Ne": Function(np.not_equal, 2, 2)},
}
