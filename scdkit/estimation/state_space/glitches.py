"""Glitches: lone readings that say nothing of the states. The innovations that follow tell them from a jump."""

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.estimation.glitches import FAR
from scdkit.filtering.extended import ExtendedFilter

_MOST = 100  # the farthest that are examined; more are the tails of the sensor's error
_ODDS = 10.0  # squared standard deviations by which a glitch must explain more than a jump of any state


def find_glitches(found: ExtendedFilter, examined: Bools) -> Bools:
    """(rows, p), among the (k,) `examined` columns of the system."""
    record, shocks = found.record, found.standardised.copy()
    glitches, deviations = np.zeros(record.table.shape, dtype=bool), np.sqrt(found.variances)

    def explained(response: Floats) -> Floats:
        direction = response / deviations
        return np.asarray(direction * (direction @ shocks) / (direction @ direction or 1.0))

    far = np.flatnonzero((np.abs(shocks) > FAR) & examined[record.cell_columns])
    for cell in np.sort(far[np.argsort(-np.abs(shocks[far]))[:_MOST]]):
        if abs(shocks[cell]) > FAR:  # or else it was the echo of an earlier glitch
            row = record.cell_rows[cell]
            impulse = (np.arange(len(record.table)) == row - 1) * 1.0
            jumps = max(np.sum(explained(found.response(state, impulse)) ** 2) for state in range(record.width))
            if np.sum((own := explained(found.response_to_reading(cell))) ** 2) > jumps + _ODDS:
                glitches[row, record.system.columns[record.cell_columns[cell]]] = True
                shocks -= own
    return glitches
