"""Checking a forecast against the record's own past: the same kind is made from earlier rows, and compared."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from scdkit.arrays import Bools, Floats, Ints, ratio
from scdkit.forecasting.ensemble import Dynamics, Ensemble, Origins, first_rows
from scdkit.forecasting.record import Record
from scdkit.phrases import counted, listed
from scdkit.progress import progress

BAND = 0.9
FEWEST_PATHS = 19  # that have a 90% band
_MEMBERS, _OUTSIDE = 39, 2  # a fortieth value is under the second lowest, or over the second highest, one time in ten
_MOST_ORIGINS = 100
_OVERLAP = 4  # forecasts that may share a row; more would repeat each other
_FEWEST_WINDOWS = 4  # that share no row, for a share to mean anything
_IMMATERIAL = 1e-3  # of a column's spread; a smaller miss is an error of integration
_MISSED = 0.8  # a share that is too low to pass for 90%
_FALSE_ALARMS = 0.05  # the chance of a warning from a right model, over all its variables


@dataclass(frozen=True, eq=False)
class Hindcast:
    """How the 90% bands fared so many steps ahead. Arrays are (p,), with no trials for a column that was not checked.

    Attributes:
        independent: What the trials are worth in forecasts that share no row.
    """

    steps: int
    hits: Floats
    trials: Floats
    independent: Floats

    @property
    def coverage(self) -> Floats:
        return np.where(self.trials > 0, ratio(self.hits, self.trials), np.nan)

    def cautions(self, names: tuple[str, ...]) -> Iterator[str]:
        shares = self.coverage
        hits, misses = shares * self.independent, (1 - shares) * self.independent
        chances = betainc(misses, hits + 1, 1 - BAND)  # of so few hits from a right model, by the binomial law
        missed = np.flatnonzero((shares < _MISSED) & (chances * np.count_nonzero(self.trials) < _FALSE_ALARMS))
        if len(missed):
            yield (
                f"Such forecasts missed in the record's own past: {counted(self.steps, 'step')} ahead, the 90% band "
                f"held {listed([f'{names[j]!r} {shares[j]:.0%}' for j in missed])} of the time. Expect these bands "
                "to be too narrow."
            )


def hindcast(dynamics: Dynamics, record: Record, steps: int) -> Hindcast | None:
    """At this horizon, or else the longest that the record allows. The inputs are held as they were recorded."""
    model, uncertainty = dynamics.model, dynamics.uncertainty
    assert uncertainty.filtered is not None
    known = np.all(np.isfinite(uncertainty.filtered), axis=1)
    lengths = np.unique(record.first_rows[known], return_counts=True)[1]
    room, steps = np.maximum(lengths - model.longest_lag, 0), min(steps, lengths.max())
    while steps and (room // steps).sum() < _FEWEST_WINDOWS:
        steps -= 1
    if not (steps and len(origins := _origins(record, steps, model.longest_lag, known))):
        return None
    rng, rows, times = np.random.default_rng(0), np.repeat(origins, _MEMBERS), record.series.times
    draws = dynamics.draw(len(rows), _MEMBERS, rng)
    start = first_rows(uncertainty.filtered[record.window(rows, model.longest_lag)], uncertainty, draws)
    ensemble = Ensemble(dynamics, draws, start, record.pins(rows), Origins(rows, rows, times[rows]), rng)
    with progress("Checking against the past", steps) as advance:
        for step in range(steps):
            now = rows + step
            ensemble.advance(times[now], times[now + 1] - times[now], record.pins(now + 1))
            advance()
    readings = model.observation.draw(ensemble.states, record.smoothed.values, rng)
    ordered = np.sort(readings.reshape(len(origins), _MEMBERS, -1), axis=1)
    truth, slack = record.readings.values[origins + steps], _IMMATERIAL * record.smoothed.values.std(axis=0)
    inside = (ordered[:, _OUTSIDE - 1] - slack <= truth) & (truth <= ordered[:, -_OUTSIDE] + slack)
    scored = record.seen[origins] & record.seen[origins + steps] & record.moved
    independent = [_windows(origins[own], steps) for own in scored.T]
    return Hindcast(int(steps), (inside & scored).sum(axis=0), scored.sum(axis=0, dtype=float), np.array(independent))


def _windows(origins: Ints, steps: int) -> float:
    """How many forecasts that share no row would cover as many rows as those from these origins."""
    return float(np.minimum(np.diff(origins, prepend=-steps) / steps, 1).sum())


def _origins(record: Record, steps: int, depth: int, known: Bools) -> Ints:
    """Evenly spread rows, with their delays and their horizon in one stretch, and with most columns read."""
    rows = np.flatnonzero(known[: len(known) - steps])
    rows = rows[record.first_rows[rows + steps] <= rows + 1 - depth]
    read = (record.seen[rows] & record.seen[rows + steps] & record.moved).sum(axis=1)
    if not read.any():
        return rows[:0]
    rows = rows[read >= np.median(read[read > 0])]
    count = min(len(rows), int(_OVERLAP * _windows(rows, steps)), _MOST_ORIGINS)
    return np.asarray(rows[np.linspace(0, len(rows) - 1, count).round().astype(np.intp)])
