"""The posterior density of one variable's parameters on a given support, with its gradient and curvature.

A residual is Student's t with squared scale `v = (θ·φ)² + c₀ w₀ + c₁ w₁ + known`. The two floors are fitted with θ:
`w₀` is the recent mean square, which stands for the amplitude moving within a step, and `w₁` is constant. They also
smooth the barriers at `θ·φ = 0`, by as much as the support's misfit calls for. In a model with the reactions' own
noise, their variance is `w₁`.
"""

from typing import NamedTuple

import numpy as np

from scdkit_solvers.compiler import subkernel
from scdkit_solvers.lifted.kernels import (
    Floats,
    Ints,
    add_scaled,
    cholesky,
    combine,
    cross_products,
    log_sum,
    multiply,
    weighted_log_sum,
)
from scdkit_solvers.lifted.packing import FLOORS


class LevelPrior(NamedTuple):
    """Normal, on log c."""

    centre: float
    spread: float


# Features and residuals have unit mean square, so these priors carry no units. All were chosen on simulations.
MOVING_LEVEL, CONSTANT_LEVEL, REACTION_LEVEL = LevelPrior(-6.0, 1.5), LevelPrior(-6.0, 2.5), LevelPrior(0.0, 1.5)
SLAB_SCALE, SLAB_DEGREES = 0.5, 3.0  # Student's t, on each coefficient


class Sample(NamedTuple):
    """All that the likelihood of one variable reads."""

    features: Floats  # (m, n)
    squares: Floats  # (n,), the squared residuals
    floor_shapes: Floats  # (FLOORS, n)
    floor_priors: tuple[LevelPrior, LevelPrior]
    known: Floats  # (n,), variance beside the noise; empty for none
    step_weights: Floats  # (n,), each above 0; empty for all 1
    degrees: float  # of freedom
    weight: float  # of every step's evidence; under 1 where variance persists


def has_reactions(sample: Sample) -> bool:
    return sample.floor_priors[1] == REACTION_LEVEL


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
    rows = size + FLOORS + 1
    return Workspace(amplitude, variance, spare, slope, np.empty((rows, steps)), np.empty((rows, rows)))


@subkernel
def known_share(degrees: float) -> float:
    """The squared scale of a Student's t whose variance is 1."""
    return (degrees - 2) / degrees


@subkernel
def log_posterior(sample: Sample, support: Ints, parameters: Floats, work: Workspace) -> float:
    """Up to a constant. `parameters` are packed over the support alone."""
    size, amplitude, variance, widened = len(support), work.amplitude, work.variance, work.spare
    combine(parameters, sample.features, support, amplitude)
    total = 0.0
    for x in range(size):
        total -= (SLAB_DEGREES + 1) / 2 * np.log(1 + parameters[x] ** 2 / (SLAB_DEGREES * SLAB_SCALE**2))
    for q in range(FLOORS):
        total -= ((parameters[size + q] - sample.floor_priors[q].centre) / sample.floor_priors[q].spread) ** 2 / 2
    moving, second, shapes = np.exp(parameters[size]), np.exp(parameters[size + 1]), sample.floor_shapes
    for k in range(len(variance)):
        variance[k] = amplitude[k] ** 2 + moving * shapes[0, k] + second * shapes[1, k]
    if len(sample.known):
        add_scaled(known_share(sample.degrees), sample.known, variance)
    for k in range(len(variance)):
        widened[k] = variance[k] + sample.squares[k] / sample.degrees
    if len(sample.step_weights):
        wide, narrow = weighted_log_sum(widened, sample.step_weights), weighted_log_sum(variance, sample.step_weights)
    else:
        wide, narrow = log_sum(widened), log_sum(variance)
    return total - sample.weight / 2 * ((sample.degrees + 1) * wide - sample.degrees * narrow)


@subkernel
def linearise(sample: Sample, support: Ints, parameters: Floats, work: Workspace, gradient: Floats) -> float:
    """After `log_posterior`: fill `gradient` and the workspace, and return half the precision's log determinant.

    The precision is midway between the expected and the observed information, which keeps steps safe near barriers.
    """
    size, degrees, spare, slope, factor = len(support), sample.degrees, work.spare, work.slope, work.factor
    count = size + FLOORS
    jacobian, variance, amplitude = work.jacobian[: count + 1], work.variance, work.amplitude
    working, weight = jacobian[count], sample.weight
    information = weight * degrees / (degrees + 3) / 2  # Fisher's, about log v
    for k in range(len(spare)):
        working[k] = (degrees + 1) * (1 - variance[k] / spare[k])  # z², capped as the t's tails ask
    for k in range(len(spare)):
        share = information * (1 + working[k]) / 2
        inverse = 1 / (np.sqrt(share) * variance[k])
        working[k], spare[k] = weight * (working[k] - 1) / 2 * inverse * variance[k], share * inverse
    for k in range(len(sample.step_weights)):
        root = np.sqrt(sample.step_weights[k])
        working[k], spare[k] = root * working[k], root * spare[k]
    for k in range(len(spare)):
        slope[k] = 2 * amplitude[k] * spare[k]
    for x in range(size):
        multiply(sample.features[support[x]], slope, jacobian[x])
    for q in range(FLOORS):
        out, shape, level = jacobian[size + q], sample.floor_shapes[q], np.exp(parameters[size + q])
        for k in range(len(spare)):
            out[k] = level * shape[k] * spare[k]
    cross_products(jacobian, jacobian, factor, np.bool_(True))
    for x in range(count):
        if x < size:
            precision, centre = (SLAB_DEGREES + 1) / (SLAB_DEGREES * SLAB_SCALE**2 + parameters[x] ** 2), 0.0
        else:
            precision, centre = 1 / sample.floor_priors[x - size].spread ** 2, sample.floor_priors[x - size].centre
        factor[x, x] += precision
        gradient[x] = factor[count, x] - precision * (parameters[x] - centre)
    return cholesky(factor, count)
