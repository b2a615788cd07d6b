"""The blocks of time that are held out of a fit.

A fold is every fourth block, spread over the whole path, because a nonstationary one may end where it has never been.
"""

import numpy as np

from scdkit.arrays import Ints

_BLOCKS, FOLDS = 20, 4


def blocks_of(steps: int) -> Ints:
    """The block of each of so many steps. Its fold is the remainder by FOLDS."""
    count = min(_BLOCKS, steps)
    return np.searchsorted(np.arange(count) * steps // count, np.arange(steps), "right") - 1
