"""Linear, polynomial and sinusoidal features."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, Le, MinLen
from numpy.typing import ArrayLike, NDArray

from scdkit import Dictionary, Feature

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Linear(Dictionary):
    """Each variable itself."""

    def features(self, variables: Sequence[str]) -> Iterator[Feature]:
        return Polynomial(degree=1).features(variables)


@dataclass(frozen=True)
class Polynomial(Dictionary):
    """Powers of each variable, from the first up.

    Args:
        degree: The highest power.
        interactions: Also products of different variables, up to that total degree.
    """

    degree: Annotated[int, Ge(1), Le(20)] = 2
    interactions: bool = False

    def features(self, variables: Sequence[str]) -> Iterator[Feature]:
        for degree in range(1, self.degree + 1):
            pure = ((variable,) * degree for variable in variables)
            for factors in combinations_with_replacement(variables, degree) if self.interactions else pure:
                powers = Counter(factors)
                name = "*".join(variable if power == 1 else f"{variable}^{power}" for variable, power in powers.items())
                yield Feature(name, tuple(powers), partial(_monomial, tuple(powers.values())))


@dataclass(frozen=True)
class Auto(Linear):
    """Each variable itself, and richer families only where the data asks for them."""

    def wider(self, channel: Literal["noise", "drift"]) -> Sequence[Dictionary]:
        return [Polynomial(degree=2, interactions=True)]


def _monomial(powers: Sequence[int], *columns: Floats) -> ArrayLike:
    return math.prod(column**power for column, power in zip(columns, powers, strict=True))


@dataclass(frozen=True)
class Sine(Dictionary):
    """The sine of each variable.

    Args:
        frequencies: Angular frequencies; each gives `sin(frequency * x)`.
        cosine: Also the cosines.
    """

    frequencies: Annotated[tuple[Annotated[float, Gt(0)], ...], MinLen(1)] = (1.0,)
    cosine: bool = False

    def features(self, variables: Sequence[str]) -> Iterator[Feature]:
        for wave in (np.sin, np.cos) if self.cosine else (np.sin,):
            for frequency in self.frequencies:
                factor = "" if frequency == 1 else f"{frequency:.12g}*"
                for variable in variables:
                    yield Feature(f"{wave.__name__}({factor}{variable})", (variable,), partial(_wave, wave, frequency))


def _wave(wave: Callable[[Floats], Floats], frequency: float, column: Floats) -> Floats:
    return wave(frequency * column)
