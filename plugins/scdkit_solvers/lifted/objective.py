"""What the search maximises: a support's score, which is its log evidence plus its log prior.

The evidence is `laplace.fit`'s integral, plus `floor_correction`, plus `slab_correction` for each term. A support is a
bit mask over the features.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import beta, betaln

from scdkit_solvers.compiler import subkernel
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints, cholesky, cross_products
from scdkit_solvers.lifted.likelihood import SLAB_DEGREES, SLAB_SCALE, Workspace

_NONLOCAL_SCALE = 0.15  # a non-local prior: the slab times θ² / (θ² + this²); chosen on simulations
_SLAB_PEAK = 1 / (SLAB_SCALE * np.sqrt(SLAB_DEGREES) * beta(0.5, SLAB_DEGREES / 2))  # the t's density at zero
_NONLOCAL_LOSS = np.pi * _SLAB_PEAK * _NONLOCAL_SCALE  # the mass that this takes, to first order
_LOG_NORMALISER = float(np.log(_SLAB_PEAK * (1 + _NONLOCAL_LOSS)))
_LAPLACE_FACTOR = float(np.log(2 * np.pi) / 2)  # for one more dimension
# The evidence halves where the amplitude holds this share of the variance, down to a least factor.
# Both were chosen on simulations.
_SLIGHT_SHARE, _LEAST_FACTOR = 0.05, 0.01
_TERMS_IN, _TERMS_OUT = 1, 3  # the beta prior on the share of features that are used; chosen on simulations
_COLLINEAR = 1e-11  # share of a feature's mean square that the rest of a support leaves unexplained
_REDUNDANT_PENALTY = 15.0  # far outside the search's window
_UNCOVERED_PENALTY = 1e9  # beyond any evidence, yet finite so that a climb can leave such a support


class SupportPrior(NamedTuple):
    """The prior that guides the search. `averaging` replaces it with one that is learned across variables."""

    by_size: Floats  # log probability of one support of each size
    required: Ints  # masks; a support must meet each
    floating: int  # the mask of the features that need the intercept, which is the last
    gram: Floats  # of the features, in its lower triangle, to tell supports that hold a redundant one


def support_prior(features: Floats, choices: int, required: Bools, floating: Bools) -> SupportPrior:
    """For a pool of `features` out of `choices`. A support needs a feature from each row of `required`."""
    m, n = features.shape
    sizes = np.arange(m + 2)
    if floating[:-1].all():  # the intercept is then no choice
        sizes, choices = np.maximum(sizes - 1, 0), choices - 1
    by_size = betaln(sizes + _TERMS_IN, np.maximum(choices - sizes, 0) + _TERMS_OUT)
    gram = np.empty((m, m))
    cross_products(features, features, gram, np.True_)
    return SupportPrior(by_size, masks_of(required), int(masks_of(floating)), gram / n)


def masks_of(supports: Bools) -> Ints:
    masks: Ints = supports @ (1 << np.arange(supports.shape[-1]))
    return masks


@subkernel
def log_prior(prior: SupportPrior, mask: int, size: int) -> float:
    total: float = prior.by_size[size]
    if mask & prior.floating and not mask >> (len(prior.gram) - 1):
        total -= _UNCOVERED_PENALTY
    for group in prior.required:
        total -= _UNCOVERED_PENALTY * (mask & group == 0)
    return total


@subkernel
def score_of(
    prior: SupportPrior, mask: int, support: Ints, integral: float, fitted: Floats, covariance: Floats
) -> float:
    """The score of a fitted support, whose `integral` already has its floor correction."""
    score = integral + log_prior(prior, mask, len(support)) - _REDUNDANT_PENALTY * _redundant(prior.gram, support)
    for x in range(len(support)):
        score += slab_correction(fitted[x], covariance[x, x])
    return score


def log_slab(coefficients: Floats, variances: Floats) -> Floats:
    """The whole log prior that the evidence gives each coefficient: `log_posterior`'s part and `slab_correction`'s."""
    squares = coefficients**2 + variances
    tails = (SLAB_DEGREES + 1) / 2 * np.log1p(coefficients**2 / (SLAB_DEGREES * SLAB_SCALE**2))
    return np.asarray(np.log(squares / (squares + _NONLOCAL_SCALE**2)) - tails + _LOG_NORMALISER)


@subkernel
def slab_correction(coefficient: float, variance: float) -> float:
    """What `fit` leaves out of the evidence for each term: the non-local factor, and the normalising constants."""
    square = coefficient**2 + variance
    return float(np.log(square / (square + _NONLOCAL_SCALE**2)) + _LOG_NORMALISER + _LAPLACE_FACTOR)


@subkernel
def floor_correction(work: Workspace) -> float:
    """After `fit`: where the floors hold nearly all the variance, the curvature overstates the evidence."""
    share = 0.0
    for k in range(len(work.variance)):
        share += work.amplitude[k] ** 2 / work.variance[k] / len(work.variance)
    return float(np.log(share / (share + _SLIGHT_SHARE) + _LEAST_FACTOR))


@subkernel
def _redundant(gram: Floats, support: Ints) -> int:
    """How many features of the support the others already span."""
    size, count = len(support), 0
    factor = np.zeros((size, size))
    for x in range(size):
        for y in range(x + 1):
            factor[x, y] = gram[support[x], support[y]] + _COLLINEAR / 100 * (x == y)
    cholesky(factor, size)
    for x in range(size):
        count += factor[x, x] ** 2 < _COLLINEAR
    return count
