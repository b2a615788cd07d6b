"""The extended Kalman filter of a system whose states need not be measured.

The filter linearises the physics at its own estimates, row after row. Here all rows are linearised at once, at the
estimates of the pass before, and passes are repeated until nothing changes. The limit is the same, and a Drift is
called a few times on long batches instead of once a row.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from scdkit.arrays import Floats
from scdkit.filtering import kalman
from scdkit.filtering.record import Record
from scdkit.model.linear_sde import transitions
from scdkit.model.linearisation import Linearisation
from scdkit.model.placement import PlacedDrift

_SETTLED = 1e-4  # standard deviations by which a further pass moves a typical innovation
_NEARLY_SETTLED = 0.1  # likewise; at a kink in the physics a few rows may alternate for ever
_ALTERNATING = 0.5  # of the change before; a small one that falls no faster is halved
_FARTHEST_MOVE = 2.0  # times a state's size, in one pass; a linearisation says nothing beyond
Fields = dict[tuple[object, ...], tuple[Floats, ...]]


@dataclass(frozen=True, eq=False)
class Path:
    """(nodes, states), the estimates before and after each node's readings."""

    before: Floats
    after: Floats

    @cached_property
    def scales(self) -> Floats:
        sizes = np.einsum("ni->i", np.abs(self.after)) / len(self.after)
        return np.where(sizes > 0, sizes, 1.0)

    def towards(self, other: "Path", share: float) -> "Path":
        def moved(old: Floats, new: Floats) -> Floats:
            reach = _FARTHEST_MOVE * (np.abs(old) + self.scales)
            return np.where(np.isfinite(new), old + share * np.clip(new - old, -reach, reach), old)

        return Path(moved(self.before, other.before), moved(self.after, other.after))


@dataclass(frozen=True, eq=False)
class Setting:
    """A state-space model at some values of its unknowns, along one record.

    Attributes:
        drifts: One, or one for each run.
        starts, start_variances: (runs, states).
        pushes: (rows, states), added to the rates in the step from each row.
        variances: (nodes, states), of the noise in a unit of time, given the states at the start of each piece.
        errors: (3, k), each reading's variance as a polynomial in the size of its value.
        ramps: For some of the drift's inputs, by their place, the share of each move that is made within the step.
        disturbances: For each, the state that it pushes, its variance, and the time in which it decays by e.
    """

    drifts: Sequence[PlacedDrift]
    starts: Floats
    start_variances: Floats
    pushes: Floats
    variances: Callable[[Floats], Floats]
    errors: Floats
    ramps: Mapping[int, float]
    disturbances: Sequence[tuple[int, float, float]]


