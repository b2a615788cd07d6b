"""A point of a state-space problem, with the likelihood and its derivatives there."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from scdkit.arrays import Floats
from scdkit.estimation.state_space.information import Information, Reduced
from scdkit.estimation.state_space.problem import Problem
from scdkit.estimation.state_space.unknowns import BY_RUN, VARIANCES, Key, Point
from scdkit.filtering.extended import ExtendedFilter, Fields, Path, distance
from scdkit.model.shock_law import GAUSSIAN, log_t_density

VAGUE = 1e-2  # the precision of a prior about the present point, in units; it keeps what the data leaves open finite
_LINEAR_UNDER = 0.1  # of a parameter's starting value or a state's size; above it a unit is a factor of e
_STANDARD_ERRORS = 10.0  # in a unit of a coefficient or a variance
_LARGEST_NUDGE = 1e-4  # units
_NUDGE = 1e-2  # standard errors, given the other unknowns; within _LEEWAY times that a finite difference is kept
_LEEWAY = 30.0
_MOST_TRIES = 4


@dataclass(frozen=True, eq=False)
class Estimate:
    """Innovations follow Student's t. The runs' own unknowns are integrated out by Laplace's approximation.

    Attributes:
        degrees: (k,), of freedom for each column.
        first_scales: The states' sizes as first guessed.
        spreads: For each parameter that differs between runs, the standard deviation of its departures.
        leverages: (cells,), as last computed. They make the variances those of restricted maximum likelihood.
        nudges: The finite differences that last served, which the estimates of one search share.
        depth: Passes of the filter in a finite difference. One leaves out how the path itself would move.
    """

    problem: Problem
    point: Point
    filter: ExtendedFilter
    degrees: Floats
    first_scales: Floats
    spreads: dict[int, float] = field(default_factory=dict)
    leverages: Floats | float = 0.0
    nudges: dict[Key, float] = field(default_factory=dict)
    depth: int = 1
    converged: bool = False

    @classmethod
    def first(cls, problem: Problem, point: Point, found: ExtendedFilter, guess: Path) -> "Estimate":
        return cls(problem, point, found, np.full(len(problem.least_errors), GAUSSIAN), guess.scales)

    def at(self, point: Point, passes: int | None = None) -> "Estimate | None":
        found = self.problem.filter(point, self.filter.path, passes)
        return replace(self, point=point, filter=found, converged=False) if found else None

    def weighted(self, row_weights: Floats) -> "Estimate":
        return replace(self, problem=replace(self.problem, row_weights=row_weights))

    @cached_property
    def log_densities(self) -> Floats:
        degrees = self.degrees[self.problem.record.cell_columns]
        return log_t_density(self.filter.standardised, degrees) - np.log(self.filter.variances) / 2

    @cached_property
    def penalty(self) -> float:
        return sum(float(np.sum((self.point[Key("run", j)] / spread) ** 2)) for j, spread in self.spreads.items()) / 2

    @cached_property
    def cost(self) -> float:
        """What a step of the search must lower."""
        absorbed = self.leverages * np.log(self.filter.variances) / 2
        return float(self.penalty - self.problem.weights @ (self.log_densities + absorbed))

    def unit(self, key: Key) -> Any:
        """A change of an unknown that is large, but no leap. It is an array for a start."""
        problem, value = self.problem, self.point[key]
        if key.kind in ("told", "start"):
            return np.hypot(value, self._linear_under(key))
        if key.kind in ("run", "ramp", "memory", "noise cycle"):
            return 1.0
        if key.kind == "frequency":
            return key.detail.period / problem.record.clock.span / (2 * np.pi)
        if key.kind in ("push", "cycle") and key in self.nudges:  # the filter is linear in these, however far they go
            return float(np.hypot(value, _STANDARD_ERRORS * self.error_alone(key)))
        return float(np.hypot(value, min(_STANDARD_ERRORS * self.error_alone(key), self._ceiling(key))))

    def error_alone(self, key: Key) -> float:
        """Roughly, its standard error if the other unknowns were known."""
        return self.nudges.get(key, np.inf) / _NUDGE

    @cached_property
    def _scales(self) -> Floats:
        """A state that nothing yet drives stays at 0, which must not keep anything from driving it."""
        return np.maximum(self.filter.path.scales, _LINEAR_UNDER * self.first_scales)

    def _linear_under(self, key: Key) -> float:
        if key.kind == "start":
            return float(_LINEAR_UNDER * self._scales[key.place])
        assert self.problem.parameters is not None
        if key.place in self.problem.delays:
            return self.problem.record.clock.usual_step
        return float(_LINEAR_UNDER * abs(self.problem.parameters.start[key.place]) or 1.0)

    def _ceiling(self, key: Key) -> float:
        """About the value at which it alone would move a state by a tenth of its size in a step."""
        record = self.problem.record
        if key.kind == "error":
            return float(
                (_LINEAR_UNDER * record.spreads[key.place]) ** 2
                / np.abs(record.readings[:, key.place]).max() ** key.detail
            )
        move, step = _LINEAR_UNDER * self._scales[key.place], record.clock.usual_step
        if key.kind == "push":
            return float(move / step / np.abs(key.detail.by_row).mean())
        sizes = {"cycle": move / step, "disturbance": (move / step) ** 2, "amplitude": move / np.sqrt(step)}
        return float(sizes.get(key.kind, move**2 / step))

    def limits(self, key: Key) -> tuple[float, float]:
        parameters, clock = self.problem.parameters, self.problem.record.clock
        if key.kind == "told" and parameters:
            low = parameters.low[key.place]
            return max(low, 0.0) if key.place in self.problem.delays else low, parameters.high[key.place]
        if key.kind == "memory":  # a shorter one is the noise's, and a longer one a constant
            return np.log(clock.usual_step), np.log(clock.span)
        if key.kind == "ramp":
            return 0.0, 1.0
        return 0.0 if key.kind in VARIANCES else -np.inf, np.inf

    def moved(self, key: Key, units: Any) -> Any:
        """Its value so many units on. Parameters and starts move by factors, so that their products move straight."""
        if key.kind not in ("told", "start"):
            return np.clip(self.point[key] + units * self.unit(key), *self.limits(key))
        linear = self._linear_under(key)
        return np.clip(linear * np.sinh(np.arcsinh(self.point[key] / linear) + units), *self.limits(key))

    def room(self, key: Key) -> tuple[float, float]:
        """Its limits, in units from here."""
        limits, value = np.array(self.limits(key)), self.point[key]
        if key.kind != "told":
            return tuple((limits - value) / self.unit(key))
        linear = self._linear_under(key)
        return tuple(np.arcsinh(limits / linear) - np.arcsinh(value / linear))

    def passes_at(self, point: Point, depth: int) -> ExtendedFilter | None:
        """Always as many, so that finite differences are smooth."""
        if (setting := self.problem.setting(point)) is None:
            return None
        found = ExtendedFilter(self.problem.record, setting, self.filter.path, self._fields)
        for _ in range(min(depth, self.problem.passes) - 1):
            found = ExtendedFilter(self.problem.record, setting, found.path)
        return found

    @cached_property
    def _fields(self) -> Fields:
        return {}

    @cached_property
    def base(self) -> ExtendedFilter:
        found = self.passes_at(self.point, self.depth)
        assert found is not None
        return found

    def nudge(self, key: Key) -> float:
        """A finite difference, in the unknown's own measure. The likelihood is smooth in a variance of any size."""
        unit = float(np.max(self.unit(key)))
        return min(
            self.nudges.get(key, _LARGEST_NUDGE * unit), unit if key.kind in VARIANCES else _LARGEST_NUDGE * unit
        )

    def slope(self, key: Key) -> Floats:
        """(cells, 2), per unit: of the innovations over their deviations, and of their log variances."""
        base = self.base
        for _ in range(_MOST_TRIES):
            unit, nudge = float(np.max(self.unit(key))), self.nudge(key)
            units = (-nudge if key.kind not in BY_RUN and self.room(key)[1] < nudge / unit else nudge) / unit
            other = self.passes_at({**self.point, key: self.moved(key, units)}, self.depth)
            size = np.sqrt(distance(base, other)) if other else np.nan
            self.nudges[key] = nudge * _NUDGE / max(size, VAGUE**3) if np.isfinite(size) else nudge / _LEEWAY
            if size < _NUDGE * _LEEWAY and (size > _NUDGE / _LEEWAY or self.nudge(key) < 2 * nudge):
                break
        if not (other and size < _NUDGE * _LEEWAY**2):  # the likelihood jumps, or is undefined, however near
            return np.zeros((len(base.innovations), 2))
        return self.difference(base, other) * float(np.max(self.unit(key))) / (units * unit)

    def difference(self, first: ExtendedFilter, second: ExtendedFilter) -> Floats:
        moved = (second.innovations - first.innovations) / np.sqrt(self.base.variances)
        return np.column_stack([moved, np.log(second.variances / first.variances)])

    @cached_property
    def roots(self) -> Floats:
        """(cells, 2), the root of the information that a cell has about its innovation and its log variance."""
        degrees = self.degrees[self.problem.record.cell_columns]
        shares = np.column_stack([(degrees + 1) / (degrees - 2), (1 - self.leverages) / 2 + np.zeros_like(degrees)])
        return np.sqrt(shares * (self.problem.weights * degrees / (degrees + 3))[:, None])

    @cached_property
    def residuals(self) -> Floats:
        """(cells, 2, 1). Their products with the design are the slopes of the cost."""
        degrees, shocks = self.degrees[self.problem.record.cell_columns], self.filter.standardised
        pulls = shocks * (degrees + 1) / (degrees - 2 + shocks**2)
        slopes = np.column_stack([pulls, (1 - self.leverages - pulls * shocks) / 2]) * self.problem.weights[:, None]
        return np.divide(slopes, self.roots, out=np.zeros_like(slopes), where=self.roots > 0)[..., None]


