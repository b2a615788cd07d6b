"""Which columns have sensor error, and how much: one comparison of likelihoods for each."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.special import expit, logit, softmax

from scdkit.arrays import Bools, Floats
from scdkit.estimation.error_likelihood import ErrorFit, ErrorLikelihood
from scdkit.filtering.columns import FEWEST_STEPS
from scdkit.filtering.residuals import Residuals
from scdkit.series.transitions import Transitions

# The columns of one record tend to be measured alike: the share with error is small in most records, and large in some.
_SHARES, _RECORDS = np.array([[0.01], [0.9]]), np.array([0.9, 0.1])
_WORTH_FITTING = 0.1  # the probability by the first-order evidence, under which no maximum could reach one half
LEAST_AUTOCORRELATION = 0.5  # of successive readings; with less, the system's own shocks are taken back as errors are
_FEWEST_STEPS = 30  # for an error to be told from the noise


def fit_errors(residuals: Residuals, stated: Floats, candidates: Bools, noise: Floats | None) -> dict[int, ErrorFit]:
    """For each column with an error. `stated` is NaN for one of unknown size, and `candidates` may have one too.

    `noise` (rows, p) is the variance of the fitted noise, once there is one.
    """
    counts = residuals.transitions.usable.sum(axis=0)
    known = np.flatnonzero((stated != 0) & (counts >= FEWEST_STEPS)).tolist()
    undecided = np.flatnonzero(candidates & (counts >= _FEWEST_STEPS) & _is_persistent(residuals.transitions)).tolist()
    if not known + undecided:
        return {}
    likelihood = _likelihoods(residuals)  # each holds a dozen columns, so none is kept
    evidence = {column: likelihood(column).rough_evidence for column in undecided}
    fits = {}
    for column in known + _likely(evidence, _WORTH_FITTING):
        own = None if noise is None else noise[residuals.transitions.usable[:, column], column]
        fits[column] = likelihood(column).fit(stated[column] or np.nan, own)
    evidence |= {column: fits[column].evidence for column in undecided if column in fits}
    return {column: fits[column] for column in known + _likely(evidence, 0.5) if column in fits}


def _is_persistent(transitions: Transitions) -> Bools:
    variances = transitions.mean((transitions.filled - transitions.mean(transitions.filled)) ** 2)
    return np.asarray(transitions.mean(transitions.moves**2) < 2 * (1 - LEAST_AUTOCORRELATION) * variances)


def _likelihoods(residuals: Residuals) -> Callable[[int], ErrorLikelihood]:
    missing, names = residuals.model.missing, residuals.model.variables
    delays = {term for term in missing.terms if term.lag > 1 and term.effect in term.causes}
    if delays:
        others = missing.with_terms(term for term in missing.terms if term not in delays)
        residuals = Residuals(residuals.transitions, replace(residuals.model, missing=others))
    delayed = {term.effect for term in delays}
    return lambda column: ErrorLikelihood(residuals, column, names[column] in delayed)


def _likely(evidence: dict[int, float], least: float) -> list[int]:
    """The columns whose probability of an error is above `least`, from the log Bayes factors of all."""
    factors = np.array(list(evidence.values()))
    records = np.log(_RECORDS) + np.logaddexp(np.log1p(-_SHARES), np.log(_SHARES) + factors).sum(axis=1)
    return list(compress(evidence, softmax(records) @ expit(logit(_SHARES) + factors) > least))
