"""How far from their estimates the told parameters' Gaussian can be believed.

It takes the drift to be linear in them. Where the data pins a parameter down on one side only, as it does a fast rate
or a short time constant, a draw may land on a model that the record rules out.
"""

from collections.abc import Mapping

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.errors import ScdkitError
from scdkit.forecasting.record import Record
from scdkit.model.sde import SDE

_SAMPLED_ROWS = 64
_NUDGE = 1e-3  # of a draw, for the linear effect
_MOST_EFFECT = 2.0  # times the linear one
_HALVINGS = 6


class TrustRegion:
    def __init__(self, model: SDE, record: Record, estimates: Mapping[str, float]) -> None:
        self._model, self._estimates = model, estimates
        rows = record.step_rows[:: -(-len(record.step_rows) // _SAMPLED_ROWS)]
        times, states = record.series.times, record.smoothed.values
        self._t, self._durations = times[rows], times[rows + 1] - times[rows]
        self._rows = states[record.window(rows, model.longest_lag)][::-1]
        self._moves = np.abs(states[rows + 1] - states[rows]).mean(axis=0)
        self._fitted = self._changes(model)

    def share(self, offsets: Floats) -> float:
        """Of a draw: the whole, unless it changes the record's steps far more than the Gaussian takes it to."""
        linear = self._effect(_NUDGE * offsets) / _NUDGE
        shares = (0.5**halvings for halvings in range(_HALVINGS))
        return next((share for share in shares if self._effect(share * offsets) <= _MOST_EFFECT * share * linear), 0.0)

    def _effect(self, offsets: Floats) -> float:
        values = {
            name: value + offset
            for (name, value), offset in zip(self._estimates.items(), offsets.tolist(), strict=True)
        }
        try:
            changes = self._changes(self._model.with_parameters(values))
        except (ValueError, ScdkitError):  # the drift has rules of its own
            return np.nan
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(ratio(changes - self._fitted, self._moves)[np.isfinite(self._fitted)]))

    def _changes(self, model: SDE) -> Floats:
        return model.change(self._t, self._rows[0], self._durations, self._rows.__getitem__)
