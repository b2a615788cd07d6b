"""Whether the way the data was measured makes the graph doubtful. Cheap enough to run with every fit."""

import numpy as np

from scdkit.arrays import ratio
from scdkit.diagnostics.shocks import Shocks, critical_value
from scdkit.diagnostics.verdict import LEVEL, not_checked, verdict
from scdkit.estimation.loop import ModelFit
from scdkit.estimation.study import Study
from scdkit.results.finding import Finding

_COARSE = 0.75  # a Gaussian variable whose successive values have correlation 0.72
_SHORT_WALK = 40  # a random walk of n steps seldom moves by more than √(40 / n) of its own spread


def check_observation_noise(shocks: Shocks) -> Finding:
    """An error of measurement that the model does not hold enters two successive steps with opposite signs."""
    correlations, pairs = shocks.autocorrelation(shocks.values, 1)
    chance = critical_value(LEVEL / 5, len(correlations)) / np.sqrt(np.maximum(pairs, 1))
    return verdict(
        "observation_noise",
        shocks.names,
        correlations,
        correlations < -np.maximum(chance, 0.1),
        steps=pairs.max(),
        subject="for observation noise",
        fine="There is no sign of observation noise beyond what the model holds.",
        doubt="Observation noise is likely in {}: successive residuals are negatively correlated. "
        "What the model does not hold as sensor error passes for the system's own noise, so "
        "edges into these variables are doubtful.",
    )


def check_sampling(study: Study, fit: ModelFit) -> Finding:
    """The model holds each amplitude still across a step, which fails once a step spans much of a variable's range."""
    steps, states, columns = fit.measurement.transitions, fit.measurement.states, np.flatnonzero(study.effects)
    names, counts = [study.series.names[column] for column in columns], steps.usable.sum(axis=0)[columns]
    spreads = steps.mean(np.abs(states - steps.mean(states)))
    moves = ratio(steps.mean(np.abs(steps.at_ends(states) - states)), spreads)[columns]
    limits = np.maximum(_COARSE, np.sqrt(_SHORT_WALK / np.maximum(counts, 1)))
    finding = verdict(
        "sampling",
        names,
        moves,
        moves > limits,
        steps=counts.max(initial=0),
        subject="for coarse sampling",
        fine=f"There is no sign of coarse sampling: one step moves a variable by at most {moves.max(initial=0):.0%} of "
        "its spread.",
        doubt="Sampling is coarse: one step moves {}. Indirect causes of "
        "the noise can pass for direct ones, and fast couplings go unseen. Use finer data if there is any.",
        each="{name} by {value:.0%} of its spread",
    )
    if finding.ok and (moves > _COARSE).any():
        reason = f"steps span up to {moves.max():.0%} of a spread, as they may in so short a series"
        return not_checked("sampling", "for coarse sampling", reason, finding.values)
    return finding
