"""How often each edge is found when blocks of time are resampled."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.measurement.residuals import Record
from scdkit.progress import progress
from scdkit.series.time_series import TimeSeries, pieces_of, rows_with_a_next
from scdkit.solving.study import Study

MAX_RESAMPLES = 10_000  # a frequency is then within 0.01; more would only take days


def resample_blocks(series: TimeSeries, rng: np.random.Generator) -> TimeSeries:
    """As many steps again, in blocks of about √n consecutive steps, each block a trajectory of its own.

    Blocks are laid end to end from a random offset and drawn with replacement, so every step is equally likely and
    none joins two blocks. They keep their times, which a time-dependent drift needs, and their order.
    """
    rows = rows_with_a_next(series)
    length = round(np.sqrt(len(rows)))
    cuts = (np.diff(rows) > 1) | ((np.arange(1, len(rows)) + rng.integers(length)) % length == 0)
    blocks = np.split(rows, np.flatnonzero(cuts) + 1)
    drawn = np.sort(rng.integers(len(blocks), size=len(blocks)))
    return pieces_of(series, [np.append(blocks[k], blocks[k][-1] + 1) for k in drawn])


def edge_frequencies(select: Callable[[Study], Bools], study: Study, resamples: int) -> Floats:
    rng, counts = np.random.default_rng(study.seed), np.zeros((len(study.series.names),) * 2)
    with progress("Resampling", resamples, logged=True) as advance:
        for _ in range(resamples):
            counts += select(replace(study, record=Record(resample_blocks(study.series, rng))))
            advance()
    return counts / resamples
