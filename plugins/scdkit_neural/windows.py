"""Runs of any length as equally long paths, in units that suit a network."""

from typing import NamedTuple

import numpy as np

from scdkit import TimeSeries
from scdkit_neural.base import Floats


class Windows(NamedTuple):
    """`values` is [window, steps + 1, variable]; the others are [window, steps], and `real` is 0 on padding."""

    values: Floats
    durations: Floats
    real: Floats


def cut(series: TimeSeries, length: int) -> tuple[Windows, Floats]:
    """Every step in exactly one window, and each variable's typical change in a unit of time.

    The variables are standardised, and the median step lasts 1.
    """
    steps, runs = series.steps(), series.segments()
    rows = np.concatenate([values for _, values in runs])
    centre, spread, unit = rows.mean(axis=0), rows.std(axis=0), np.median(steps.durations)
    length = min(length, max(len(times) for times, _ in runs) - 1)
    pieces = []
    for times, values in runs:
        wanted = np.arange(0, len(times) - 1, length)[:, None] + np.arange(length + 1)
        taken, real = np.minimum(wanted, len(times) - 1), wanted[:, 1:] < len(times)
        pieces.append(((values[taken] - centre) / spread, np.where(real, np.diff(times[taken]) / unit, 1), real * 1.0))
    changes = (steps.end - steps.start) / spread / np.sqrt(steps.durations / unit)[:, None]
    return Windows(*map(np.concatenate, zip(*pieces, strict=True))), np.sqrt((changes**2).mean(axis=0))
