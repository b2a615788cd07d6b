"""The state at which the told physics comes to rest."""

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.errors import PluginError
from scdkit.model.placement import PlacedDrift

_CHECKED_ROWS = 16
_EXACT = 1e-7  # relative; what rounding leaves of a linear rate where the origin is far away


def rest_state(drift: PlacedDrift, times: Floats, states: Floats) -> dict[int, float]:
    """The value of each column that the drift's linear, time-independent rates pin down.

    The drift is asked only within the data's range, and the answer moves with the columns' units and origins.
    """
    p, centre = states.shape[1], states.mean(axis=0)
    units = (states.max(axis=0) - centre) / 2
    rows = np.linspace(0, len(states) - 1, _CHECKED_ROWS).astype(int)
    points = np.vstack([centre, centre + np.diag(units), states[rows]])
    try:
        rates = ratio(drift.rates(np.append(np.full(p + 1, times[0]), times[rows]), points), units)
    except PluginError:  # a state between the observed ones may lie outside its domain
        return {}
    with np.errstate(invalid="ignore"):
        at_centre, slopes, observed = rates[0], (rates[1 : p + 1] - rates[0]).T, rates[p + 1 :]
        misfits = np.abs(at_centre + ratio(states[rows] - centre, units) @ slopes.T - observed).max(axis=0)
        sizes = np.abs(slopes).max(axis=1)
        linear = misfits < _EXACT * sizes
    if not linear.any():
        return {}
    slopes, at_centre = slopes[linear] / sizes[linear, None], at_centre[linear] / sizes[linear]
    inverse = np.linalg.pinv(slopes, rtol=_EXACT)
    shift = -inverse @ at_centre
    if np.abs(slopes @ shift + at_centre).max() > np.sqrt(_EXACT):  # the rates never vanish together
        return {}
    rest = centre + units * shift
    rest[np.abs(rest) < _EXACT * units] = 0
    pinned = np.flatnonzero(np.vecdot(inverse, slopes.T) > 1 - _EXACT)
    return {column: float(rest[column]) for column in pinned.tolist()}
