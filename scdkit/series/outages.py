"""Which successive readings make a step, and which lie on either side of an outage."""

import numpy as np

from scdkit.arrays import Bools, Floats, Ints

OUTAGE = 10 * (1 + 1e-6)  # times the usual step, with room for rounding; the earlier state then says too little
_FOLLOWING = np.arange(1, 4)  # steps that show the rate of sampling after a gap; one alone may be a second outage


def steps_between(times: Floats, runs: Ints, seen: Bools) -> tuple[Ints, Ints]:
    """The rows at which one column's steps start and end: successive readings of one run, with no outage between."""
    rows = np.flatnonzero(seen)
    within = runs[rows[:-1]] == runs[rows[1:]]
    starts, ends = rows[:-1][within], rows[1:][within]
    kept = ~_outages(times[ends] - times[starts], runs[starts])
    return starts[kept], ends[kept]


def _outages(gaps: Floats, runs: Ints) -> Bools:
    """A gap is judged against the median one, those after it and the step before it, since sampling may thin."""
    outages = gaps > OUTAGE * np.median(gaps) if len(gaps) else np.zeros(0, dtype=bool)
    long = np.flatnonzero(outages)
    padded_gaps, padded_runs = np.pad(gaps, (0, len(_FOLLOWING))), np.pad(runs, (0, len(_FOLLOWING)))
    later = long[:, None] + _FOLLOWING
    following = padded_gaps[later] * (padded_runs[later] == runs[long, None])
    outages[long] = gaps[long] > OUTAGE * np.median(following, axis=1)
    gradual = (gaps[1:] <= OUTAGE * gaps[:-1]) & (runs[1:] == runs[:-1])
    while (thinning := outages[1:] & gradual & ~outages[:-1]).any():
        outages[1:] &= ~thinning
    return outages
