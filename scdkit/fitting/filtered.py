"""One-step quasi-likelihood through gaps and sensor error: each observation is predicted from all that came before.

The flow is made linear around the smoothed states, which stay near the truth. The parameters act through the filtered
states, which hold no later shock or error and so leave the estimate unbiased.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError
from scdkit.fitting.descent import Descent, descend
from scdkit.fitting.flow import Flow, exact_flow
from scdkit.fitting.hidden_noise import HiddenNoise
from scdkit.fitting.observations import Observations
from scdkit.fitting.one_step import CLEARLY_LIKELIER, Hidden, OneStepFit
from scdkit.fitting.parameters import Parameters
from scdkit.fitting.state_space import Filtered, Linearisation, StateSpace
from scdkit.model.placement import PlacedDrift
from scdkit.progress import progress

_ROUNDS, _NOISE_UPDATES = 40, 10
_SETTLED = 1e-3  # gain in log-likelihood for each parameter: a move of a twentieth of its standard error
_NOISE_SETTLED = 0.02  # gain in log-likelihood
_UNSETTLED = 0.1  # as _SETTLED, for a search that ran out of rounds
_STEPS_A_COUPLED_VARIABLE = 10
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class _Estimate:
    descent: Descent
    flow: Flow
    noise: HiddenNoise
    filtered: Filtered


def fit_filtered(
    parameters: Parameters, observations: Observations, start: OneStepFit, errors: Floats, open_errors: Bools
) -> OneStepFit:
    """`errors` are the sensors' standard deviations for the drift's variables; those that are open are estimated."""
    space = StateSpace(observations, parameters.generic_drift(start.descent.values), ~start.moved, errors)
    if (count := space.counted[:, start.moved].sum()) <= len(parameters.names):
        raise DataError(
            f"Too few steps: {count} observations follow one of their own variable while its causes are recorded, "
            f"which cannot determine {len(parameters.names)} parameters. Hold some fixed, or give more data."
        )
    guess, refine = HiddenNoise.first_guess(space, errors, open_errors), partial(_refined, parameters, start.units)
    with progress("Fitting through gaps and sensor error", 3) as advance:
        flow = Flow(start.flow.drift, "euler")
        best = refine(_Estimate(start.descent, flow, guess, guess.filter(space.linearised(flow, space.filled))))
        advance()
        if exact := exact_flow(best.flow.drift, space.steps, best.filtered.innovations.variances):
            # Euler's states and noise make up for its own error, so the exact flow starts afresh.
            model = space.linearised(exact, space.filled)
            other = refine(_Estimate(best.descent, exact, guess, guess.filter(model)))
            if other.filtered.log_likelihood > best.filtered.log_likelihood - CLEARLY_LIKELIER:
                best = other
        advance()
        independent = best.noise
        if coupled := _with_coupled_shocks(best):
            best = refine(coupled)
    # Variables are judged one at a time, so none may borrow from another's shock.
    judged = _settled(independent, best.filtered.model)[1] if coupled else best.filtered
    unaided = guess.filter(space.linearised(None, space.filled))
    unaided = _settled(guess.following(unaided), unaided.model, _ROUNDS)[1]
    sizes = np.sqrt(best.noise.error_variances().mean(axis=0))
    hidden = Hidden(sizes, best.filtered.gains[space.arrivals], best.filtered.innovations, *_noise_slopes(best))
    return replace(
        start,
        descent=best.descent,
        flow=best.flow,
        innovations=judged.innovations,
        unaided=unaided.innovations,
        hidden=hidden,
    )


def _refined(parameters: Parameters, units: Floats, estimate: _Estimate) -> _Estimate:
    """Take turns at the noise, the parameters and the states."""
    space, count, gain = estimate.noise.space, len(parameters.names), np.inf
    for _ in range(_ROUNDS):
        noise, filtered = _settled(estimate.noise.following(estimate.filtered), estimate.filtered.model)
        past = space.plausible(filtered.states)
        misfit = partial(_misfit, filtered, estimate.flow, past, space.changes(estimate.flow, past))
        cost = float((filtered.standardised(filtered.errors) ** 2).sum()) / 2
        descent = descend(misfit, parameters, estimate.descent.values, units, budget=4, tolerance=1e-4)
        flow = replace(estimate.flow, drift=parameters.drift_at(descent.values))
        pushes = filtered.model.pushes + space.changes(flow, past) - space.changes(estimate.flow, past)
        model = space.linearised(flow, space.plausible(noise.filter(replace(filtered.model, pushes=pushes)).smoothed()))
        if not (np.isfinite(descent.cost) and model.is_finite()):
            gain = np.inf
            break
        previous, gain = estimate.filtered.log_likelihood, cost - descent.cost
        estimate = _Estimate(descent, flow, noise, noise.filter(model))
        noise_settled = abs(estimate.filtered.log_likelihood - previous) < _NOISE_UPDATES * _NOISE_SETTLED
        if noise_settled and gain < _SETTLED * count:
            break
    return replace(estimate, descent=replace(estimate.descent, converged=bool(gain < _UNSETTLED * count)))


def _misfit(filtered: Filtered, flow: Flow, past: Floats, changes: Floats, drift: PlacedDrift) -> Floats:
    extra = filtered.space.changes(replace(flow, drift=drift), past) - changes
    return filtered.standardised(filtered.errors_if_pushed(extra))


def _settled(noise: HiddenNoise, model: Linearisation, updates: int = _NOISE_UPDATES) -> tuple[HiddenNoise, Filtered]:
    filtered = noise.filter(model)
    for _ in range(updates):
        previous, better = filtered.log_likelihood, noise.improved(filtered)
        if not np.isfinite((again := better.filter(model)).log_likelihood):
            break
        noise, filtered = better, again
        if abs(filtered.log_likelihood - previous) < _NOISE_SETTLED:
            break
    return noise, filtered


def _with_coupled_shocks(estimate: _Estimate) -> _Estimate | None:
    """If the shocks are clearly correlated. Ignored, one variable's shock would pass for a cause of another's."""
    counted = estimate.noise.space.counted.sum(axis=0)
    width = len(counted)
    if width < 2 or counted.min() < _STEPS_A_COUPLED_VARIABLE * width:
        return None
    noise, filtered = _settled(replace(estimate.noise, coupling=np.eye(width)), estimate.filtered.model)
    if filtered.log_likelihood < estimate.filtered.log_likelihood + width * (width + 1) / 2:
        return None
    return replace(estimate, noise=noise, filtered=filtered)


def _noise_slopes(estimate: _Estimate) -> tuple[Floats, Floats]:
    """How the standardised innovations, and their log variances, move with the log size of each noise and error."""
    noise, base = estimate.noise, estimate.filtered
    nudged = [noise.scaled(variable, 1 + _NUDGE, 1) for variable in range(len(noise.open_errors))]
    nudged += [noise.scaled(variable, 1, 1 + _NUDGE) for variable in np.flatnonzero(noise.open_errors).tolist()]
    moves, growths = [], []
    for other in (each.filter(base.model) for each in nudged):
        moves.append(base.standardised(other.errors - base.errors))
        growths.append((np.log(other.variances / base.variances) * base.space.counted)[base.space.arrivals])
    return np.stack(moves, axis=-1) / _NUDGE, np.stack(growths, axis=-1) / _NUDGE
