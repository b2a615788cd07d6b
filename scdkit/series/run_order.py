"""An order of the runs that depends on their contents alone.

Local variances, block sums and thinned samples read the rows in sequence, across the ends of short runs. In this order
they give one answer however the runs were listed.
"""

import numpy as np

from scdkit.arrays import Ints, ratio
from scdkit.series.time_series import TimeSeries


def canonical_rows(series: TimeSeries) -> Ints:
    """The rows, with the runs sorted by starting time, length, and distance from the mean in standard deviations."""
    lengths, seen = np.array(series.lengths), ~np.isnan(series.values)
    if len(lengths) == 1:
        return np.arange(lengths[0])
    firsts, counts = np.cumsum(lengths) - lengths, seen.sum(axis=0, dtype=float)
    squares = np.nan_to_num(series.values - ratio(np.nansum(series.values, axis=0), counts)) ** 2
    distances = np.add.reduceat(ratio(squares, squares.sum(axis=0)).sum(axis=1), firsts)
    places = np.argsort(np.lexsort((distances, lengths, series.times[firsts])))
    return np.argsort(np.repeat(places, lengths), kind="stable")


def with_rows(series: TimeSeries, rows: Ints) -> TimeSeries:
    """The same runs, in the order of these rows."""
    if (np.diff(rows) > 0).all():
        return series
    runs = series.trajectory[rows]
    return TimeSeries(
        series.values[rows],
        series.times[rows],
        series.names,
        lengths=[series.lengths[run] for run in runs[np.diff(runs, prepend=-1) != 0]],
        time_unit=series.time_unit,
        origin=series.origin,
        notes=series.notes,
        dates=None if series.dates is None else series.dates[rows],
    )
