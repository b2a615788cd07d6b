"""A batch of paths, each with its own draw of the model, taken forward one step at a time."""

from collections import deque
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scdkit.arrays import Bools, Floats, Ints
from scdkit.errors import DivergenceError
from scdkit.forecasting.conservation import Conserved
from scdkit.forecasting.memory import Memory, MemoryPaths
from scdkit.forecasting.trust_region import TrustRegion
from scdkit.forecasting.uncertainty import Draws, Uncertainty
from scdkit.model.background_paths import BackgroundPaths
from scdkit.model.extrapolation import BoundedTerms
from scdkit.model.sde import SDE

_DIVERGED = 1e9  # times the size of a column's data
_MOST_LOST = 0.1  # of the paths: what a 90% band leaves out


@dataclass(frozen=True, eq=False)
class Dynamics:
    """All that moves a path. The model's terms are `BoundedTerms`, and `sizes` (p,) are the largest in the record."""

    model: SDE
    memory: Memory | None
    uncertainty: Uncertainty
    trust_region: TrustRegion
    conserved: tuple[Conserved, ...]
    sizes: Floats

    def draw(self, count: int, in_a_band: int, rng: np.random.Generator) -> Draws:
        return self.uncertainty.draw(count, in_a_band, rng, self.trust_region.share)


@dataclass(frozen=True, eq=False)
class Origins:
    """Where each of n paths takes up the record.

    Attributes:
        residuals: (n,), the row whose memory it has.
        background: (n,), that whose run and drivers it has.
        known_until: (n,), the time up to which it knows the trends and shifts.
    """

    residuals: Ints
    background: Ints
    known_until: Floats


