"""How far a row's residuals are from independent Gaussian ones, and what the likelihood does about it."""

import numpy as np
from scipy.special import gammaln

from scdkit_solvers.lifted.kernels import Floats

GAUSSIAN = 100.0  # degrees of freedom that stand for no heavy tails
OUTLYING = 50.0  # a squared residual counts for at most this many variances when a level is estimated
_DEGREES = np.array([2.5, 3, 4, 5, 6, 8, 10, 15, 25, GAUSSIAN])
# Geary's ratio, E|z| / √E z², of Student's t.
_GEARY = np.sqrt((_DEGREES - 2) / np.pi) * np.exp(gammaln((_DEGREES - 1) / 2) - gammaln(_DEGREES / 2))
_GEARY_ERROR = 0.21  # its standard deviation for Gaussian noise, times √n
_DEGREES_PER_BLOCK = 1.5  # of the chi-squared law that the variance of overlapping blocks follows
# The rest were chosen on simulations.
_HEAVY = 1.5  # standard deviations under the Gaussian ratio at which tails count as heavy
_FEWEST_BLOCKS = 8
_SHORTEST_BLOCK = 8
_SIGNIFICANT = (2.0, 4.0)  # standard deviations between which the correction is phased in
_UNSEEN = 2.0  # the fit has absorbed the slowest swings, and blocks cannot show those longer than themselves


def degrees_of_freedom(standardised_squares: Floats, weights: Floats) -> float:
    """Those of the Student's t that matches Geary's ratio, once it is significantly under the Gaussian's."""
    ratio = weights @ np.sqrt(standardised_squares) / np.sqrt(weights @ standardised_squares * weights.sum())
    if ratio > _GEARY[-1] - _HEAVY * _GEARY_ERROR / np.sqrt(weights.sum()):
        return GAUSSIAN
    return float(np.interp(ratio, _GEARY, _DEGREES))


def persistence(standardised_squares: Floats, weights: Floats, own_shares: Floats, degrees: float) -> float:
    """By how much evidence is overstated; 1 unless the residuals show more dependence than their weights allow for.

    Variance that persists and that no column explains correlates by chance with every slow column. It makes long
    blocks of the likelihood's scores vary more than independent steps would, and evidence is overstated by that ratio.
    A step counts as far as its variance is the variable's own noise, since the rest says nothing about causes.
    """
    scores = standardised_squares / (degrees + standardised_squares)
    scores = own_shares * (scores - (weights * own_shares) @ scores / (weights @ own_shares))
    n, spread = len(scores), np.sqrt(weights @ scores**2 / len(scores))
    if not spread or n < _FEWEST_BLOCKS * _SHORTEST_BLOCK:
        return 1.0
    totals = np.concatenate([[0.0], np.cumsum(weights * scores / spread)])
    lengths = n // (_FEWEST_BLOCKS * 2 ** np.arange(int(np.log2(n / _FEWEST_BLOCKS / _SHORTEST_BLOCK)) + 1))
    blocks = (totals[size:] - totals[:-size] for size in lengths.tolist())
    ratios = np.array([sums @ sums / len(sums) for sums in blocks]) / (lengths * (1 - lengths / n))
    # The cube root of a chi-squared ratio is close to normal (Wilson and Hilferty).
    variances = 2 / (9 * _DEGREES_PER_BLOCK * (n / lengths - 1))
    significance = ((np.cbrt(ratios) - 1 + variances) / np.sqrt(variances)).max()
    return float(1 + np.interp(significance, _SIGNIFICANT, (0, _UNSEEN)) * max(ratios.max() - 1, 0))
