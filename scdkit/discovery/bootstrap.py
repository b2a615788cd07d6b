"""How often each edge is found when blocks of time are resampled."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats, Ints
from scdkit.estimation.study import Study
from scdkit.progress import progress
from scdkit.series.transitions import Transitions, of_blocks

_STEPS_FOR_A_LAG = 5  # in a block, whose first steps lack the rows that a delay reads
MAX_RESAMPLES = 10_000  # a frequency is then within 0.01; more would only take days


def resample_blocks(transitions: Transitions, lags: int, rng: np.random.Generator) -> Transitions:
    """As many steps again, in blocks of about √n consecutive steps, or more for long `lags`. Each is a run.

    Blocks are laid end to end from a random offset and drawn with replacement, so every step is equally likely and
    none joins two blocks. They keep their times, which a time-dependent drift needs, and their order.
    """
    return of_blocks(transitions, _drawn_blocks(transitions, lags, rng))


def block_weights(transitions: Transitions, rng: np.random.Generator) -> Floats:
    """(rows,), how often such a resample has the step that ends in each row; 1 where none does."""
    ends = np.concatenate(_drawn_blocks(transitions, 1, rng)) + 1
    return np.where(np.roll(transitions.intervals, 1) > 0, np.bincount(ends, minlength=len(transitions.runs)), 1.0)


def _drawn_blocks(transitions: Transitions, lags: int, rng: np.random.Generator) -> list[Ints]:
    rows = np.flatnonzero(transitions.intervals)
    length = max(round(np.sqrt(len(rows))), _STEPS_FOR_A_LAG * (lags - 1))
    cuts = (np.diff(rows) > 1) | ((np.arange(1, len(rows)) + rng.integers(length)) % length == 0)
    blocks = np.split(rows, np.flatnonzero(cuts) + 1)
    drawn = np.sort(rng.integers(len(blocks), size=len(blocks)))
    return [blocks[k] for k in drawn]


def edge_frequencies(select: Callable[[Study], Bools], study: Study, lags: int, resamples: int) -> Floats:
    """`lags` is the longest that the whole record showed."""
    rng, counts = np.random.default_rng(study.seed), np.zeros((len(study.series.names),) * 2)
    with progress("Resampling", resamples, logged=True) as advance:
        for _ in range(resamples):
            blocks = resample_blocks(study.transitions, lags, rng)
            counts += select(
                replace(study, transitions=blocks, background=study.background.at_rows(blocks.source_rows))
            )
            advance()
    return counts / resamples
