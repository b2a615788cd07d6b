"""The background of the noise: a regression of the logarithm of each variance, by Fisher's scoring."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, ratio
from scdkit.background.drivers import (
    has_long_stretches,
    most_drivers,
    persistent_direction,
    reach_enough,
    shows_a_driver,
)
from scdkit.background.effects import fitted_effects, moved_columns, with_shares
from scdkit.background.regression import Regression, Responses
from scdkit.background.request import Request
from scdkit.background.search import revised, selected
from scdkit.model.background import Effects, scales_of
from scdkit.model.components import Clock, Component, Driver, Runs, Shift

# The score of a log variance under Student's t with 8 degrees of freedom, which no outlier sways; its mean and its
# slope where the shocks are Gaussian.
_DEGREES, _MEAN_SCORE, _SCORE_SLOPE = 8.0, 0.853, 0.669
_SCORING_ROUNDS = 3  # the first is already efficient if it starts near the fit
_LEAST_VARIANCE = 1e-10  # of a variable's mean; a noise that dies out with its causes falls nearly so far
_REACH = 7.0  # how far a log variance may leave the range of the solver's own: about a thousand times
_LEAST_SHARE = 0.3  # of a step's variance that counts as its own noise, in the information
_QUIET = 0.3  # of a residual's mean size; it keeps the logarithm of a small one from being an outlier
_DECAYS = (0.3, 0.6, 0.8, 0.9, 0.95, 0.98)  # of a driver's filter; the likelihood is flat between neighbours
_OWN_DECAYS = (0.8, 0.97)  # of a variable's own volatility, which is a rival in the search
_OVERLAP_STEPS = 3.0  # steps that are each worth w are all but independent after 3 (1 / w - 1) of them
_SLOW = frozenset({"trends", "shifts"})
_STRING = 3  # shifts in one column alone; two are a regime that begins and ends
_MOST_DRIVERS = 2  # squares say far less than the residuals themselves


@dataclass(frozen=True, eq=False)
class NoiseSteps:
    """The residuals of the variables that have noise. Arrays are (count, rows) unless it says otherwise.

    Attributes:
        columns: (count,), their positions among the variables.
        states: (rows, p).
        squares: Each residual's, over the step's duration.
        known: The variance in it that is not the variable's own noise.
        weights: How much of an independent step each is worth; 0 where there is none.
        fitted: The log variance of the own noise, as the solver fitted it without any background.
    """

    clock: Clock
    columns: Ints
    states: Floats
    squares: Floats
    known: Floats
    weights: Floats
    fitted: Floats

    def responses(self, rivals: Floats, logs: Floats | None = None) -> Responses:
        """The working responses about these log variances, or the fitted ones, beside these rival log variances."""
        logs = self.fitted if logs is None else logs
        variances = np.exp(logs)
        squares = ratio(self.squares, variances + self.known)
        scores = ((_DEGREES + 1) * (1 - _DEGREES / (_DEGREES + squares)) - _MEAN_SCORE) / _SCORE_SLOPE
        weights = worth = self.weights
        if self.known.any():
            shares = ratio(variances, variances + self.known)
            # Steps that are all sensor error say nothing, and must not let a coefficient run off (Levenberg's damping).
            weights, worth = weights * shares, worth * np.maximum(shares, _LEAST_SHARE) ** 2
        # Heavier tails lower every score, which says nothing of the background.
        scores -= ratio(np.vecdot(scores, weights), weights.sum(axis=1))[:, None]
        values = logs + ratio(scores * weights, worth)
        return Responses(self.clock, self.columns, values, worth, list(rivals[:, None]), robust=False)


def log_variances(variances: Floats, weights: Floats) -> Floats:
    """(count, rows), finite even where a variance is 0."""
    means = ratio(np.vecdot(variances, weights), weights.sum(axis=1))[:, None]
    return np.log(variances + (_LEAST_VARIANCE * means + np.finfo(float).tiny))


def log_sizes(squares: Floats, present: Bools) -> Floats:
    """(count, rows), centred: the signals from which a driver of the noise is predicted."""
    sizes, counts = np.sqrt(squares) * present, present.sum(axis=1, keepdims=True, dtype=float)
    logs = np.log(ratio(sizes * counts, sizes.sum(axis=1, keepdims=True)) + _QUIET) * present
    return np.asarray(logs - ratio(logs.sum(axis=1, keepdims=True), counts) * present)


def overlap(weights: Floats) -> int:
    """Under sensor error neighbouring steps overlap by so many rows, and a prediction must reach beyond that."""
    return int(np.ceil(_OVERLAP_STEPS * (np.count_nonzero(weights) / weights.sum() - 1)))


def noise_components(
    steps: NoiseSteps,
    request: Request,
    of_drift: Sequence[Component],
    whole: Callable[[], Floats],
    own: Callable[[], Floats] | None,
) -> list[Component]:
    """Those of the drift, and what else the evidence asks for.

    `whole` gives the log variances that the noise edges do, and `own` gives the same without the other columns, if any
    is a cause. Where the drift has a background the columns follow it, and would hide it in the noise, so then they are
    no rivals. Otherwise a part must add to the solver's whole fit, its moving floor included.
    """
    responses, signals = steps.responses(steps.fitted), log_sizes(steps.squares, steps.weights > 0)
    inherited = [each for each in of_drift if not isinstance(each, Runs)]
    edges = own if own and of_drift else whole
    rivals = (edges() if of_drift else steps.fitted)[None]
    if has_long_stretches(steps.clock):  # volatility that comes and goes is no string of shifts
        rivals = np.vstack([rivals, steps.clock.discounted_pasts(signals, _OWN_DECAYS)])
    searched = replace(responses, rivals=list(rivals.swapaxes(0, 1)))
    hidden = signals if own and not of_drift else signals[:0]
    quick = replace(request, kinds=request.kinds - _SLOW)
    found = selected(Regression(searched, inherited), quick, steps.states, hidden).components
    # A driver follows any course that the columns share, and leaves more to the edges than a string of shifts would.
    drivers = _drivers(steps, responses, whole, found, signals) if "drivers" in request.kinds else []
    if not drivers:
        found = _with_slow_parts(Regression(searched, found), request, steps.states).components
    if laws := [each for each in found if isinstance(each, Runs)]:
        # A variable's own past took part of its level.
        alone = Regression(replace(responses, rivals=list(edges()[:, None])), found)
        found = revised(alone, steps.states, laws).components
    return [*found, *drivers]


def _with_slow_parts(regression: Regression, request: Request, states: Floats) -> Regression:
    """With the trend and the shifts, of the columns that have no volatility of their own.

    One that gives most of the evidence for each of a string of shifts has that, and the solver allows for it.
    """
    responses, request = regression.responses, replace(request, kinds=request.kinds & _SLOW)
    start, calm = regression, np.ones((len(responses.columns), 1), dtype=bool)
    while calm.any():
        found = selected(start, request, states, states.T[:0])
        shifts = [each for each in found.components[len(regression.components) :] if isinstance(each, Shift)]
        nets = [found.without(each).gains(each.regressors(found.clock)).net for each in shifts]
        evidence = np.maximum(np.reshape(nets, (-1, *calm.shape)), 0)
        restless = (2 * evidence > evidence.sum(axis=1, keepdims=True)).sum(axis=0) >= _STRING
        if not restless.any():
            return found if calm.all() else Regression(responses, found.components)
        calm &= ~restless
        start = Regression(replace(responses, worth=responses.worth * calm), regression.components)
    return regression


def _drivers(
    steps: NoiseSteps, beside_fit: Responses, whole: Callable[[], Floats], others: Sequence[Component], signals: Floats
) -> list[Component]:
    drivers: list[Component] = []
    for _ in range(min(most_drivers(steps.clock, len(signals)), _MOST_DRIVERS)):
        if not shows_a_driver(Regression(beside_fit, components := [*others, *drivers])):
            break
        if not (driver := _driver(steps, replace(beside_fit, rivals=list(whole()[:, None])), components, signals)):
            break
        drivers.append(driver)
    return drivers


def _driver(steps: NoiseSteps, responses: Responses, components: list[Component], signals: Floats) -> Driver | None:
    """The filter that best predicts the most persistent direction of the sizes, if it reaches enough columns."""
    clock, left = steps.clock, Regression(replace(responses.without_rivals(), values=signals), components)
    direction = ratio(persistent_direction(clock, left.standardised)[0], signals.std(axis=1))
    direction *= np.sign(direction.sum()) or 1.0
    pasts = clock.discounted_pasts(direction @ signals, _DECAYS)
    pasts_sizes = pasts.std(axis=1)
    best = int(ratio(pasts @ (direction @ left.standardised), pasts_sizes).argmax())
    own_pasts = clock.discounted_past(signals, _DECAYS[best])
    rivals = [np.vstack(each) for each in zip(responses.rivals, own_pasts, strict=True)]
    path = np.roll(pasts[best], overlap(steps.weights))
    if not (pasts_sizes[best] and reach_enough(Regression(replace(responses, rivals=rivals), components), [path])):
        return None
    weights = np.zeros((1, steps.states.shape[1]))
    weights[0, steps.columns] = direction / pasts_sizes[best]
    return Driver((_DECAYS[best],), weights, pasts[best] / pasts_sizes[best])


def noise_effects(steps: NoiseSteps, components: Sequence[Component], rivals: Floats) -> Effects:
    """Fitted beside these rival log variances, and scaled so that each variable's log s² has the mean 0."""
    clock, columns, used, p = steps.clock, steps.columns, steps.weights > 0, steps.states.shape[1]
    logs = start = steps.fitted
    rivals = rivals + _of_own_level(steps, Regression(steps.responses(rivals), components))
    moved, clear = moved_columns(Regression(steps.responses(rivals), components))
    for _ in range(_SCORING_ROUNDS):
        responses = steps.responses(rivals, logs)
        effects = fitted_effects(responses, components, moved, responses.worth, p)
        left = Regression(
            replace(responses, values=responses.values - effects.along(clock)[columns]), [], responses.worth
        )
        # A variance that is zero for part of a cycle would fall without end.
        lowest, highest = start.min(axis=1, keepdims=True) - _REACH, start.max(axis=1, keepdims=True) + _REACH
        logs = np.clip(responses.values - left.residuals, lowest, highest)
    shares = []
    for part in effects.parts:
        own = part.along(clock)[columns]
        factors = scales_of(own - own.mean(axis=1, where=used, keepdims=True)) ** 2
        shares.append(1 - 1 / np.maximum(factors.mean(axis=1, where=used), 1))
    constants = np.zeros(p)
    constants[columns] = (effects.constants[:, None] - effects.along(clock))[columns].mean(axis=1, where=used)
    return with_shares(replace(effects, constants=constants), columns, np.array(shares) * clear)


def _of_own_level(steps: NoiseSteps, regression: Regression) -> Floats:
    """(count, rows), a quadratic in each variable's own level, where that adds to the background.

    Noise that grows with the level is common, and is for the solver to find, though its first fit may have charged it
    to a similar column.
    """
    levels = steps.states.T[steps.columns]
    levels = ratio(levels - levels.mean(axis=1, keepdims=True), levels.std(axis=1, keepdims=True))
    curves = np.zeros(levels.shape)
    for place, projection in enumerate(regression.projections):
        powers, roots = np.array([levels[place], levels[place] ** 2]), np.sqrt(projection.precisions)
        novel = projection.residuals(powers) * roots
        slopes = np.linalg.lstsq(novel.T, regression.residuals[place] * roots)[0]
        if np.sum((slopes @ novel) ** 2) > len(powers) * regression.responses.costs[place]:
            curves[place] = slopes @ powers
    return curves
