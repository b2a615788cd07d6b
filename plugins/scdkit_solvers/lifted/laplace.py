"""The mode of the posterior on one support, and the quadratic model around it."""

import numpy as np

from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.kernels import (
    TILE,
    Floats,
    Ints,
    cholesky_inverse,
    cholesky_solve,
    copy,
    cross_products,
    dot,
    multiply,
)
from scdkit_solvers.lifted.likelihood import SLAB_SCALE, Sample, Workspace, linearise, log_posterior
from scdkit_solvers.lifted.packing import FLOORS

# These trade time against accuracy, and were chosen on simulations.
_TOLERANCE = 0.05  # gain in log posterior that the next step must promise
_MOST_ITERATIONS = 12
_FAIR_TRIAL, _OPTIMISM = 2, 8  # after so many iterations, a fit can gain at most so many times its next step's promise
_BACKTRACK, _SHORTEST_STEP = 0.35, 0.02  # shares of the step before, and of the full step
_LONGEST_FLOOR_STEP = 2.0  # in log c, where the posterior is far from quadratic


@kernel
def fit(sample: Sample, support: Ints, parameters: Floats, work: Workspace, hopeless: float) -> tuple[float, Floats]:
    """Move `parameters` to their mode by damped scoring; return Laplace's log integral and their covariance.

    It gives up early when the integral will plainly stay under `hopeless`. The workspace is left at the result.
    """
    count = len(parameters)
    gradient, step, trial = np.zeros(count), np.zeros(count), np.zeros(count)
    copy(parameters, trial)
    value = integral = -np.inf
    iterations, length = 0, 1.0
    while True:
        trial_value, stuck = log_posterior(sample, support, trial, work), length == 0
        if trial_value > value or stuck:
            copy(trial, parameters)
            value, length = trial_value, 1.0
            integral = value - linearise(sample, support, parameters, work, gradient)
            copy(gradient, step)
            cholesky_solve(work.factor, step)
            gain = dot(gradient, step) / 2
            if stuck or gain < _TOLERANCE or iterations == _MOST_ITERATIONS:
                break
            if iterations >= _FAIR_TRIAL and integral + _OPTIMISM * gain < hopeless:
                break
            iterations += 1
        else:
            length = length * _BACKTRACK if length > _SHORTEST_STEP else 0.0
        for x in range(count):
            move = step[x] if x < count - FLOORS else min(max(step[x], -_LONGEST_FLOOR_STEP), _LONGEST_FLOOR_STEP)
            trial[x] = parameters[x] + length * move
    return integral, cholesky_inverse(work.factor, count)


@kernel
def additions(features: Floats, chosen: Ints, work: Workspace, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """After `fit`, a score test for each chosen feature: its estimate and precision, and how the others move."""
    count, m, n = len(covariance), len(chosen), features.shape[1]
    estimates, precisions, shifts = np.zeros(m), np.zeros(m), np.zeros((m, count))
    added, products = np.empty((TILE, n)), np.empty((TILE, count + 1))
    for first in range(0, m, TILE):
        batch = min(TILE, m - first)
        for y in range(batch):
            multiply(features[chosen[first + y]], work.slope, added[y])
        cross_products(added[:batch], work.jacobian[: count + 1], products, np.bool_(False))
        for y in range(batch):
            j = first + y
            for x in range(count):
                shifts[j, x] = -dot(covariance[x], products[y])
            precisions[j] = max(dot(added[y], added[y]) + dot(shifts[j], products[y]), 0.0) + 1 / SLAB_SCALE**2
            estimates[j] = products[y, count] / precisions[j]
    return estimates, precisions, shifts
