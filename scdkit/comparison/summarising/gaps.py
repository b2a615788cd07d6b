"""Paired differences, over seeds or over blocks of time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from scdkit.arrays import Floats
from scdkit.comparison.storing.record import BLOCKS, Blocks
from scdkit.errors import OptionError


@dataclass(frozen=True)
class Gap:
    """A mean difference for each unit, its standard error, and the pairs and units behind it."""

    mean: float = math.nan
    error: float = math.nan
    pairs: int = 0
    units: float = 0

    @classmethod
    def of(cls, differences: Floats, sizes: Floats) -> Self:
        """From each pair's summed difference and its number of units. Only the pairs need be independent."""
        pairs, units = len(differences), float(sizes.sum())
        if not pairs:
            return cls()
        with np.errstate(invalid="ignore"):  # a model may rule a step out altogether
            mean = float(differences.sum() / units)
            squares = float(((differences - mean * sizes) ** 2).sum())
        return cls(mean, math.sqrt(squares * pairs / (pairs - 1)) / units if pairs > 1 else math.nan, pairs, units)

    def margin(self, confidence: float) -> float:
        """Half the width of Student's t interval."""
        from scipy.special import stdtrit

        return float(self.error * stdtrit(self.pairs - 1, (1 + confidence) / 2))


def block_gap(cells: Iterable[object], reference: Iterable[object], metric: str) -> Gap:
    """One variant's held-out score less another's. Each is given as its runs' cells of the blocks' column."""
    (own, steps), (other, other_steps) = _sums(cells, metric), _sums(reference, metric)
    if not np.array_equal(steps, other_steps):
        return Gap()
    with np.errstate(invalid="ignore"):
        return Gap.of(own - other, steps)


def behind_the_best(variants: Sequence[Iterable[object]], metric: str) -> list[Gap]:
    def score(cells: Iterable[object]) -> float:
        sums, _ = _sums(cells, metric)
        return float(sums.sum()) if len(sums) and not np.isnan(sums.sum()) else -math.inf

    best = max(variants, key=score)
    return [block_gap(cells, best, metric) for cells in variants]


def _sums(cells: Iterable[object], metric: str) -> tuple[Floats, Floats]:
    """Each block's summed log density, averaged over the runs that have one, and its steps."""
    try:
        runs = [Blocks.model_validate_json(cell) for cell in cells if isinstance(cell, str) and cell]
        sums = np.mean([getattr(run, metric) for run in runs], axis=0) if runs else np.zeros(0)
    except ValueError:
        raise OptionError(f"The column {BLOCKS} is damaged, or mixes different data under one scenario.") from None
    return sums, np.array(runs[0].steps if runs else [], dtype=float)
