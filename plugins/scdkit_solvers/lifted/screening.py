"""Screening: a pool of promising features for a row that has too many to lift them all.

Over a whole series, slow features mimic each other. Within a short block of time they move independently, and the
residuals' size follows the amplitude `θ·φ` linearly, up to a sign that is unknown for each block. So a direction θ is
scored by its squared correlation with the residuals' size, summed over blocks, and is built up one feature at a time.
"""

import numpy as np
from numpy.typing import NDArray

from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.lifted.scaling import ScaledResiduals

_TINY = np.float32(1e-20)  # keeps a divisor positive
# The rest were chosen on simulations.
_MOST_STEPS = 6000
_BLOCK_LENGTHS = (25, 50, 100)
_MIXTURES = np.array([-1.5, -0.9, -0.55, -0.3, 0.3, 0.55, 0.9, 1.5], np.float32)[:, None, None]
_GROWTH_STEPS = 6
_RUNNERS_UP = 5  # from each of three rankings
_BLOCK_DAMPING = 0.5  # added to what features explain of a block on average, before dividing by it
_MOST_CANCELLED = 1e-4  # share of a direction's square that must survive a new feature, in single precision


class Screen:
    """What variables with the same steps share: the features, centred within blocks of each length."""

    def __init__(self, features: Floats) -> None:
        n = features.shape[1]
        lengths = [length for length in _BLOCK_LENGTHS if length <= n] or [n]
        stretches = np.arange(n // lengths[-1] * lengths[-1]).reshape(-1, lengths[-1])
        self._steps = stretches[:: -(-stretches.size // _MOST_STEPS)].ravel()
        kept = features[:, self._steps]
        self._blocks = []  # each (blocks, features, length)
        for length in lengths:
            blocks = kept.reshape(len(kept), -1, length).swapaxes(0, 1)
            self._blocks.append((blocks - blocks.mean(axis=2, keepdims=True)).astype(np.float32, order="C"))
        self._squares = np.vstack([(blocks**2).sum(axis=2) for blocks in self._blocks]) + _TINY
        sizes = np.abs(kept) - np.abs(kept).mean(axis=1, keepdims=True)
        self._sizes = (sizes / (np.linalg.norm(sizes, axis=1, keepdims=True) + _TINY)).astype(np.float32)

    def pool(self, residuals: ScaledResiduals, allowed: Bools, attempt: int) -> Ints:
        """The direction grown from the feature ranked `attempt`, and some runners-up."""
        sizes = np.sqrt(residuals.own_squares[self._steps]).astype(np.float32)
        weights = (residuals.weights[self._steps] / residuals.weights.mean()).astype(np.float32)
        products = np.vstack([(b @ _relative(sizes, weights, b.shape[2]))[:, :, 0] for b in self._blocks])
        explained, barred = products**2 / self._squares, np.where(allowed, 0, -np.inf)
        alone = (explained / (explained.mean(axis=1, keepdims=True) + _BLOCK_DAMPING)).sum(axis=0) + barred
        spreads, direction = np.sqrt(self._squares.mean(axis=0)), np.zeros(len(allowed), np.float32)
        first = np.argsort(-alone)[attempt]
        direction[first] = 1 / spreads[first]
        for _ in range(_GROWTH_STEPS):
            used = np.flatnonzero(direction)
            overlaps = np.vstack([(b @ (direction[used] @ b[:, used])[:, :, None])[:, :, 0] for b in self._blocks])
            square, product = (overlaps @ direction)[:, None], (products @ direction)[:, None]
            shares = _MIXTURES * np.sqrt(square.mean()) / spreads
            grown = np.maximum(
                square + shares * (2 * overlaps + shares * self._squares), _MOST_CANCELLED * square + _TINY
            )
            scores = ((product + shares * products) ** 2 / grown).sum(axis=1) + barred
            mixture, feature = np.unravel_index(scores.argmax(), scores.shape)
            direction[feature] += shares[mixture, 0, feature]
        # A feature that changes sign from step to step shows in no block's correlation, but in its own size.
        rankings = (
            alone,
            scores.max(axis=0),
            self._sizes @ (weights * (sizes - np.average(sizes, weights=weights))) + barred,
        )
        return np.union1d(np.flatnonzero(direction), [np.argsort(-ranking)[:_RUNNERS_UP] for ranking in rankings])


def _relative(sizes: NDArray[np.float32], weights: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    """Each size's weighted excess over its block's mean, as a share of that mean."""
    sizes, weights = sizes.reshape(-1, length, 1), weights.reshape(-1, length, 1)
    means = (weights * sizes).sum(axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + _TINY)
    relative: NDArray[np.float32] = weights * (sizes / (means + _TINY) - 1)
    return relative
