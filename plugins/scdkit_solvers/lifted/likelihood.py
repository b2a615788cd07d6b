"""The posterior of one row's coefficients on a given support, and its Laplace approximation.

A residual is Student's t with squared scale `v = (θ·φ)² + c₀ w₀ + c₁ w₁`. The two floors are fitted with θ: `w₀` is
the recent mean square, which stands for the amplitude moving within a step, and `w₁` is constant. They also smooth the
barriers at `θ·φ = 0`, by as much as the support's misfit calls for. Parameters are θ followed by `log c₀, log c₁`.
"""

from typing import NamedTuple

import numpy as np

from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.kernels import (
    Floats,
    Ints,
    add_scaled,
    cholesky,
    cholesky_solve,
    copy,
    cross_products,
    dot,
    log_sum,
    multiply,
)

# Features and residuals have unit mean square, so these priors carry no units.
FLOOR_CENTRES, _FLOOR_SPREADS = (-6.0, -6.0), (1.5, 2.5)  # normal, on log c
_SLAB_SCALE, _SLAB_DEGREES = 0.5, 3.0  # Student's t, on each coefficient
_NEGLIGIBLE = 0.2  # the slab is hollowed out within about this distance of zero
_TOLERANCE = 0.05
_MOST_ITERATIONS = 12


class Row(NamedTuple):
    """One variable's data."""

    features: Floats  # (m, n)
    squares: Floats  # (n,), the squared residuals
    floor_shapes: Floats  # (2, n)
    degrees: float  # of freedom
    weight: float  # of each step's evidence; under 1 where steps are not independent


class Workspace(NamedTuple):
    """Scratch space. After `linearise` it describes the posterior around the current parameters."""

    amplitude: Floats
    variance: Floats
    spare: Floats
    slope: Floats  # a feature times this is its row of `jacobian`
    jacobian: Floats  # weighted derivatives of log v, then one row of working residuals
    factor: Floats  # Cholesky factor of the precision


def workspace_for(size: int, steps: int) -> Workspace:
    amplitude, variance, spare, slope = np.empty((4, steps))
    return Workspace(amplitude, variance, spare, slope, np.empty((size + 3, steps)), np.empty((size + 3, size + 3)))


@kernel
def log_posterior(row: Row, support: Ints, parameters: Floats, work: Workspace) -> float:
    size, amplitude, variance, widened = len(support), work.amplitude, work.variance, work.spare
    amplitude.fill(0.0)
    total = 0.0
    for x in range(size):
        add_scaled(parameters[x], row.features[support[x]], amplitude)
        total -= (_SLAB_DEGREES + 1) / 2 * np.log(1 + parameters[x] ** 2 / (_SLAB_DEGREES * _SLAB_SCALE**2))
    multiply(amplitude, amplitude, variance)
    for q in range(2):
        add_scaled(np.exp(parameters[size + q]), row.floor_shapes[q], variance)
        total -= ((parameters[size + q] - FLOOR_CENTRES[q]) / _FLOOR_SPREADS[q]) ** 2 / 2
    copy(variance, widened)
    add_scaled(1 / row.degrees, row.squares, widened)
    return total - row.weight / 2 * ((row.degrees + 1) * log_sum(widened) - row.degrees * log_sum(variance))