class ExtendedFilter:
    """One pass. Its vector is the states, then the outputs, then the disturbances.

    Attributes:
        innovations, variances: (cells,).
        path: The states that this pass estimates.
    """

    def __init__(self, record: Record, setting: Setting, around: Path, known: Fields | None = None) -> None:
        """`known` keeps the first linearisation around this path, for later passes that change only the noise."""
        self.record, self.setting, self.around = record, setting, around
        grid, d, k = record.grid, record.width, len(record.system.columns)
        shape, nodes = (len(grid), k + len(setting.disturbances)), grid.row_nodes
        starts = np.where(grid.durations[:, None] > 0, np.roll(around.after, 1, axis=0), around.before)
        physics = (*setting.drifts, *setting.ramps.items())
        linearised = (known or {}).get(physics) or self._linearised(starts)
        if known == {}:
            known[physics] = linearised
        jacobians, rates, self._slopes, outputs = linearised
        self.noise_variances = setting.variances(starts)
        flows, self._push_gains, noises = transitions(jacobians, self.noise_variances, grid.durations, around.scales)
        self._flows, self._noises = (_widened(each, shape[1]) for each in (flows, noises))
        self._offsets = np.zeros(shape)
        self._offsets[:, :d] = np.einsum("nij,nj->ni", self._push_gains, rates + setting.pushes[grid.sources])
        self._restart()
        self._disturb()
        if k > d:
            self._read_outputs(outputs)
        sizes = np.abs(np.hstack([around.before[nodes], outputs]))
        self.error_variances = setting.errors[0] + sizes * (setting.errors[1] + sizes * setting.errors[2])
        self._seen, errors, readings = np.zeros(shape, dtype=bool), np.zeros(shape), np.zeros(shape)
        self._seen[nodes, :k], errors[nodes, :k], readings[nodes, :k] = (
            record.seen,
            self.error_variances,
            record.readings,
        )
        self._covariances, self._gains, self._variances = kalman.covariances(
            self._flows, self._noises, errors, self._seen
        )
        self._innovations, self.before, self.after = kalman.forward(
            self._flows, self._gains, self._seen, self._offsets, readings
        )
        self._cells = nodes[record.cell_rows] * shape[1] + record.cell_columns
        self.innovations, self.variances = self._innovations.take(self._cells), self._variances.take(self._cells)
        self.path = Path(self.before[:, :d], self.after[:, :d])

    def _linearised(self, starts: Floats) -> tuple[Floats, ...]:
        """The field at each node, and the outputs at each row."""
        record, grid, drifts, ends = self.record, self.record.grid, self.setting.drifts, self.around.before
        bounds, parts = grid.bounds if len(drifts) > 1 else grid.bounds[[0, -1]], []
        for drift, (first, last) in zip(drifts, pairwise(bounds), strict=True):
            physics, own = Linearisation(drift, record.system, self.around.scales), record.own(drift)
            nodes, rows = slice(first, last), slice(grid.rows[first], grid.rows[last - 1] + 1)
            held = own[grid.sources[nodes]]
            for place, ramp in self.setting.ramps.items():
                held[:, place] += ramp * grid.elapsed[nodes] * (own[grid.rows[nodes], place] - held[:, place])
            field = physics.field(grid.times[nodes], grid.durations[nodes], held, starts[nodes], ends[nodes])
            parts.append((*field, *physics.outputs(record.clock.times[rows], own[rows], ends[grid.row_nodes[rows]])))
        return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts, strict=True)))

    def _restart(self) -> None:
        """Across an outage each state may have moved by about its own size."""
        grid, states = self.record.grid, np.arange(self.record.width)
        firsts = grid.bounds[:-1]
        self._flows[firsts], self._noises[firsts] = 0, 0
        self._offsets[firsts[:, None], states] = self.setting.starts
        self._noises[firsts[:, None], states, states] = self.setting.start_variances
        self._noises[grid.resumptions[:, None], states, states] = self.around.scales**2

    def _disturb(self) -> None:
        """A disturbance holds across each step between rows, and is an autoregression from one to the next."""
        record, nodes = self.record, self.record.grid.row_nodes
        arrivals = np.roll(record.clock.intervals, 1)
        for place, (state, variance, memory) in enumerate(self.setting.disturbances, len(record.system.columns)):
            kept = np.where(arrivals > 0, np.exp(-arrivals / memory), 0.0)
            self._flows[:, : record.width, place], self._flows[:, place, place] = self._push_gains[:, :, state], 1
            self._flows[nodes, place, place], self._noises[nodes, place, place] = kept, variance * (1 - kept**2)

    def _read_outputs(self, values: Floats) -> None:
        nodes, slopes, d = self.record.grid.row_nodes, self._slopes, self.record.width
        outputs = slice(d, d + slopes.shape[1])
        self._flows[nodes, outputs] = np.einsum("nij,njk->nik", slopes, self._flows[nodes, :d])
        moved = self._offsets[nodes, :d] - self.around.before[nodes]
        self._offsets[nodes, outputs] = values + np.einsum("nij,nj->ni", slopes, moved)
        shared = np.einsum("nij,njk->nik", slopes, self._noises[nodes, :d, :d])
        self._noises[nodes, outputs, :d], self._noises[nodes, :d, outputs] = shared, shared.swapaxes(1, 2)
        self._noises[nodes, outputs, outputs] = np.einsum("nij,nkj->nik", shared, slopes)

    @cached_property
    def standardised(self) -> Floats:
        return np.asarray(self.innovations / np.sqrt(self.variances))

    def response(self, state: int, pushes: Floats) -> Floats:
        """(cells,), how these (rows,) pushes on one state would change the innovations."""
        grid, d = self.record.grid, self.record.width
        offsets = np.zeros_like(self._offsets)
        offsets[:, :d] = self._push_gains[:, :, state] * pushes[grid.sources, None]
        if count := self._slopes.shape[1]:
            offsets[grid.row_nodes, d : d + count] = np.einsum("nij,nj->ni", self._slopes, offsets[grid.row_nodes, :d])
        innovations, _, _ = kalman.forward(self._flows, self._gains, self._seen, offsets, np.zeros_like(offsets))
        return innovations.take(self._cells)

    def response_to_reading(self, cell: int) -> Floats:
        """(cells,), how a rise of this one reading would change the innovations."""
        readings = np.zeros_like(self._offsets)
        readings.flat[self._cells[cell]] = 1
        return kalman.forward(self._flows, self._gains, self._seen, np.zeros_like(readings), readings)[0].take(
            self._cells
        )

    def smoothed(self) -> tuple[Floats, Floats]:
        """(rows, vector) given the whole record: the means, and the variances."""
        transposed, nodes = np.ascontiguousarray(self._flows.swapaxes(1, 2)), self.record.grid.row_nodes
        scores, informations = kalman.backward(transposed, self._gains, self._seen, self._innovations, self._variances)
        covariances = self._covariances[nodes]
        means = self.before[nodes] + np.einsum("nij,nj->ni", covariances, scores[nodes])
        known = np.einsum("nij,nij->ni", covariances @ informations[nodes], covariances)
        return means, np.maximum(np.einsum("nii->ni", covariances) - known, 0)

    def covariance_after(self, row: int) -> Floats:
        """That of the vector, given the readings up to this row."""
        node = self.record.grid.row_nodes[row]
        gains = self._gains[node]
        return np.asarray(self._covariances[node] - gains.T * self._variances[node] @ gains)


def _widened(matrices: Floats, width: int) -> Floats:
    if (own := matrices.shape[1]) == width:
        return matrices
    wider = np.zeros((len(matrices), width, width))
    wider[:, :own, :own] = matrices
    return wider


def settled_filter(record: Record, setting: Setting, around: Path, passes: int) -> ExtendedFilter | None:
    """None if it diverges. One pass is for a linear model, which is the same around any path."""
    last, change = ExtendedFilter(record, setting, around), 0.0
    share = 1.0
    for done in range(passes - 1):
        earlier, last = last, ExtendedFilter(record, setting, last.around.towards(last.path, share))
        before, change = change, np.sqrt(distance(earlier, last) / len(last.innovations))
        if change < _SETTLED:
            break
        share = 0.5 if done and _ALTERNATING * before < change < 1 else 1.0
    sound = change < _NEARLY_SETTLED and np.isfinite(last.standardised).all() and np.isfinite(last.after).all()
    return last if sound else None


def distance(first: ExtendedFilter, second: ExtendedFilter) -> float:
    """Twice the Kullback-Leibler divergence of their predictions, where that is small."""
    moved = (first.innovations - second.innovations) ** 2 / np.minimum(first.variances, second.variances)
    return float(moved.sum() + (np.log(first.variances / second.variances) ** 2).sum() / 2)
