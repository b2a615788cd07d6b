"""The told physics, linearised along many steps at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scdkit.arrays import Floats, Ints
from scdkit.model.placement import PlacedDrift
from scdkit.model.system import System

_NUDGE = 1e-5  # of a state's size; a smaller one would leave rounding errors that derivatives in parameters magnify
_FLOOR = 1e-3  # likewise; the infinite slope of a root at 0 would keep the filter from settling
_Function = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Linearisation:
    """`own` is always a table of what the drift reads, as `PlacedDrift.own` gives it. Its states are not used.

    Attributes:
        scales: The size of each state.
    """

    drift: PlacedDrift
    system: System
    scales: Floats

    @cached_property
    def _places(self) -> Ints:
        return np.array([self.drift.columns.index(column) for column in self.system.states], dtype=np.intp)

    @cached_property
    def _floors(self) -> Floats:
        return np.where(
            [column in self.system.positive for column in self.system.states], _FLOOR * self.scales, -np.inf
        )

    def field(self, t: Floats, durations: Floats, own: Floats, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """J and b of `dx/dt = J x + b` for steps between these states.

        J is taken midway, and b makes the mean rate that of Simpson's rule, so the error is of third order in the step.
        """

        def rates(times: Floats, table: Floats) -> Floats:
            return self.drift.own_rates(times, table)[:, self._places]

        middles = (starts + ends) / 2
        jacobians, (middle, first, last) = self._slopes(
            rates, own, (t + durations / 2, middles), (t, starts), (t + durations, ends)
        )
        return jacobians, (first + 4 * middle + last) / 6 - np.einsum("nij,nj->ni", jacobians, middles)

    def outputs(self, t: Floats, own: Floats, states: Floats) -> tuple[Floats, Floats]:
        """The outputs' slopes (n, outputs, states) and their values."""

        def values(times: Floats, table: Floats) -> Floats:
            computed = self.drift.own_outputs(times, table)
            return np.column_stack([computed[name] for name, _ in self.system.outputs])

        if not self.system.outputs:
            return np.zeros((len(t), 0, states.shape[1])), np.zeros((len(t), 0))
        slopes, (at_states,) = self._slopes(values, own, (t, states))
        return slopes, at_states

    def _slopes(self, function: _Function, own: Floats, *points: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """The slopes at the first of these (times, states), and the values at each, from one call of the function."""
        count, width = (states := points[0][1]).shape
        times, nudged = (np.array(each) for each in zip(*points[:1] * width, *points, strict=True))
        nudges = (_NUDGE * (np.abs(states) + self.scales)).T
        for state, nudge in enumerate(nudges):
            nudged[state, :, state] += nudge
        values = self._at(function, times.ravel(), own, nudged.reshape(-1, width)).reshape(len(nudged), count, -1)
        slopes = (values[:width] - values[width]) / nudges[:, :, None]
        return np.ascontiguousarray(slopes.transpose(1, 2, 0)), values[width:]

    def _at(self, function: _Function, t: Floats, own: Floats, states: Floats) -> Floats:
        """Below a small value of a state that must be positive, the function goes on straight."""
        floors, table = self._floors, np.concatenate([own.T] * (len(t) // len(own)), axis=1).T
        below = states < floors
        table[:, self._places] = raised = np.maximum(states, floors) if (some := below.any()) else states
        values = at_floors = function(t, table)
        for state in np.flatnonzero(below.any(axis=0)) if some else ():
            rows = np.flatnonzero(below[:, state])
            table = own[rows % len(own)]
            table[:, self._places] = raised[rows]
            table[:, self._places[state]] = np.finfo(float).eps * floors[state]
            shortfalls = 1 - states[rows, state, None] / floors[state]
            values = values.copy()
            values[rows] += shortfalls * (function(t[rows], table) - at_floors[rows])
        return values
