"""The fitted model: `dx = (told physics + missing physics + b) dt + s noise dW`, seen through sensors."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scdkit.arrays import Floats, Ints, in_blocks, take_rows
from scdkit.model.background import Background
from scdkit.model.integration import Scheme, integrate
from scdkit.model.noise import Noise
from scdkit.model.observation import Observation
from scdkit.model.placement import PlacedDrift
from scdkit.model.reactions import reaction_variances
from scdkit.model.saved_drift import SavedDrift, with_values_of
from scdkit.model.terms import Earlier, TermSum
from scdkit.series.transitions import Transitions


@dataclass(frozen=True, kw_only=True, eq=False)
class SDE:
    """States are (n, p) and times (n,). The model is of one step between two rows.

    Attributes:
        told: The physics that the user gave.
        missing: The terms found beside it.
        scheme: How the told physics crosses a step. Simulated data is often made by single Euler steps.
        substeps: Of Runge-Kutta, wherever it is used.
        stepwise: Whether the missing physics keeps its value across a step, instead of joining the flow.
        noise: None until it is fitted.
        background: b and s along the rows of one record, which is the only one that the model then describes.
        observation: What is read of the states.
        pinned: Columns that are held from outside, and so do not move within a step.
        nonnegative: Columns that the drift reads as 0 where a step would take them under it.
    """

    variables: tuple[str, ...]
    told: PlacedDrift | SavedDrift
    missing: TermSum
    scheme: Scheme = "rk4"
    substeps: int = 1
    stepwise: bool = False
    noise: Noise | None = None
    background: Background | None = None
    observation: Observation
    pinned: tuple[int, ...] = ()
    nonnegative: tuple[int, ...] = ()

    @classmethod
    def of(cls, drift: PlacedDrift) -> "SDE":
        """The told physics alone."""
        names = drift.names
        return cls(variables=names, told=drift, missing=TermSum(names), observation=Observation.exact(names))

    @property
    def drift(self) -> PlacedDrift:
        return self.told.made() if isinstance(self.told, SavedDrift) else self.told

    @property
    def longest_lag(self) -> int:
        """How many rows a step reads, the present one included."""
        return self.missing.longest_lag

    @property
    def outputs(self) -> list[int]:
        """The columns that are functions of the states."""
        return []

    def with_outputs(self, t: Floats, x: Floats, earlier: Earlier) -> Floats:
        """With those columns as these states give them."""
        return x

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """With other values of the told parameters, under the names that a fit gives them."""
        told = copy.copy(self.drift)
        told.drift = with_values_of(told.drift, values)
        return replace(self, told=told)

    def change(self, t: Floats, x: Floats, durations: Floats, earlier: Earlier, pushes: Floats | None = None) -> Floats:
        """How far the whole drift moves each state in its duration. It may hold NaN. `pushes` are the background's."""
        missing = self.missing

        def told(now: Floats, here: Floats) -> Floats:
            return self._unpinned(self.drift.rates(now, self.within_signs(here)))

        substeps = self.substeps if self.scheme == "rk4" else 1
        if not missing.terms and pushes is None:
            return integrate(told, t, x, durations, self.scheme, substeps)
        delayed = missing.delayed(earlier)

        def found(here: Floats) -> Floats:
            rates = missing.rates(here, delayed)
            if pushes is not None:
                rates += pushes
            return rates

        if self.stepwise:
            held = self._unpinned(found(x)) * durations[:, None]
            return integrate(told, t, x, durations, self.scheme, substeps) + held

        def whole(now: Floats, here: Floats) -> Floats:
            rates = self.drift.rates(now, here := self.within_signs(here))
            rates += found(here)
            return self._unpinned(rates)

        flow = integrate(whole, t, x, durations, "rk4", self.substeps)
        # The told physics keeps its scheme, and the flow adds what the terms change.
        if self.scheme == "euler" and (stepped := integrate(told, t, x, durations, "euler")).any():
            flow += stepped - integrate(told, t, x, durations, "rk4", self.substeps)
        return flow

    def within_signs(self, states: Floats) -> Floats:
        """With 0 for any negative value of a column that cannot have one."""
        if not self.nonnegative:
            return states
        floors = np.full(states.shape[1], -np.inf)
        floors[list(self.nonnegative)] = 0
        return np.asarray(np.maximum(states, floors))

    def _unpinned(self, rates: Floats) -> Floats:
        if self.pinned:
            rates[:, self.pinned] = 0
        return rates

    def changes_along(self, transitions: Transitions, states: Floats) -> Floats:
        """`changes_from` every row; 0 in a stretch's last."""
        rows = np.flatnonzero(transitions.intervals)
        changes = np.zeros(states.shape, order="F")
        for block in in_blocks(len(rows), states.shape[1]):
            changes.T[:, rows[block]] = self.changes_from(transitions, states, rows[block]).T
        return changes

    def changes_from(self, transitions: Transitions, states: Floats, rows: Ints) -> Floats:
        """`change` from these rows of `states` to the time of the next, stored by column as in `Transitions`."""

        def earlier(delay: int) -> Floats:
            return take_rows(states, transitions.earlier(delay)[rows])

        times, intervals = transitions.series.times, transitions.intervals
        pushes = take_rows(self.background.rates, rows) if self.background and self.background.drift.parts else None
        return self.change(times[rows], take_rows(states, rows), intervals[rows], earlier, pushes)

    def deviations(self, t: Floats, x: Floats) -> Floats:
        """The standard deviation of the noise over one unit of time, before the background scales it."""
        assert self.noise is not None
        deviations: Floats = np.hypot(self.noise.amplitude.at(x), np.sqrt(self._variances_beside_amplitude(t, x)))
        return deviations

    def deviations_of(self, column: int, t: Floats, x: Floats) -> Floats:
        """(n,), one column of `deviations`, without evaluating the others' terms."""
        assert self.noise is not None
        amplitude, beside = self.noise.amplitude, self._variances_beside_amplitude(t, x)[..., column]
        terms = (term for term in amplitude.terms if term.effect == self.variables[column])
        total = sum((term.coefficient * amplitude.feature_at(term, x) for term in terms), np.zeros(len(x)))
        return np.asarray(np.hypot(total, np.sqrt(beside)))

    def _variances_beside_amplitude(self, t: Floats, x: Floats) -> Floats:
        """(p,) floors, or (n, p) with the reactions' own."""
        assert self.noise is not None
        if self.noise.reactions and (own := reaction_variances(self.drift, t, x)) is not None:
            return self.noise.floors + self.noise.reaction_scales * own
        return self.noise.floors

    def step(
        self, t: Floats, x: Floats, durations: Floats, earlier: Earlier, shocks: Floats, pushes: Floats | None = None
    ) -> Floats:
        """The states one step later, given (n, p) shocks in standard deviations. Sensor error is no part of them."""
        noise = self.deviations(t, x) * np.sqrt(durations)[:, None] * shocks
        return x + self.change(t, x, durations, earlier, pushes) + noise