@dataclass(frozen=True, eq=False)
class Linearised:
    """An estimate with the (cells, 2, unknowns) slopes in some of its unknowns, the shared ones first."""

    estimate: Estimate
    keys: tuple[Key, ...]
    slopes: Floats

    @classmethod
    def of(cls, estimate: Estimate, keys: Sequence[Key] | None = None) -> "Linearised":
        ordered = tuple(sorted(estimate.point if keys is None else keys, key=lambda key: key.kind in BY_RUN))
        slopes = np.zeros((len(estimate.filter.innovations), 2, len(ordered)))
        for place, key in enumerate(ordered):
            slopes[..., place] = estimate.slope(key)
        return cls(estimate, ordered, slopes)

    @cached_property
    def shared(self) -> list[Key]:
        return [key for key in self.keys if key.kind not in BY_RUN]

    @cached_property
    def own(self) -> list[Key]:
        return [key for key in self.keys if key.kind in BY_RUN]

    @cached_property
    def information(self) -> Information:
        estimate = self.estimate
        prior = np.array([estimate.spreads[key.place] ** -2 if key.kind == "run" else 0.0 for key in self.own])
        design = self.slopes * estimate.roots[..., None]
        return Information(design, len(self.shared), estimate.problem.record.cell_bounds, prior)

    @cached_property
    def reduced(self) -> Reduced:
        return self.information.reduced(VAGUE)

    @cached_property
    def gradient(self) -> tuple[Floats, Floats]:
        shared, own = self.information.moments(self.estimate.residuals)
        for place, key in enumerate(self.own):
            if key.kind == "run":
                own[:, place, 0] += self.estimate.point[key] * self.information.prior[place]
        return shared, own

    def inside(self) -> "Linearised":
        """Without the unknowns that lie on a limit."""
        return self.among([key for key in self.keys if key.kind in BY_RUN or np.abs(self.estimate.room(key)).min() > 0])

    def among(self, keys: Sequence[Key]) -> "Linearised":
        return Linearised(self.estimate, tuple(keys), self.slopes[..., [self.keys.index(key) for key in keys]])

    @property
    def peak(self) -> float:
        """The log density of the readings and the runs' departures, but for a constant."""
        return float(self.estimate.problem.weights @ self.estimate.log_densities - self.estimate.penalty)

    @cached_property
    def log_likelihood(self) -> float:
        """With the runs' own unknowns integrated out."""
        inverses, spreads = self.reduced.inverses, [*self.estimate.spreads.values()]
        return float(self.peak + np.linalg.slogdet(inverses)[1].sum() / 2 - len(inverses) * np.log(spreads).sum())
