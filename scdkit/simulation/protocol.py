"""The recipes behind the shipped suites: each seed draws a system, its data, and what the estimator is told."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from scdkit.arrays import Bools, Floats
from scdkit.errors import DivergenceError
from scdkit.interfaces.drift import Drift
from scdkit.model.placement import PlacedDrift
from scdkit.registry.resolve import create
from scdkit.series.time_series import TimeSeries
from scdkit.simulation.arguments import default_names
from scdkit.simulation.graphs import draw
from scdkit.simulation.integrate import integrate

_DURATION = 5.0
_HIDDEN_DECAY = {"lotka_volterra": 2.0, "lorenz": 1.0}  # of the two variables added to each physical system
_PHYSICAL_BOUND = 1e3
_MOST_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Dataset:
    """Data, its true graph if that is known, and the physics that an estimator may be told."""

    series: TimeSeries
    truth: Bools | None
    known: Drift


class Recipe(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    system: Literal["stable", "unstable", "feedback", "lotka_volterra", "lorenz", "drift_edges"]
    graph: Literal["dag", "loop", "sparse"] = "loop"
    p: Annotated[int, Field(ge=2, le=2000)] = 5
    n: Annotated[int, Field(ge=10, le=10_000_000)] = 500
    noise: Literal["linear", "nonlinear"] = "linear"
    wrong_entries: Annotated[int, Field(ge=0, le=4)] = 0

    @model_validator(mode="after")
    def _refuse_idle_options(self) -> Self:
        physical = self.system in _HIDDEN_DECAY
        applies = {"p": not physical, "noise": physical, "wrong_entries": self.system == "feedback"}
        for option in sorted(self.model_fields_set):
            if not applies.get(option, True):
                raise ValueError(f"the system {self.system} takes no {option}")
        return self

    def draw(self, seed: int) -> Dataset:
        rng = np.random.default_rng(seed)
        if self.system in _HIDDEN_DECAY:
            return self._physical(rng)
        weights = draw(self.graph, self.p, rng)
        if self.system == "drift_edges":
            # Steps of 0.5 make this a first-order autoregression with clear lagged effects: the baselines' own model.
            series = self._linear(weights - 1.5 * np.eye(self.p), np.ones_like, rng, dt=0.5)
            return Dataset(series, weights != 0, create("drift", "zero"))
        matrix = np.zeros((self.p, self.p))
        if self.system == "feedback":
            matrix[:2, :2] = -rng.uniform(0.2, 1.5, (2, 2))
            matrix[0, 1] *= -1
            told = matrix[:2, :2].copy()
        else:
            decaying = rng.permutation(self.p) >= (self.p // 2 if self.system == "unstable" else 0)
            told = matrix = np.diag(np.where(decaying, -rng.uniform(0.2, 1.5, self.p), 0.0))
        series = self._linear(matrix, lambda x: x.dot(weights.T), rng, dt=_DURATION / self.n)
        if self.wrong_entries:  # drawn last, so that every level of error is tried on the same data
            told += np.where(rng.permutation(4) < self.wrong_entries, rng.uniform(-1, 1, 4), 0.0).reshape(2, 2)
        return Dataset(series, weights != 0, create("drift", "linear").with_options(matrix=told.tolist()))

    def _linear(
        self, matrix: Floats, amplitude: Callable[[Floats], Floats], rng: np.random.Generator, dt: float
    ) -> TimeSeries:
        step, start, names = matrix.T * dt, rng.uniform(1, 3, (1, self.p)), [f"x{j}" for j in range(self.p)]
        return integrate(lambda _, x: x.dot(step), amplitude, start, names, n=self.n, dt=dt, rng=rng, bound=1e100)

    def _physical(self, rng: np.random.Generator) -> Dataset:
        known, dt = create("drift", self.system), _DURATION / self.n
        covered = len(known.variables)
        names, durations = default_names(known, covered + 2), np.array([dt])
        placed = PlacedDrift(_WithDecay(known, _HIDDEN_DECAY[self.system]), names)
        for _ in range(_MOST_DRAWS):
            weights, squared = draw(self.graph, len(names), rng), rng.random(len(names)) < 0.5
            weights[:covered, :covered] = 0
            if not weights.any():
                continue
            try:
                series = integrate(
                    lambda t, x: placed.change(np.array([t]), x, durations, "rk4"),
                    partial(_amplitude, weights, squared if self.noise == "nonlinear" else None),
                    rng.uniform(1, 3, (1, len(names))),
                    names,
                    n=self.n,
                    dt=dt,
                    rng=rng,
                    bound=_PHYSICAL_BOUND,
                )
            except DivergenceError:
                continue
            if self.system == "lorenz" or (series.values[:, :covered] > 0).all():  # populations stay positive
                return Dataset(series, weights != 0, known)
        raise DivergenceError(f"All {_MOST_DRAWS} draws of {self.system} diverged. Use a larger n.")


def _amplitude(weights: Floats, squared: Bools | None, x: Floats) -> Floats:
    return (x if squared is None else np.where(squared, x**2, np.sin(x))) @ weights.T


@dataclass(frozen=True)
class _WithDecay(Drift):
    """The physics on the leading columns, and decay on the last two."""

    physics: Drift
    rate: float

    def field(self, t: Floats, x: Floats) -> Floats:
        rates = -self.rate * x
        rates[:, :-2] = self.physics.field(t, x[:, :-2])
        return rates
