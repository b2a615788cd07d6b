"""The fitted model where the told system has unmeasured states, outputs or delays."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scdkit.arrays import Floats
from scdkit.model.linearisation import Linearisation
from scdkit.model.observation import Observation
from scdkit.model.sde import SDE
from scdkit.model.system import System
from scdkit.model.terms import Earlier

_ITERATIONS = 4  # for the end of a piece, at which it is also linearised
_SETTLED = 1e-3  # of a piece's move; the next iteration would change it far less
_ROUNDING = 1e-7
_DELAY_ROOM = 1.5  # times a fitted delay, for the values that forecasts draw


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowingObservation(Observation):
    """`growth` (3, p) has each error's variance as a polynomial in the size of the value."""

    growth: Floats

    def error_variances(self, values: Floats) -> Floats:
        sizes = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
        ordinary = np.where(self.growth.any(axis=0), 0.0, super().error_variances(sizes))
        return np.asarray(ordinary + self.growth[0] + sizes * (self.growth[1] + sizes * self.growth[2]))

    def draw(self, states: Floats, record: Floats, rng: np.random.Generator) -> Floats:
        ordinary = super().draw(states, record, rng)
        growing = states + np.sqrt(self.error_variances(states)) * rng.standard_normal(states.shape)
        return np.where(self.growth.any(axis=0), growing, ordinary)


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSpace(SDE):
    """The system's states move as its filter takes them to, and its outputs follow. Other columns move as in any SDE.

    `earlier(-1)` must give the next row, of which only the columns that are set from outside are read.

    Attributes:
        scales: The size of each state.
        ramps: (p,), the share of each column's move that the system feels within the step, instead of at its end.
        usual_step: Between rows.
        longest_piece: In which a step is taken.
        longest_delay: Of the told physics.
    """

    system: System
    scales: Floats
    ramps: Floats
    usual_step: float
    longest_piece: float
    longest_delay: float

    @property
    def longest_lag(self) -> int:
        rows = math.ceil(_DELAY_ROOM * self.longest_delay / self.usual_step) + 2 if self.longest_delay else 1
        return max(self.missing.longest_lag, rows)

    @property
    def outputs(self) -> list[int]:
        return [column for _, column in self.system.outputs]

    def change(self, t: Floats, x: Floats, durations: Floats, earlier: Earlier, pushes: Floats | None = None) -> Floats:
        return self._moved(t, x, durations, earlier, None, pushes) - x

    def step(
        self, t: Floats, x: Floats, durations: Floats, earlier: Earlier, shocks: Floats, pushes: Floats | None = None
    ) -> Floats:
        return self._moved(t, x, durations, earlier, shocks, pushes)

    @np.errstate(all="ignore")  # a path that diverges holds NaN, as in any model
    def _moved(
        self, t: Floats, x: Floats, durations: Floats, earlier: Earlier, shocks: Floats | None, pushes: Floats | None
    ) -> Floats:
        states, pinned = list(self.system.states), list(self.pinned)
        still = tuple({*self.system.columns, *pinned})
        after = x.copy()
        deviations = np.zeros_like(x) if shocks is None else self.deviations(t, x)
        if len(still) < len(self.variables):
            after += SDE.change(replace(self, pinned=still), t, x, durations, earlier, pushes)
            after += 0.0 if shocks is None else deviations * np.sqrt(durations)[:, None] * shocks
        after[:, pinned] = earlier(-1)[:, pinned]
        forcing = self.missing.rates(x, self.missing.delayed(earlier)) + (0.0 if pushes is None else pushes)
        ends, covariances = self._carried(
            t, x, after, durations, earlier, forcing[:, states], deviations[:, states] ** 2
        )
        if shocks is not None:
            ends += np.einsum("nij,nj->ni", _roots(covariances), shocks[:, states])
        after[:, states] = np.where(np.isin(states, pinned), after[:, states], ends)
        return self.with_outputs(t + durations, self.within_signs(after), lambda rows: earlier(rows - 1))

    def _carried(
        self,
        t: Floats,
        x: Floats,
        after: Floats,
        durations: Floats,
        earlier: Earlier,
        forcing: Floats,
        variances: Floats,
    ) -> tuple[Floats, Floats]:
        """The mean and the covariance of the states one step later."""
        from scdkit.model.linear_sde import transitions  # other models need not wait for numba

        physics, states = Linearisation(self.drift, self.system, self.scales), list(self.system.states)
        pieces = math.ceil(durations.max() / self.longest_piece * (1 - _ROUNDING))
        free, lengths, here = ~np.isin(states, self.pinned), durations / pieces, x[:, states]
        covariances, variances = np.zeros((len(x), len(states), len(states))), np.ascontiguousarray(variances * free)
        for piece in range(pieces):
            own, end = self._own(x + self.ramps * (piece + 0.5) / pieces * (after - x), earlier), here
            for _ in range(_ITERATIONS):
                jacobians, rates = physics.field(t + piece * lengths, lengths, own, here, end)
                flows, gains, noises = transitions(jacobians * free[:, None], variances, lengths, self.scales)
                last = end
                end = np.einsum("nij,nj->ni", flows, here) + np.einsum("nij,nj->ni", gains, (rates + forcing) * free)
                if not (np.abs(end - last) > _SETTLED * np.abs(end - here) + _ROUNDING * self.scales).any():
                    break
            here, covariances = end, flows @ covariances @ flows.swapaxes(1, 2) + noises if piece else noises
        return here, covariances

    def _own(self, x: Floats, earlier: Earlier) -> Floats:
        """What the drift reads. A delayed column lies between two rows."""
        drift, own = self.drift, self.drift.own(x)
        for place, (column, (_, delay)) in enumerate(zip(drift.delayed, drift.drift.delayed_variables(), strict=True)):
            rows = min(self.system.held_delay(column, delay, self.usual_step) / self.usual_step, self.longest_lag - 2)
            later, sooner = earlier(int(rows))[:, column], earlier(int(rows) + 1)[:, column]
            own[:, len(drift.columns) + place] = later + rows % 1 * (sooner - later)
        return own

    @np.errstate(all="ignore")
    def with_outputs(self, t: Floats, x: Floats, earlier: Earlier) -> Floats:
        if not self.system.outputs:
            return x
        physics, whole = Linearisation(self.drift, self.system, self.scales), x.copy()
        own = self._own(x, lambda rows: earlier(rows) if rows else x)
        whole[:, self.outputs] = physics.outputs(t, own, x[:, self.system.states])[1]
        whole[:, self.pinned] = x[:, self.pinned]
        return whole


def _roots(covariances: Floats) -> Floats:
    """Of matrices that may be singular, since fewer shocks may drive the states than there are states."""
    deviations = np.sqrt(np.einsum("nii->ni", covariances))
    sizes = np.where(deviations > 0, deviations, 1.0)
    correlations = np.nan_to_num(covariances / sizes[:, :, None] / sizes[:, None, :], posinf=0, neginf=0)
    values, vectors = np.linalg.eigh(correlations)
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :] @ vectors.swapaxes(1, 2)
    return np.asarray(deviations[:, :, None] * roots)
