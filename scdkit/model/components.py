"""The kinds of background. Each gives a few regressors along the rows of a record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg.lapack import dtbtrs

from scdkit.arrays import Bools, Floats, Ints
from scdkit.series.transitions import Transitions


@dataclass(frozen=True, eq=False)
class Clock:
    """When and where each row was taken.

    Attributes:
        times: (rows,).
        runs: (rows,), counted from 0 and in order.
        intervals: (rows,), the time to the next row; 0 where no step leads to it.
    """

    times: Floats
    runs: Ints
    intervals: Floats

    @classmethod
    def of(cls, transitions: Transitions) -> Self:
        return cls(transitions.series.times, transitions.runs, transitions.intervals)

    @cached_property
    def usual_step(self) -> float:
        return float(np.median(self.intervals[self.intervals > 0]))

    @cached_property
    def span(self) -> float:
        return float(np.ptp(self.times))

    @cached_property
    def middles(self) -> Floats:
        """The time at the middle of each row's step, at which a function of time is taken to act."""
        return self.times + self.intervals / 2

    @cached_property
    def _linked(self) -> Bools:
        return self.intervals > 0

    @cached_property
    def _usual_steps(self) -> Floats:
        return self.intervals / self.usual_step

    def discounted_past(self, values: Floats, decay: float) -> Floats:
        """(..., rows), the sum over earlier steps of their values times `decay` for each usual step since they ended.

        It starts again from 0 after a row that has no step.
        """
        linked = self._linked
        shifted = np.zeros(values.shape)
        np.multiply(values[..., :-1], linked[:-1], out=shifted[..., 1:])
        if not decay:
            return shifted
        band = np.ones((2, len(linked)), order="F")
        band[1] = -np.exp(math.log(decay) * self._usual_steps) * linked
        sums, _ = dtbtrs(band, shifted.reshape(-1, len(linked)).T, uplo="L", diag="U", overwrite_b=True)
        return np.asarray(sums.T.reshape(values.shape))

    def past_means(self, values: Floats, decays: Sequence[float]) -> Floats:
        """(decays, ..., rows), exponentially weighted means of the earlier rows. They start from a stretch's first."""
        moves = self.discounted_pasts(np.diff(values, append=0.0), decays)
        return np.subtract(values, moves, out=moves)

    def discounted_pasts(self, values: Floats, decays: Sequence[float]) -> Floats:
        """(decays, ..., rows)."""
        pasts = np.empty((len(decays), *values.shape))
        for past, decay in zip(pasts, decays, strict=True):
            past[...] = self.discounted_past(values, decay)
        return pasts


@dataclass(frozen=True)
class Cycle:
    """The cosine and sine of the first few multiples of a frequency.

    Attributes:
        known: Whether the calendar or the user gave the period.
        name: The calendar's word for it, such as "daily", or empty.
    """

    kind: ClassVar[str] = "cycle"
    period: float
    harmonics: int = 1
    known: bool = False
    name: str = ""

    def regressors(self, clock: Clock) -> Floats:
        turns = np.exp(2j * np.pi * (clock.middles / self.period % 1))
        waves = np.cumprod(np.tile(turns, (self.harmonics, 1)), axis=0)
        return np.stack([waves.real, waves.imag], axis=1).reshape(2 * self.harmonics, -1)


@dataclass(frozen=True)
class Trend:
    """Legendre's polynomials from `start` to `end`. Outside, they keep their last values."""

    kind: ClassVar[str] = "trend"
    degree: int
    start: float
    end: float

    def regressors(self, clock: Clock) -> Floats:
        position = np.clip(2 * (clock.middles - self.start) / (self.end - self.start) - 1, -1, 1)
        return np.ascontiguousarray(legvander(position, self.degree).T[1:], dtype=float)


@dataclass(frozen=True)
class Shift:
    """0 before a time, and 1 from it on."""

    kind: ClassVar[str] = "shift"
    time: float

    def regressors(self, clock: Clock) -> Floats:
        return (clock.times >= self.time).astype(float)[None]


@dataclass(frozen=True, eq=False)
class Runs:
    """The law of the runs' levels: a regression on what is known of each run, and a normal remainder.

    Attributes:
        covariates: (count, runs), the principal components of their first rows or their means.
        variances: (p,), the remainder's, over that of a typical step.
    """

    kind: ClassVar[str] = "run"
    covariates: Floats
    variances: Floats

    def regressors(self, clock: Clock) -> Floats:
        return self.covariates[:, clock.runs]


@dataclass(frozen=True, eq=False)
class Driver:
    """A hidden process, as a linear filter of the variables' earlier residuals predicts it before each step.

    Attributes:
        weights: (decays, p), of each variable's discounted past under each decay.
        path: (rows,), the predictions along the record, of variance about 1.
        memory: For one that a filter of the told system estimates, and that has shocks of its own instead of weights,
            the time in which it decays by e.
        error: The standard deviation of such a one about its path.
    """

    kind: ClassVar[str] = "driver"
    decays: tuple[float, ...]
    weights: Floats
    path: Floats
    memory: float = 0.0
    error: float = 0.0

    def regressors(self, clock: Clock) -> Floats:
        return self.path[None]

    def following(self, clock: Clock, signals: Floats) -> Self:
        """With the path that these centred (p, rows) signals give."""
        sums = self.weights @ signals
        pasts = [clock.discounted_past(own, decay) for own, decay in zip(sums, self.decays, strict=True)]
        return replace(self, path=np.sum(pasts, axis=0))


@dataclass(frozen=True, eq=False)
class Wander:
    """Levels that move as random walks do, each predicted by an exponentially weighted mean of its column's past.

    Attributes:
        columns: Those whose level wanders.
        decays: The weight that each one's mean keeps across a usual step.
        path: (columns, rows), the means along the record.
    """

    kind: ClassVar[str] = "wander"
    columns: tuple[int, ...]
    decays: tuple[float, ...]
    path: Floats

    def regressors(self, clock: Clock) -> Floats:
        return self.path

    def following(self, clock: Clock, states: Floats) -> Self:
        """With the means of these (rows, p) states."""
        pairs = zip(self.columns, self.decays, strict=True)
        return replace(self, path=np.vstack([clock.past_means(states[:, column], [decay]) for column, decay in pairs]))


Component = Cycle | Trend | Shift | Runs | Driver | Wander


def stacked(components: Sequence[Component], clock: Clock) -> Floats:
    """(q, rows), the regressors of them all."""
    return np.vstack([np.zeros((0, len(clock.times))), *(each.regressors(clock) for each in components)])


def level_variances(components: Sequence[Component]) -> Floats | None:
    """(p,), from the law of the runs, if it is among them."""
    return next((each.variances for each in components if isinstance(each, Runs)), None)


def at_rows(component: Component, rows: Ints) -> Component:
    """For a record made of these rows."""
    return replace(component, path=component.path[..., rows]) if isinstance(component, Driver | Wander) else component
