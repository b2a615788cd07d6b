"""Totals that the record conserves, as S + I + R is.

Each column's terms and memory are fitted alone, so together they would let such a total wander.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scdkit.arrays import Floats, Ints, ratio
from scdkit.forecasting.record import Record
from scdkit.series.collinearity import linear_relations


class Conserved(NamedTuple):
    """`moves[:, columns] @ projection` are the nearest moves that change none of these columns' totals."""

    columns: Ints
    projection: Floats


def conserved_groups(record: Record) -> Iterator[Conserved]:
    """Each run may have its own totals."""
    columns = np.flatnonzero(record.moved & record.seen.any(axis=0))
    complete = record.seen[:, columns].all(axis=1)
    values, runs = record.readings.values[np.ix_(complete, columns)], record.series.trajectory[complete]
    later = np.diff(runs, prepend=-1) == 0
    values = (values - values[runs.searchsorted(runs)])[later]
    for members, loadings in linear_relations(values):
        weights = np.diff(values[:, members], axis=0).var(axis=0)  # a column that moves more takes more of the change
        totals = ratio(loadings, values[:, members].std(axis=0))
        excess = totals.T @ np.linalg.pinv((totals * weights) @ totals.T, hermitian=True) @ (totals * weights)
        yield Conserved(columns[members], np.eye(len(members)) - excess)
