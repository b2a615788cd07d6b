"""Fisher scoring, damped as Levenberg's method is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from scdkit.arrays import Floats
from scdkit.estimation.state_space.estimate import VAGUE, Estimate, Linearised
from scdkit.estimation.state_space.unknowns import VARIANCES, Key, Point
from scdkit.model.shock_law import ShockLaw

ROUGH, FINE = 0.1, 0.005  # nats that a further step may still promise
_MOST_STEPS = 60
_LONGEST_STEP = 1.5  # units
_DAMPING_FACTOR = 4.0
_AMPLE, _GOOD, _POOR = 1.4, 0.5, 0.1  # shares of its promise that a step kept
_SLOW_STEPS = 3  # in a row that gain less than the tolerance end a search
_STEEPEST_FALL = 0.1  # of a variance in one step, since scoring overshoots from above
_NEAR = 2.0  # nats of promise within which a search that gets no further has converged: two standard errors
_MOST_LEVERAGE = 0.99
_PRIOR_RUNS, _PRIOR_SPREAD = 0.5, 0.05  # a spread is estimated as if half a run more had departed by 5%


def maximised(
    estimate: Estimate,
    tolerance: float,
    *,
    keys: Sequence[Key] | None = None,
    steps: int = _MOST_STEPS,
    tails: bool = True,
) -> Linearised:
    """The likelihood's nearest maximum in these unknowns, or in all. `tails` lets the degrees of freedom move too."""
    damping, slow = VAGUE, 0
    for _ in range(steps):
        here, unsettled = _reweighted(Linearised.of(estimate, keys), tails)
        estimate, promise = here.estimate, proposal(here, VAGUE)[1]
        if promise + unsettled < tolerance or slow == _SLOW_STEPS:
            return _judged(here)
        better, damping = _stepped(here, damping, tolerance)
        if (smooth := _smooth(here)) and estimate.cost - (better or estimate).cost < _POOR * promise:
            other, damping = _stepped(smooth, VAGUE, tolerance)
            better = other if other and other.cost < (better or estimate).cost else better
        if better is None and unsettled < tolerance:
            return _judged(here)
        slow = slow + 1 if estimate.cost - (better or estimate).cost + unsettled < tolerance else 0
        estimate = better or estimate
    return _judged(Linearised.of(estimate, keys))


def _judged(here: Linearised) -> Linearised:
    converged = proposal(_smooth(here) or here, VAGUE)[1] < _NEAR
    return replace(here, estimate=replace(here.estimate, converged=converged))


def _smooth(here: Linearised) -> Linearised | None:
    """Without the delays, if there are any. The likelihood has a kink at each whole row, which can block a step."""
    kept = [key for key in here.keys if not (key.kind == "told" and key.place in here.estimate.problem.delays)]
    return here.among(kept) if len(kept) < len(here.keys) else None


def _stepped(here: Linearised, damping: float, tolerance: float) -> tuple[Estimate | None, float]:
    while True:
        point, promise, longest = proposal(here, damping)
        if longest <= _LONGEST_STEP:
            trial = here.estimate.at(point)
            if trial and (gain := here.estimate.cost - trial.cost) > 0:
                change = (gain < _POOR * promise) - (gain > _GOOD * promise)
                next_damping = max(damping * _DAMPING_FACTOR ** (2 * change), VAGUE)
                return _extended(here, trial, damping, gain > _AMPLE * promise), next_damping
            if not promise > tolerance / _DAMPING_FACTOR:
                return None, VAGUE
        damping *= _DAMPING_FACTOR


def _extended(here: Linearised, best: Estimate, damping: float, worthwhile: bool) -> Estimate:
    """Where the model is wrong, the expected information can overstate the curvature, and steps fall short."""
    stretch = 1.0
    while worthwhile:
        point, _, longest = proposal(here, damping, stretch := 2 * stretch)
        trial = best.at(point) if longest <= _LONGEST_STEP else None
        if trial is None or trial.cost >= best.cost:
            break
        best = trial
    return best


