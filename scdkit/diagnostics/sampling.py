"""Whether the way the data was measured makes the graph doubtful. Cheap enough to run with every fit."""

import math
from collections.abc import Iterator

import numpy as np

from scdkit.diagnostics.shocks import Shocks, critical_value, ratio
from scdkit.diagnostics.verdict import LEVEL, verdict
from scdkit.model.noise import NoiseModel
from scdkit.results.finding import Finding
from scdkit.solving.study import Study

_COARSE = 0.75  # a Gaussian variable whose successive values have correlation 0.72
_SHORT_WALK = 40  # a random walk of n steps seldom moves by more than √(40 / n) of its own spread


def sampling_cautions(study: Study, noise: NoiseModel) -> Iterator[str]:
    for finding in (check_observation_noise(Shocks(study, noise)), check_sampling(study)):
        if not finding.ok:
            yield finding.message


def check_observation_noise(shocks: Shocks) -> Finding:
    """An error of measurement enters two successive steps with opposite signs."""
    correlations, pairs = shocks.autocorrelation(shocks.values, 1)
    chance = critical_value(LEVEL / 5, len(correlations)) / math.sqrt(max(pairs, 1))
    return verdict(
        "observation_noise",
        shocks.names,
        correlations,
        correlations < -max(chance, 0.1),
        fine="There is no sign of observation noise.",
        doubt="Observation noise is likely in {}: successive residuals are negatively correlated. "
        "The model takes it for the system's own noise, so edges into these variables are doubtful.",
    )


def check_sampling(study: Study) -> Finding:
    """The model holds each amplitude still across a step, which fails once a step spans much of a variable's range."""
    steps = study.steps
    spreads = np.abs(steps.start - steps.start.mean(axis=0)).mean(axis=0)
    moves = ratio(np.abs(steps.end - steps.start).mean(axis=0), spreads)
    return verdict(
        "sampling",
        study.series.names,
        moves,
        moves > max(_COARSE, math.sqrt(_SHORT_WALK / len(steps))),
        fine="There is no sign of coarse sampling: each variable moves little in one step.",
        doubt="Sampling is coarse, or measurement noisy, for {}: one step moves the variable by this share of its "
        "spread. Indirect causes can pass for direct ones, so the graph is doubtful. Use finer data if there is any.",
        style=".0%",
    )
