"""Removing linear drift that the physics left out, which would otherwise pass for noise."""

import numpy as np
from scipy.ndimage import convolve1d

from scdkit.arrays import Floats

_HALF_WINDOW = 8
_MOST_TERMS = 12
_NOISELESS = 1e-5  # of the residual's size before removal


def local_variance(residuals: Floats) -> Floats:
    """The mean square over neighbouring steps, along the first axis."""
    window = np.full(2 * _HALF_WINDOW + 1, 1 / (2 * _HALF_WINDOW + 1))
    variance: Floats = convolve1d(residuals**2, window, axis=0, mode="reflect")
    return variance


def remove_leftover_mean(residuals: Floats, states: Floats, root_durations: Floats, resolution: Floats) -> Floats:
    """Each column less a few terms, linear in the states, that an extended BIC finds under local variance weights."""
    design = np.column_stack([np.ones(len(states)), states]) * root_durations
    sizes = np.abs(design).max(axis=0)
    design = np.asfortranarray(design / np.where(sizes > 0, sizes, 1.0))
    squares = design**2
    cleaned = np.zeros_like(residuals, order="F")
    for column, residual in enumerate(residuals.T):
        size = np.abs(residual).mean()
        if size > resolution[column]:
            left = size * _remove_terms(residual / size, design, squares)
            cleaned[:, column] = left * (np.abs(left).mean() > max(_NOISELESS * size, resolution[column]))
    return cleaned


def _remove_terms(residual: Floats, design: Floats, squares: Floats) -> Floats:
    """Forward selection. The weights follow the fit, so a variable that is all drift is explained to rounding."""
    n, candidates = design.shape
    threshold = np.log(n) + 2 * np.log(candidates)
    chosen: list[int] = []
    left = residual
    while len(chosen) < min(_MOST_TERMS, n // 5) and np.abs(left).mean() > _NOISELESS:
        variance = local_variance(left)
        weights = 1 / (variance + 1e-4 * np.median(variance) + 1e-12 * variance.mean())
        root = np.sqrt(weights)
        basis = np.linalg.qr(design[:, chosen] * root[:, None])[0] if chosen else np.empty((n, 0))
        target = residual * root
        target -= basis @ (target @ basis)
        totals = weights @ squares
        free = totals - (((basis * root[:, None]).T @ design) ** 2).sum(axis=0)
        gains = ((target * root) @ design) ** 2 / np.where(free > 1e-10 * totals, free, np.inf)
        best = int(gains.argmax())
        significant = gains[best] >= threshold * (target @ target) / n
        chosen += [best] * bool(significant)
        if chosen:
            left = residual - design[:, chosen] @ np.linalg.lstsq(design[:, chosen] * root[:, None], residual * root)[0]
        if not significant:
            break
    return left