def proposal(here: Linearised, damping: float, stretch: float = 1.0) -> tuple[Point, float, float]:
    """The next point, the gain that it promises, and its largest move in units."""
    estimate, reduced = here.estimate, here.information.reduced(damping)
    shared_slopes, own_slopes = (stretch * slopes for slopes in here.gradient)
    shared = np.zeros(0)
    if here.shared:
        low, high = np.array([_room(estimate, key) for key in here.shared]).T
        shared = _bounded(reduced.matrix, reduced.shared_moments(shared_slopes, own_slopes)[:, 0], low, high)
    own = reduced.own_solution(-own_slopes, shared[:, None])
    curved = np.sum(here.information.fitted(shared[:, None], own) ** 2) + np.sum(here.information.prior @ own**2)
    promise = -shared_slopes[:, 0] @ shared - np.sum(own_slopes * own) - curved / 2
    moves = zip(here.keys, [*shared, *own[..., 0].T], strict=True)
    point = {**estimate.point, **{key: estimate.moved(key, move) for key, move in moves}}
    for key, move in zip(here.shared, shared, strict=True):  # exactly on a limit, whatever the rounding
        for room, limit in zip(estimate.room(key), estimate.limits(key), strict=True):
            if np.isclose(move, room, rtol=1e-9, atol=0):
                point[key] = limit
    return point, float(promise), max(np.abs(shared).max(initial=0), np.abs(own).max(initial=0))


def _room(estimate: Estimate, key: Key) -> tuple[float, float]:
    low, high = estimate.room(key)
    if key.kind in VARIANCES and estimate.point[key] > estimate.error_alone(key):
        low *= 1 - _STEEPEST_FALL
    return low, high


def _bounded(matrix: Floats, slopes: Floats, low: Floats, high: Floats) -> Floats:
    """The least of `x'Mx / 2 + slopes'x` in a box."""
    sizes = np.sqrt(matrix.diagonal())
    curvatures, axes = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    roots = np.sqrt(np.maximum(curvatures, np.finfo(float).eps))
    root, target = roots[:, None] * axes.T, -(slopes / sizes) @ axes / roots
    return np.asarray(lsq_linear(root, target, (low * sizes, high * sizes), "bvls").x / sizes)


def _reweighted(here: Linearised, tails: bool) -> tuple[Linearised, float]:
    """With new leverages, spreads and degrees of freedom, and roughly the nats by which the spreads have moved."""
    estimate, record, reduced = here.estimate, here.estimate.problem.record, here.reduced
    leverages, spreads, degrees, moved = estimate.leverages, dict(estimate.spreads), estimate.degrees, 0.0
    if here.own:
        leverages = np.minimum(here.information.leverages(reduced), _MOST_LEVERAGE)
    for place, key in enumerate(here.own):
        if key.kind == "run":  # MacKay's fixed point
            informed = np.maximum(1 - reduced.own_variances[:, place] / spreads[key.place] ** 2, 0).sum()
            squares = estimate.point[key] @ estimate.point[key] + _PRIOR_RUNS * _PRIOR_SPREAD**2
            spreads[key.place] = float(np.sqrt(squares / (informed + _PRIOR_RUNS)))
            moved += (informed + _PRIOR_RUNS) * np.log(spreads[key.place] / estimate.spreads[key.place]) ** 2
    if tails:
        shocks, present = np.zeros((2, *record.counted.shape))
        shocks[record.counted] = estimate.filter.standardised / np.sqrt(1 - leverages)
        present[record.counted] = (estimate.problem.weights > 0) & (leverages < _MOST_LEVERAGE)
        degrees = ShockLaw.fitted(shocks, present).degrees
    return replace(here, estimate=replace(estimate, leverages=leverages, spreads=spreads, degrees=degrees)), moved
