"""The background: what the clock, the run and hidden drivers do to the drift and to the size of the noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from types import UnionType
from typing import Self

import numpy as np

from scdkit.arrays import Floats, Ints
from scdkit.model.components import Clock, Component, Driver, Runs, at_rows

_WIDEST_SCALE = 1e3  # times the usual noise, either way; a noise that stops for part of a cycle has no logarithm


def scales_of(log_variances: Floats) -> Floats:
    return np.exp(np.clip(log_variances / 2, -np.log(_WIDEST_SCALE), np.log(_WIDEST_SCALE)))


@dataclass(frozen=True, eq=False)
class Part:
    """One component's effect on each variable.

    Attributes:
        coefficients: (p, regressors); for `Runs`, (p, runs), each run's level.
        shares: (p,), as in `Result.background`; 0 where the effect is within chance.
    """

    component: Component
    coefficients: Floats
    shares: Floats

    def along(self, clock: Clock) -> Floats:
        """(p, rows)."""
        if isinstance(self.component, Runs):  # a run that the fit never saw is a typical one
            return np.pad(self.coefficients, ((0, 0), (0, 1))).take(clock.runs, axis=1, mode="clip")
        return self.coefficients @ self.component.regressors(clock)


@dataclass(frozen=True, eq=False)
class Effects:
    """One channel's parts, and the (p,) constants beside them."""

    parts: tuple[Part, ...]
    constants: Floats

    @classmethod
    def none(cls, p: int) -> Self:
        return cls((), np.zeros(p))

    @property
    def components(self) -> list[Component]:
        return [part.component for part in self.parts]

    def along(self, clock: Clock) -> Floats:
        """(p, rows)."""
        return sum((part.along(clock) for part in self.parts), np.outer(self.constants, np.ones(len(clock.times))))

    def without(self, kinds: type | UnionType) -> Self:
        return replace(self, parts=tuple(part for part in self.parts if not isinstance(part.component, kinds)))


@dataclass(frozen=True, eq=False)
class Background:
    """`b` and `s` in `dx = (… + b) dt + s (…) dW`, along the rows of one record.

    Attributes:
        drift: Sums to b.
        noise: Sums to log s². A driver of the drift may be among its components.
    """

    clock: Clock
    drift: Effects
    noise: Effects

    @cached_property
    def rates(self) -> Floats:
        """(rows, p), b in the step from each row."""
        return self.drift.along(self.clock).T

    @cached_property
    def scales(self) -> Floats:
        """(rows, p), s in the step from each row."""
        return scales_of(self.noise.along(self.clock).T)

    @cached_property
    def drivers(self) -> list[Driver]:
        """Each once, those of the drift first."""
        components = (*self.drift.components, *self.noise.components)
        return list(dict.fromkeys(each for each in components if isinstance(each, Driver)))

    def with_paths(self, clock: Clock, followed: dict[Component, Component]) -> "Background":
        """On another clock, with each of these components in the place of its key."""

        def changed(part: Part) -> Part:
            return replace(part, component=followed.get(part.component, part.component))

        drift, noise = (replace(each, parts=tuple(map(changed, each.parts))) for each in (self.drift, self.noise))
        return Background(clock, drift, noise)

    def reordered(self, rows: Ints) -> "Background":
        """For the same record with its runs in another order, which these rows give."""
        clock = self.clock
        starts = np.diff(clock.runs[rows], prepend=-1) != 0
        order, renumbered = (
            clock.runs[rows][starts],
            Clock(clock.times[rows], np.cumsum(starts) - 1, clock.intervals[rows]),
        )
        moved = {component: at_rows(component, rows) for component in (*self.drift.components, *self.noise.components)}

        def changed(part: Part) -> Part:
            if isinstance(law := part.component, Runs):
                return Part(replace(law, covariates=law.covariates[:, order]), part.coefficients[:, order], part.shares)
            return replace(part, component=moved[part.component])

        drift, noise = (replace(each, parts=tuple(map(changed, each.parts))) for each in (self.drift, self.noise))
        return Background(renumbered, drift, noise)
