"""How a state-space fit was made and what casts doubt on it, in plain sentences."""

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from scdkit.arrays import Bools
from scdkit.estimation.state_space.candidates import start_candidates
from scdkit.estimation.state_space.outcome import Outcome
from scdkit.estimation.state_space.unknowns import Key
from scdkit.phrases import counted, joined

_SURE_OF_THE_STATE = 0.95
_WORTH_NAMING = 0.02  # a state's chance
_MOST_LISTED = 30
_FORMS = {1: "with the root of the value, as that of counts does", 2: "in proportion to the value"}


def notes_of(outcome: Outcome, recorded: Bools) -> Iterator[str]:
    """`recorded` (rows, k) are the readings that there were, glitches included."""
    record, names, point = outcome.record, outcome.names, outcome.point
    hidden = [names[j] for j, read in zip(outcome.columns, record.measured, strict=True) if not read]
    method = "least squares on its solution" if outcome.is_solution else "an extended Kalman filter"
    action = "fitted" if outcome.parameter_names else "followed"
    sentences = [
        f"The drift {outcome.drift.label} was {action} by {method} on {counted(len(record.cell_rows), 'reading')}"
        + (f", with {joined(hidden, _MOST_LISTED)} unmeasured." if hidden else ".")
    ]
    if outcome.sensor_errors.any():
        sizes = [f"{size:.3g} in {name}" for name, size in zip(names, outcome.sensor_errors, strict=True) if size]
        sentences.append(f"It allows for sensor error of {joined(sizes, _MOST_LISTED)}.")
    if outcome.explained:
        shares = [f"{share:.0%} for {name}" for name, share in outcome.explained.items()]
        whole = "the variance" if outcome.is_solution else "the variance of the steps' changes"
        sentences.append(f"Of {whole}, it explains {joined(shares, _MOST_LISTED)}.")
    yield " ".join(sentences)
    if glitches := np.count_nonzero(recorded & ~record.seen):
        yield (
            f"Lone readings of the system that the next ones show no trace of were taken as glitches, and so as "
            f"missing: {glitches:,} in all. sensor_error=0 (--sensor-error 0) keeps them."
        )
    for key, value in point.items():
        if key.kind == "error" and key.detail and value:
            yield f"The error of {names[outcome.columns[key.place]]} grows {_FORMS[key.detail]}."
        elif key.kind == "ramp" and value:
            yield f"The input {names[outcome.drift.columns[key.place]]} is taken to move between rows, and not to hold."
    if any(each.score.candidate.lead.kind == "start" for each in outcome.selection.additions):
        yield "The readings reject the model's own initial state, so the unmeasured states' starts were estimated."
    elif any(each.lead in point for each in start_candidates(outcome.estimate)):
        yield "The unmeasured states' starts were estimated, since the parameters do not need the model's own."
    if not (outcome.is_solution or outcome.estimate.filter.noise_variances.any()):
        yield "The system shows no noise of its own, so all the scatter is put down to the sensors."
    positive, lowest = list(record.system.positive), outcome.smoothed(record.table).min(axis=0)
    if below := [names[j] for j in positive if lowest[j] < -outcome.states.deviations[:, j].mean()]:
        yield f"The filter's estimate of {joined(below)} falls under 0 at times, where the physics has no meaning."
    if spreads := outcome.states.spreads:
        sizes = [f"{name} {spread:.3g}" for name, spread in spreads.items()]
        yield (
            f"Of the parameters that differ between the {len(record.first_rows):,} runs, the medians are given. Their "
            f"standard deviations between runs are {joined(sizes, _MOST_LISTED)}."
        )


def cautions_of(outcome: Outcome) -> Iterator[str]:
    label, names, inference = outcome.drift.label, outcome.parameter_names, outcome.inference
    if not outcome.estimate.converged:
        yield (
            f"The fit of the drift {label} did not converge, so nothing has a standard error, and neither the "
            "parameters nor the states can be trusted. Give starting values nearer the truth, or hold some fixed."
        )
    if names and outcome.explained and not any(outcome.explained.values()):
        yield f"The fitted drift {label} explains nothing of any column. Check the model."
    keys = [Key("told", j) for j in range(len(names))]
    if bounded := [names[key.place] for key in keys if key not in inference.fit.shared]:
        yield f"The fit ended on a bound of {joined(bounded)}, so the model may be wrong, or the bound too tight."
    open_ = [key for key, is_open in zip(inference.fit.shared, inference.undetermined, strict=True) if is_open]
    yield from _confounded(outcome, [names[key.place] for key in open_ if key.kind == "told"])
    yield from _unplaced(outcome)


def _confounded(outcome: Outcome, parameters: list[str]) -> Iterator[str]:
    states = [outcome.names[outcome.columns[state]] for state in np.flatnonzero(outcome.inference.unscaled())]
    mend = "Hold one of them fixed at a known value" + (", or give a state's start." if states else ".")
    scale = f"the scale of the unmeasured {joined(states)}"
    if len(parameters) > 1 or (parameters and states):
        among = joined([*parameters, *[scale] * bool(states)], _MOST_LISTED)
        yield (
            f"The data does not determine {among}: they are confounded, and other values fit as well. These "
            f"parameters have no standard errors{', and the smoothed states take them as given' * bool(states)}. {mend}"
        )
    elif parameters or states:
        yield f"The data does not determine {parameters[0] if parameters else scale}: other values fit as well."


def _unplaced(outcome: Outcome) -> Iterator[str]:
    for addition in outcome.selection.additions:
        candidate, chances = addition.score.candidate, softmax([*addition.rivals.values()])
        if candidate.channel and chances.max() < _SURE_OF_THE_STATE:
            states = [outcome.names[outcome.columns[state]] for state in addition.rivals]
            ranked = [f"{states[k]} ({chances[k]:.0%})" for k in np.argsort(-chances) if chances[k] > _WORTH_NAMING]
            action = "adds to the drift" if candidate.channel == "drift" else "drives the noise"
            yield (
                f"{joined([outcome.names[j] for j in candidate.causes])} {action} of the system, but the data cannot "
                f"tell which state it enters: {joined(ranked)} share its probability. The edge ends in the likeliest."
            )
