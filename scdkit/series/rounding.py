"""How finely each column was written down, and whether that alone explains its residuals."""

import numpy as np

from scdkit.arrays import Floats

ARITHMETIC = 1e-13  # of a column's size: a change this small is the rounding of floating point
_MOST_DIGITS = 8
_SAMPLED_VALUES = 64
_ON_GRID = 1e-5  # of a unit: room for binary fractions, far under what chance would give
_STRETCH = 20  # steps, over which white noise would grow to 20 times its variance and rounding error not at all
_MOST_GROWTH = 5.0


def rounding_units(values: Floats) -> dict[int, float]:
    """For each column of few digits, the typical unit of the last one: fixed decimals, or significant digits."""
    sizes = np.abs(np.nan_to_num(values))
    largest = sizes.max(axis=0)
    sample, found = slice(None, None, -(-len(values) // _SAMPLED_VALUES)), {}
    finest = _leading_powers(sizes[sample], largest) / 10 ** (_MOST_DIGITS - 1)
    for column in np.flatnonzero(_on_grid(sizes[sample], finest).all(axis=0) & (largest > 0)).tolist():
        own = sizes[:, column]
        leading = _leading_powers(own, own[own > 0].min())
        units = np.zeros_like(own)
        for powers in (leading, np.full_like(own, leading.max())):
            grids = (powers / 10**digits for digits in range(_MOST_DIGITS))
            units = np.maximum(units, next((grid for grid in grids if _on_grid(own, grid).all()), 0.0))
        if units.all():
            found[column] = float(units.max() * np.sqrt(np.mean((units / units.max()) ** 2)))
    return found


def _leading_powers(sizes: Floats, for_zero: Floats | float) -> Floats:
    with np.errstate(divide="ignore"):
        powers: Floats = 10.0 ** np.floor(np.log10(np.where(sizes > 0, sizes, for_zero)))
    return powers


def _on_grid(sizes: Floats, units: Floats) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray(np.abs(sizes / units - np.round(sizes / units)) < _ON_GRID)


def is_rounding(residuals: Floats, small: bool) -> bool:
    """For residuals in units of the last digit, `small` if they are slight beside the moves.

    Counts move by a unit too, so large ones must also fail to add up, as real noise would.
    """
    if len(residuals) < (1 if small else 2 * _STRETCH) or np.abs(residuals).mean() >= 1:
        return False
    if small:
        return True
    totals = np.cumsum(residuals)
    stretches = np.mean((totals[_STRETCH:] - totals[:-_STRETCH]) ** 2)
    return bool(stretches < min(1.0, _MOST_GROWTH * float(np.mean(residuals**2))))
