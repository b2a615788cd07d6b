"""The paper's three nonlinear systems."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge
from numpy.typing import NDArray

from scdkit import Drift

Floats = NDArray[np.float64]
Rate = Annotated[float, Ge(0)]


@dataclass(frozen=True)
class LotkaVolterra(Drift):
    """Predator and prey: `d prey = a prey - b prey predator`, `d predator = c prey predator - d predator`."""

    variables = ("prey", "predator")
    a: Rate = 1.5
    b: Rate = 1.0
    c: Rate = 1.0
    d: Rate = 3.0

    def field(self, t: Floats, x: Floats) -> Floats:
        prey, predator = x.T
        return np.column_stack([prey * (self.a - self.b * predator), predator * (self.c * prey - self.d)])

    def reactions(self, t: Floats, x: Floats) -> tuple[Floats, Floats]:
        """A birth of prey, a kill, which adds `c / b` predators, and a predator's death."""
        prey, predator = x.T
        kill, meetings = ([-1.0, self.c / self.b], self.b) if self.b else ([0.0, 1.0], self.c)
        rates = np.column_stack([self.a * prey, meetings * prey * predator, self.d * predator])
        return np.column_stack([[1.0, 0.0], kill, [0.0, -1.0]]), rates


@dataclass(frozen=True)
class Lorenz(Drift):
    """Lorenz's convection model: `dx = sigma (y - x)`, `dy = x (rho - z) - y`, `dz = x y - beta z`."""

    variables = ("x", "y", "z")
    sigma: float = 10.0
    rho: float = 28.0
    beta: float = 8 / 3

    def field(self, t: Floats, x: Floats) -> Floats:
        u, v, w = x.T
        return np.column_stack([self.sigma * (v - u), u * (self.rho - w) - v, u * v - self.beta * w])


@dataclass(frozen=True)
class SIR(Drift):
    """An epidemic in population fractions: `dS = -beta S I`, `dI = beta S I - gamma I`, `dR = gamma I`."""

    variables = ("S", "I", "R")
    beta: Rate = 0.3
    gamma: Rate = 0.1

    def field(self, t: Floats, x: Floats) -> Floats:
        infections, removals = self.reactions(t, x)[1].T
        return np.column_stack([-infections, infections - removals, removals])

    def reactions(self, t: Floats, x: Floats) -> tuple[Floats, Floats]:
        """An infection and a removal."""
        rates = np.column_stack([self.beta * x[:, 0] * x[:, 1], self.gamma * x[:, 1]])
        return np.array([[-1.0, 0.0], [1.0, -1.0], [0.0, 1.0]]), rates