class Ensemble:
    """Every column draws its shocks, held or not, so that holding one changes no path upstream of it.

    Attributes:
        rows: The last few (n, p) states, as far back as a step reads.
        lost: (n,), whether a path has left all bounds. It then stays at its last state.
        escapes: (n, p), for those paths, -inf or inf: the tail in which each variable was when it was lost.
    """

    def __init__(
        self, dynamics: Dynamics, draws: Draws, rows: Floats, pins: Floats, origins: Origins, rng: np.random.Generator
    ) -> None:
        """`rows` (longest lag, n, p) end with the start, which `pins` override where they are not NaN."""
        model, memory = dynamics.model, dynamics.memory
        assert model.noise is not None
        self._model, self._law, (self._rng, of_background) = model, model.noise.shocks, rng.spawn(2)
        self._groups, self._held, self._conserved = models_of(dynamics, draws), _held(pins), dynamics.conserved
        self._memory = memory and MemoryPaths(memory, self._law, origins.residuals, self._rng)
        self._background = model.background and BackgroundPaths(
            model.background, origins.background, origins.known_until, of_background
        )
        self.rows = deque(map(model.within_signs, rows), len(rows))
        self.rows[-1] = np.where(self._held, pins, self.rows[-1])
        sizes = np.maximum(dynamics.sizes, np.abs(self.rows[-1]).max(axis=0))
        self._bounds = _DIVERGED * np.where(sizes > 0, sizes, 1.0)
        self.lost, self.escapes = np.zeros(rows.shape[1], dtype=bool), np.zeros(rows.shape[1:])
        self._first_lost = ""

    @property
    def states(self) -> Floats:
        """(n, p), with the lost paths in the tails."""
        if not self.lost.any():
            return self.rows[-1]
        return np.where(self.lost[:, None] & ~self._held, self._model.within_signs(self.escapes), self.rows[-1])

    def advance(self, t: Floats, durations: Floats, pins: Floats, known: tuple[Floats, Floats] | None = None) -> None:
        """One step, to these pins. A column that is pinned at both its ends keeps its value across it.

        `known` are the (p,) pushes and scales of a background that the model lacks.
        """
        before, held = self.rows[-1], _held(pins)
        pinned, after = tuple(np.flatnonzero(held & self._held).tolist()), np.empty_like(before)
        coming = np.where(held, pins, before)
        with np.errstate(all="ignore"):
            shocks, pushes = self._forcing(t, durations, known)
            for group, model in enumerate(self._groups):
                if model.pinned != pinned:
                    model = self._groups[group] = replace(model, pinned=pinned)
                own = slice(group, None, len(self._groups))
                after[own] = model.step(
                    t[own],
                    before[own],
                    durations[own],
                    partial(self._earlier, own, coming),
                    shocks[own],
                    None if pushes is None else pushes[own],
                )
            for columns, projection in self._conserved:
                if not held[columns].any():  # a hold adds to a total from outside
                    after[:, columns] = before[:, columns] + (after - before)[:, columns] @ projection
        wild = ~(np.abs(after) <= self._bounds) & ~held & ~self.lost[:, None]
        if (newly := wild.any(axis=1)).any():
            self._first_lost = self._first_lost or self._model.variables[np.nonzero(wild)[1][0]]
            last = np.where(np.isnan(after), before, after)[newly]
            self.escapes[newly] = np.where(last >= np.median(before, axis=0), np.inf, -np.inf)
            self.lost |= newly
        after[self.lost] = before[self.lost]
        self.rows.append(np.where(held, pins, self._model.within_signs(after)))
        self._held = held

    def _earlier(self, paths: slice, coming: Floats, delay: int) -> Floats:
        """A delay of -1 gives the pins at the step's end."""
        return (coming if delay < 0 else self.rows[-1 - delay])[paths]

    def _forcing(
        self, t: Floats, durations: Floats, known: tuple[Floats, Floats] | None
    ) -> tuple[Floats, Floats | None]:
        """The shocks of the coming step, and what the background and the residuals' memory add to its drift."""
        memory, background = self._memory, self._background
        pushes, scales = background.at(t, durations) if background else known or (None, 1.0)
        if background or (memory and memory.has_pushes):
            deviations = self._model.deviations(t, self.rows[-1])
        if memory and memory.has_pushes:
            pushes = memory.pushes(deviations * scales) + (0.0 if pushes is None else pushes)
        shocks = scales * (memory.shocks(durations) if memory else self._law.draw(len(t), self._rng))
        if background:
            background.observe(deviations * shocks / np.sqrt(durations)[:, None])
        return shocks, None if pushes is None else np.broadcast_to(pushes, shocks.shape)

    def require_few_lost(self, when: str, advice: str) -> None:
        if self.lost.mean() > _MOST_LOST:
            raise DivergenceError(
                f"The forecast diverged: {self._first_lost!r} left all bounds, and {when} {self.lost.sum():,} of "
                f"{len(self.lost):,} paths were lost. The model is unstable or undefined there. {advice}"
            )


def first_rows(rows: Floats, uncertainty: Uncertainty, draws: Draws) -> Floats:
    """(longest lag, n, p), from rows that broadcast to that: with each path's own error in the last of them."""
    count, (depth, p) = len(draws.start), (len(rows), rows.shape[-1])
    errors = draws.start.reshape(count, len(uncertainty.start), p).swapaxes(0, 1)[-depth:]
    return rows + np.pad(errors, ((depth - len(errors), 0), (0, 0), (0, 0)))


def _held(pins: Floats) -> Bools:
    """(p,), from pins of shape (p,), or (n, p) where all paths pin the same columns."""
    return np.asarray(~np.isnan(np.atleast_2d(pins)[0]))


def models_of(dynamics: Dynamics, draws: Draws) -> list[SDE]:
    """One for each group of paths."""
    model, uncertainty, count = dynamics.model, dynamics.uncertainty, len(draws.parameters)
    assert isinstance(model.missing, BoundedTerms)
    drawn = dict(zip(uncertainty.terms, draws.terms.T, strict=True))
    offsets = np.zeros((len(draws.terms), len(model.missing.terms)))
    for place, term in enumerate(model.missing.terms):
        offsets[:, place] = drawn.get(term.label, 0.0)
    groups = [replace(model, missing=model.missing.shifted(offsets[group::count])) for group in range(count)]
    if not uncertainty.uncertain_parameters:
        return groups
    values = (dict(zip(uncertainty.parameters, row, strict=True)) for row in draws.parameters.tolist())
    return [group.with_parameters(own) for group, own in zip(groups, values, strict=True)]
