"""The built-in families of features."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations_with_replacement
from operator import mul
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, Le, MinLen
from numpy.typing import ArrayLike, NDArray

from scdkit import Dictionary, Feature, OptionError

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
                powers = {variable: factors.count(variable) for variable in factors}
                name = "*".join(variable if power == 1 else f"{variable}^{power}" for variable, power in powers.items())
                yield Feature(name, tuple(powers), partial(_monomial, tuple(powers.values())))


def _monomial(powers: Sequence[float], *columns: Floats) -> ArrayLike:
    return reduce(mul, (x if power == 1 else x**power for x, power in zip(columns, powers, strict=True)))


@dataclass(frozen=True)
class Power(Dictionary):
    """Any powers of each variable; by default the square root, as in demographic and interest-rate noise.

    Args:
        exponents: A fractional one acts on the variable's size, as `|x|^0.5`, so values below zero do no harm. A
            negative one needs columns that are never zero.
    """

    exponents: Annotated[tuple[float, ...], MinLen(1)] | float = (0.5,)

    def __post_init__(self) -> None:
        if 0 in np.atleast_1d(self.exponents):
            raise OptionError("The exponent 0 of power gives a constant, which every model has already. Leave it out.")

    def features(self, variables: Sequence[str]) -> Iterator[Feature]:
        for exponent in np.atleast_1d(self.exponents).astype(float).tolist():
            for variable in variables:
                if exponent.is_integer():  # named as a polynomial names it, so that joining the two repeats nothing
                    name = variable if exponent == 1 else f"{variable}^{exponent:.12g}"
                    yield Feature(name, (variable,), partial(_monomial, (exponent,)))
                else:
                    yield Feature(f"|{variable}|^{exponent:.12g}", (variable,), partial(_power_of_size, exponent))


def _power_of_size(exponent: float, column: Floats) -> Floats:
    return np.power(np.abs(column), exponent)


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


@dataclass(frozen=True)
class Reactions(Dictionary):
    """The variance that the drift's reactions imply, at a fitted system size. Join it, as in `reactions+linear`."""

    def features(self, variables: Sequence[str]) -> Sequence[Feature]:
        return ()

    def offers_reactions(self) -> bool:
        return True


@dataclass(frozen=True)
class Auto(Linear):
    """Each variable itself, and richer families only where the data asks for them."""

    def wider(self, channel: Literal["noise", "drift"]) -> Sequence[Dictionary]:
        quadratic = Polynomial(degree=2, interactions=True)
        if channel == "drift":
            return [quadratic]
        return [quadratic, Linear() + Power(), Reactions() + Linear()]
