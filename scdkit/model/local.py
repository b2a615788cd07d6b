"""Averages over neighbouring steps."""

import numpy as np
from scipy.ndimage import convolve1d

from scdkit.arrays import Floats

HALF_WINDOW = 8  # 17 squares give a variance within about a third, and still follow a fast amplitude


def local_mean(values: Floats, half_window: int = HALF_WINDOW) -> Floats:
    """Along the first axis. A running sum would be quicker, but loses values that span many orders of magnitude."""
    size = 2 * half_window + 1
    means: Floats = convolve1d(values.T, np.full(size, 1 / size), mode="reflect").T  # stored column by column
    return means


def neighbours_mean(values: Floats, half_window: int) -> Floats:
    """Of a vector, over the entries within the window but more than one away."""
    kernel = np.ones(2 * half_window + 1)
    kernel[half_window - 1 : half_window + 2] = 0
    before = np.clip(np.arange(len(values)), 1, half_window) - 1
    return np.asarray(np.convolve(values, kernel)[half_window:-half_window] / np.maximum(before + before[::-1], 1))
