"""Lifting: the variance as `‖L φ‖²`, with several rows in L.

The likelihood of one amplitude `θ·φ` has a barrier wherever that amplitude is zero, so every pattern of its signs is
a basin of its own. A sum of several squares is almost never zero, and has no such barriers.
"""

from collections.abc import Iterator

import numpy as np

from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.kernels import Floats, add_scaled, cholesky, cholesky_solve, cross_products, multiply
from scdkit_solvers.lifted.likelihood import Sample

_TINY = 1e-30  # keeps a variance positive
# The rest were chosen on simulations.
_RANK = 3
_PATH = ((0.0, 12), (1.0, 18), (4.0, 18))  # the penalty, and the iterations spent at it
_SOFTENING = 0.02  # share of each squared residual that is added to its variance
_LARGE_INTERCEPT = 1.5  # beside random loadings of unit size in all
_RIDGE = 0.5
_DEAD = 1e-5  # squared size under which a column of L is dropped
_MOST_STEPS = 4000  # this only finds basins, for which a thinned series is enough


def lifted_path(sample: Sample, rng: np.random.Generator, near_constant: bool) -> Iterator[tuple[Floats, Floats]]:
    """From one random start, L and its standardised amplitudes `L φ / √v` at each positive penalty."""
    stride = -(-len(sample.squares) // _MOST_STEPS)
    features, squares, known, weights = (
        np.ascontiguousarray(values[..., ::stride])
        for values in (sample.features, sample.squares, sample.known, sample.step_weights)
    )
    loadings = rng.normal(size=(_RANK, len(features))) / np.sqrt(_RANK * len(features))
    if near_constant:
        loadings[0, -1] = _LARGE_INTERCEPT
    for penalty, iterations in _PATH:
        amplitudes = lift(features, squares, known, np.sqrt(weights), loadings, penalty, iterations)
        if penalty:
            yield loadings.copy(), amplitudes


@kernel
def lift(
    features: Floats,
    squares: Floats,
    known: Floats,
    root_weights: Floats,
    loadings: Floats,
    penalty: float,
    iterations: int,
) -> Floats:
    """Improve `loadings` in place by a damped fixed point, whose reweighted penalty drives whole columns to zero.

    `Lᵀ ← (Σ φφᵀ/v + diag(penalty / ‖L_j‖²))⁻¹ (Σ r² φφᵀ/v²) Lᵀ`

    The sums are weighted, and v includes the known variances. Either may be empty, as in a `Sample`.
    """
    (m, n), rank = features.shape, len(loadings)
    amplitudes, weighted, gram = np.zeros((rank, n)), np.zeros((m, n)), np.zeros((m, m))
    targets, sizes, live = np.zeros((rank, m)), np.zeros(m), np.zeros(m, np.int64)
    precision_root, misfit = np.zeros(n), np.zeros(n)
    for iteration in range(iterations + 1):
        count = 0
        for j in range(m):
            sizes[count], live[count] = 0.0, j
            for q in range(rank):
                sizes[count] += loadings[q, j] ** 2
            if sizes[count] > _DEAD:
                count += 1
            else:
                for q in range(rank):
                    loadings[q, j] = 0.0
        for k in range(n):
            precision_root[k] = _SOFTENING * squares[k] + _TINY
        for k in range(len(known)):
            precision_root[k] += known[k]
        for q in range(rank):
            amplitude = amplitudes[q]
            amplitude.fill(0.0)
            for x in range(count):
                add_scaled(loadings[q, live[x]], features[live[x]], amplitude)
            for k in range(n):
                precision_root[k] += amplitude[k] ** 2
        for k in range(n):
            precision_root[k] = 1 / np.sqrt(precision_root[k])
            misfit[k] = squares[k] * precision_root[k] ** 3
        for k in range(len(root_weights)):
            precision_root[k], misfit[k] = root_weights[k] * precision_root[k], root_weights[k] * misfit[k]
        for q in range(rank):
            amplitude, weights = amplitudes[q], misfit if iteration < iterations else precision_root
            for k in range(n):
                amplitude[k] *= weights[k]
        if iteration == iterations:
            break
        for x in range(count):
            multiply(features[live[x]], precision_root, weighted[x])
        cross_products(weighted[:count], weighted[:count], gram, np.bool_(True))
        cross_products(amplitudes, weighted[:count], targets, np.bool_(False))
        for x in range(count):
            gram[x, x] += penalty / sizes[x] + _RIDGE
        cholesky(gram, count)
        for q in range(rank):
            cholesky_solve(gram, targets[q, :count])
            for x in range(count):
                loadings[q, live[x]] = (loadings[q, live[x]] + targets[q, x]) / 2
    return amplitudes
