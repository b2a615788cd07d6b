"""Where a fit starts."""

import numpy as np

from scdkit_solvers.lifted.kernels import Floats
from scdkit_solvers.missing_physics.candidates import OWN_LINEAR, Candidates, Equation
from scdkit_solvers.missing_physics.library import CONSTANT

_FORGETFUL = 0.25  # a correlation between successive rows, under which no flow can be traced through them
_PLAIN = 4.0  # standard errors


def forgets(candidates: Candidates) -> bool:
    """Whether the typical variable keeps too little of one row in the next for its terms to flow."""
    return bool(np.median(candidates.readings.transitions.autocorrelations[candidates.effects]) < _FORGETFUL)


def first_guesses(candidates: Candidates, responses: Floats, stepwise: bool) -> dict[int, Equation]:
    """Each variable's mean reversion, where that is plain, and its median rate besides.

    What is left is close enough to the shocks for the first weights, and for seeing what the variables share.
    """
    base, effects, intervals = candidates.offers[0], candidates.effects, candidates.readings.transitions.intervals
    own, steps = base.kinds == OWN_LINEAR, np.flatnonzero(intervals)
    terms = np.where(own, candidates.numbers(base), CONSTANT).max(axis=1, initial=CONSTANT)
    rates = responses[effects].take(steps, axis=1)
    regressors = candidates.values(terms, candidates.acting(stepwise)).take(steps, axis=1)
    instruments = candidates.instruments(terms).take(steps, axis=1)
    instruments = (instruments - (instruments @ intervals[steps] / intervals.sum())[:, None]) * intervals[steps]
    scores = instruments * (rates - rates.mean(axis=1, keepdims=True))
    moments, strengths = scores.sum(axis=1), np.vecdot(instruments, regressors)
    plain = (terms != CONSTANT) & (moments**2 > _PLAIN**2 * np.vecdot(scores, scores)) & (strengths > 0)
    slopes = np.divide(moments, strengths, out=np.zeros(len(effects)), where=plain)
    constants = np.median(rates - slopes[:, None] * regressors, axis=1)
    return {
        i: Equation(np.array([CONSTANT, term][: 1 + shown]), np.array([constant, slope][: 1 + shown]))
        for i, term, shown, constant, slope in zip(effects.tolist(), terms, plain, constants, slopes, strict=True)
    }
