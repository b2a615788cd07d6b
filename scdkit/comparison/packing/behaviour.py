"""What a drift or a dictionary gives on a run's own data, which shows changes that no reading of its code can."""

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import ScdkitError
from scdkit.interfaces.dictionary import Dictionary
from scdkit.interfaces.drift import Drift
from scdkit.interfaces.plugin import Plugin
from scdkit.model.features import FeatureSet
from scdkit.model.placement import PlacedDrift
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions

_MOST_ROWS = 1000  # spread over the series; bounds the time and memory for a large dictionary
_ROUNDING = 1e-6  # allows for another processor or BLAS, in single precision too


def some_states(series: TimeSeries) -> tuple[Floats, Floats]:
    """Times and states to try a plugin on. Missing cells are estimated, since a record may have no complete row."""
    rows = slice(None, None, len(series.times) // _MOST_ROWS + 1)
    states = Transitions(series).filled if np.isnan(series.values).any() else series.values
    return series.times[rows], states[rows].copy()


def behaviour(plugin: Plugin, series: TimeSeries) -> Floats:
    """Weighted sums of the positive and the negative values of each rate or feature; none for a method."""
    times, states = some_states(series)
    try:
        if isinstance(plugin, Drift):
            values = PlacedDrift(plugin, series.names).rates(times, states)
        elif isinstance(plugin, Dictionary):
            values = FeatureSet(plugin, series.names).evaluate(states)
        else:
            return np.zeros(0)
    except ScdkitError:  # the run itself reports it
        return np.zeros(0)
    weighted = np.where(np.isfinite(values), values, 0) * np.linspace(0.5, 1, len(times))[:, None] / len(times)
    return np.concatenate([weighted.clip(min=0).sum(axis=0), weighted.clip(max=0).sum(axis=0)])


def alike(first: Floats, second: Floats) -> bool:
    noise = _ROUNDING**2 * np.abs(first).max(initial=0)  # a rate that cancels to zero has no digits to compare
    return first.shape == second.shape and np.allclose(first, second, rtol=_ROUNDING, atol=noise)
