"""The told physics, linearised along many steps at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scdkit.arrays import Floats
from scdkit.model.placement import PlacedDrift
from scdkit.model.system import System

_NUDGE = 1e-5  # of a state's size; a smaller one would leave rounding errors that derivatives in parameters magnify
_FLOOR = 1e-3  # likewise; the infinite slope of a root at 0 would keep the filter from settling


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
    def _places(self) -> list[int]:
        return [self.drift.columns.index(column) for column in self.system.states]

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

        middles, midway = (starts + ends) / 2, t + durations / 2
        jacobians, middle = self._slopes(rates, midway, own, middles)
        first, last = self._at(rates, np.array([t, t + durations]), own, np.array([starts, ends]))
        return jacobians, (first + 4 * middle + last) / 6 - np.einsum("nij,nj->ni", jacobians, middles)

    def outputs(self, t: Floats, own: Floats, states: Floats) -> tuple[Floats, Floats]:
        """The outputs' slopes (n, outputs, states) and their values."""

        def values(times: Floats, table: Floats) -> Floats:
            computed = self.drift.own_outputs(times, table)
            return np.column_stack([computed[name] for name, _ in self.system.outputs])

        if not self.system.outputs:
            return np.zeros((len(t), 0, states.shape[1])), np.zeros((len(t), 0))
        return self._slopes(values, t, own, states)

    def _slopes(
        self, function: Callable[[Floats, Floats], Floats], t: Floats, own: Floats, states: Floats
    ) -> tuple[Floats, Floats]:
        width = states.shape[1]
        nudges, points = _NUDGE * (np.abs(states) + self.scales), np.repeat(states[None], width + 1, axis=0)
        points[np.arange(width), :, np.arange(width)] += nudges.T
        values = self._at(function, np.broadcast_to(t, (width + 1, len(t))), own, points)
        slopes = (values[:-1] - values[-1]) / nudges.T[:, :, None]
        return np.ascontiguousarray(slopes.transpose(1, 2, 0)), values[-1]

    def _at(self, function: Callable[[Floats, Floats], Floats], t: Floats, own: Floats, points: Floats) -> Floats:
        """(copies, n, values). Below a small value of a state that must be positive, the function goes on straight."""
        copies, count, width = points.shape
        times, states = t.ravel(), points.reshape(-1, width)
        floors = self._floors
        raised, table = np.maximum(states, floors) if self.system.positive else states, np.tile(own.T, copies).T
        table[:, self._places] = raised
        values = at_floors = function(times, table)
        for state in np.flatnonzero(floors > 0):
            if len(rows := np.flatnonzero(states[:, state] < floors[state])):
                table = own[rows % count]
                table[:, self._places] = raised[rows]
                table[:, self._places[state]] = np.finfo(float).eps * floors[state]
                shortfalls = 1 - states[rows, state, None] / floors[state]
                values = values.copy()
                values[rows] += shortfalls * (function(times[rows], table) - at_floors[rows])
        return values.reshape(copies, count, -1)