@kernel
def linearise(row: Row, support: Ints, parameters: Floats, work: Workspace, gradient: Floats) -> float:
    """After `log_posterior`: fill `gradient` and the workspace, and return half the precision's log determinant.

    The precision is midway between the expected and the observed information, which keeps steps safe near barriers.
    """
    size, degrees, spare, slope, factor = len(support), row.degrees, work.spare, work.slope, work.factor
    jacobian, variance, amplitude = work.jacobian[: size + 3], work.variance, work.amplitude
    working, weight = jacobian[size + 2], row.weight
    information = weight * degrees / (degrees + 3) / 2
    for k in range(len(spare)):
        working[k] = (degrees + 1) * (1 - variance[k] / spare[k])  # z², capped as the t's tails ask
    for k in range(len(spare)):
        share = information * (1 + working[k]) / 2
        inverse = 1 / (np.sqrt(share) * variance[k])
        working[k], spare[k] = weight * (working[k] - 1) / 2 * inverse * variance[k], share * inverse
    for k in range(len(spare)):
        slope[k] = 2 * amplitude[k] * spare[k]
    for x in range(size):
        multiply(row.features[support[x]], slope, jacobian[x])
    for q in range(2):
        out, shape, level = jacobian[size + q], row.floor_shapes[q], np.exp(parameters[size + q])
        for k in range(len(spare)):
            out[k] = level * shape[k] * spare[k]
    cross_products(jacobian, jacobian, factor, np.bool_(True))
    for x in range(size + 2):
        if x < size:
            precision, centre = (_SLAB_DEGREES + 1) / (_SLAB_DEGREES * _SLAB_SCALE**2 + parameters[x] ** 2), 0.0
        else:
            precision, centre = 1 / _FLOOR_SPREADS[x - size] ** 2, FLOOR_CENTRES[x - size]
        factor[x, x] += precision
        gradient[x] = factor[size + 2, x] - precision * (parameters[x] - centre)
    return cholesky(factor, size + 2)


@kernel
def fit(row: Row, support: Ints, parameters: Floats, work: Workspace, hopeless: float) -> tuple[float, Floats]:
    """Move `parameters` to their mode by damped scoring; return the log evidence and their covariance.

    It gives up early when the evidence will plainly stay under `hopeless`. The workspace is left at the result.
    """
    count = len(parameters)
    gradient, step, trial = np.zeros(count), np.zeros(count), np.zeros(count)
    copy(parameters, trial)
    value = evidence = -np.inf
    iterations, length = 0, 1.0
    while True:
        trial_value, stuck = log_posterior(row, support, trial, work), length == 0
        if trial_value > value or stuck:
            copy(trial, parameters)
            value, length = trial_value, 1.0
            evidence = value - linearise(row, support, parameters, work, gradient)
            copy(gradient, step)
            cholesky_solve(work.factor, step)
            gain = dot(gradient, step) / 2
            if stuck or gain < _TOLERANCE or iterations == _MOST_ITERATIONS:
                break
            if iterations >= 2 and evidence + 8 * gain < hopeless:
                break
            iterations += 1
        else:
            length = length * 0.35 if length > 0.02 else 0.0
        for x in range(count):
            trial[x] = parameters[x] + length * (step[x] if x < count - 2 else min(max(step[x], -2.0), 2.0))
    covariance = np.zeros((count, count))
    for x in range(count):
        covariance[x, x] = 1.0
        cholesky_solve(work.factor, covariance[x])
    return evidence, covariance


@kernel
def slab_correction(coefficient: float, variance: float) -> float:
    """What `fit` leaves out of the evidence for each term: the hollow in the slab, and the normalising constants."""
    square = coefficient**2 + variance
    return float(np.log(square / (square + _NEGLIGIBLE**2)) + np.log(1 + 2.3 * _NEGLIGIBLE) + 0.62)


@kernel
def floor_correction(work: Workspace) -> float:
    """After `fit`: where the floors hold nearly all the variance, the curvature overstates the evidence."""
    share = 0.0
    for k in range(len(work.variance)):
        share += work.amplitude[k] ** 2 / work.variance[k] / len(work.variance)
    return float(np.log(share / (share + 0.05) + 0.01))


@kernel
def additions(features: Floats, chosen: Ints, work: Workspace, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """After `fit`, a score test for each chosen feature: its estimate and precision, and how the others move."""
    count, m, n = len(covariance), len(chosen), features.shape[1]
    estimates, precisions, shifts = np.zeros(m), np.zeros(m), np.zeros((m, count))
    added, products = np.zeros((2, n)), np.zeros((2, count + 1))
    for first in range(0, m, 2):
        pair = min(2, m - first)
        for y in range(pair):
            multiply(features[chosen[first + y]], work.slope, added[y])
        cross_products(added[:pair], work.jacobian[: count + 1], products, np.bool_(False))
        for y in range(pair):
            j = first + y
            for x in range(count):
                shifts[j, x] = -dot(covariance[x], products[y])
            precisions[j] = max(dot(added[y], added[y]) + dot(shifts[j], products[y]), 0.0) + 1 / _SLAB_SCALE**2
            estimates[j] = products[y, count] / precisions[j]
    return estimates, precisions, shifts
