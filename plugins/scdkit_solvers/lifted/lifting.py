"""Lifting: the variance as `‖L φ‖²`, with several rows in L.

The likelihood of one amplitude `θ·φ` has a barrier wherever that amplitude is zero, so every pattern of its signs is
a basin of its own. A sum of several squares is almost never zero, and has no such barriers.
"""

import numpy as np

from scdkit_solvers.compiler import kernel, subkernel
from scdkit_solvers.lifted.kernels import (
    Floats,
    Ints,
    cholesky,
    cholesky_solve,
    combine,
    copy,
    cross_products,
    multiply,
)
from scdkit_solvers.lifted.likelihood import Sample

_TINY = 1e-30  # keeps a variance positive
# The rest were chosen on simulations.
_RANK = 3
_PENALTIES, _ITERATIONS = (0.0, 1.0, 4.0), (12, 18, 18)  # along a path, and how many are spent at each
_SOFTENING = 0.02  # share of each squared residual that is added to its variance
_LARGE_INTERCEPT = 1.5  # beside random loadings of unit size in all
_RIDGE = 0.5
_DEAD = 1e-5  # squared size under which a column of L is dropped
_MOST_STEPS = 4000  # this only finds basins, for which a thinned series is enough


def lifted_paths(sample: Sample, rng: np.random.Generator, count: int, near_constant: bool) -> tuple[Floats, Floats]:
    """At each positive penalty of so many paths: L, and the products of its standardised amplitudes `L φ / √v`.

    Each path starts at random; with `near_constant`, the first starts near constant noise.
    """
    stride = -(-len(sample.squares) // _MOST_STEPS)
    features, squares, known, weights = (
        np.ascontiguousarray(values[..., ::stride])
        for values in (sample.features, sample.squares, sample.known, sample.step_weights)
    )
    starts = rng.normal(size=(count, _RANK, len(features))) / np.sqrt(_RANK * len(features))
    if near_constant:
        starts[0, 0, -1] = _LARGE_INTERCEPT
    loadings = np.empty((count, len(_PENALTIES), _RANK, len(features)))
    products = np.empty((count, len(_PENALTIES), _RANK, _RANK))
    for start, own_loadings, own_products in zip(starts, loadings, products, strict=True):
        lift(features, squares, known, np.sqrt(weights), start, own_loadings, own_products)
    return np.concatenate(loadings[:, 1:]), np.concatenate(products[:, 1:])


@kernel
def lift(
    features: Floats,
    squares: Floats,
    known: Floats,
    root_weights: Floats,
    loadings: Floats,
    path: Floats,
    products: Floats,
) -> None:
    """Improve `loadings` in place by a damped fixed point, whose reweighted penalty drives whole columns to zero.

    `Lᵀ ← (Σ φφᵀ/v + diag(penalty / ‖L_j‖²))⁻¹ (Σ r² φφᵀ/v²) Lᵀ`

    The sums are weighted, and v includes the known variances. Either may be empty, as in a `Sample`. What each penalty
    ends with goes into `path` and `products`.
    """
    (m, n), rank = features.shape, len(loadings)
    amplitudes, weighted, gram = np.empty((rank, n)), np.empty((m, n)), np.empty((m, m))
    targets, sizes, live = np.empty((rank, m)), np.empty(m), np.empty(m, np.int64)
    precision_root, misfit = np.empty(n), np.empty(n)
    for stage in range(len(path)):
        for iteration in range(_ITERATIONS[stage] + 1):
            count = _live_columns(loadings, live, sizes)
            for k in range(n):
                precision_root[k] = _SOFTENING * squares[k] + _TINY
            for k in range(len(known)):
                precision_root[k] += known[k]
            for q in range(rank):
                amplitude = amplitudes[q]
                for x in range(count):
                    targets[q, x] = loadings[q, live[x]]
                combine(targets[q], features, live[:count], amplitude)
                for k in range(n):
                    precision_root[k] += amplitude[k] ** 2
            for k in range(n):
                precision_root[k] = 1 / np.sqrt(precision_root[k])
                misfit[k] = squares[k] * precision_root[k] ** 3
            for k in range(len(root_weights)):
                precision_root[k], misfit[k] = root_weights[k] * precision_root[k], root_weights[k] * misfit[k]
            for q in range(rank):
                amplitude, weights = amplitudes[q], misfit if iteration < _ITERATIONS[stage] else precision_root
                for k in range(n):
                    amplitude[k] *= weights[k]
            if iteration == _ITERATIONS[stage]:
                break
            for x in range(count):
                multiply(features[live[x]], precision_root, weighted[x])
            cross_products(weighted[:count], weighted[:count], gram, np.bool_(True))
            cross_products(amplitudes, weighted[:count], targets, np.bool_(False))
            for x in range(count):
                gram[x, x] += _PENALTIES[stage] / sizes[x] + _RIDGE
            cholesky(gram, count)
            for q in range(rank):
                cholesky_solve(gram, targets[q, :count])
                for x in range(count):
                    loadings[q, live[x]] = (loadings[q, live[x]] + targets[q, x]) / 2
        cross_products(amplitudes, amplitudes, products[stage], np.bool_(False))
        for q in range(rank):
            copy(loadings[q], path[stage, q])


@subkernel
def _live_columns(loadings: Floats, live: Ints, sizes: Floats) -> int:
    """Zero the columns that have died, list the others with their squared sizes, and count them."""
    count = 0
    for j in range(loadings.shape[1]):
        sizes[count], live[count] = 0.0, j
        for q in range(len(loadings)):
            sizes[count] += loadings[q, j] ** 2
        if sizes[count] > _DEAD:
            count += 1
        else:
            for q in range(len(loadings)):
                loadings[q, j] = 0.0
    return count
