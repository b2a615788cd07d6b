"""The floor of every comparison."""

import numpy as np

from scdkit import Baseline, Context, EdgeScores, TimeSeries


class Empty(Baseline):
    """The graph with no edges."""

    def fit(self, series: TimeSeries, context: Context) -> EdgeScores:
        return EdgeScores(np.zeros((len(series.names),) * 2, dtype=bool))
