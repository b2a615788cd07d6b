"""Whether the standardised residuals look like independent standard normal draws.

A check objects only to a departure that is both significant and large enough to matter, so that long series pass.
"""

import math

import numpy as np

from scdkit.arrays import ratio
from scdkit.diagnostics.shocks import Shocks, critical_value
from scdkit.diagnostics.verdict import LEVEL, verdict
from scdkit.estimation.drift_stage import DEFAULT_SOLVER
from scdkit.interfaces.solver import Solver
from scdkit.registry.catalog import name_of
from scdkit.results.finding import Finding

_NORMAL_GEARY, _GEARY_DEVIATION = math.sqrt(2 / math.pi), math.sqrt(1 - 3 / math.pi)
_LARGEST, _NORMAL_SHARE = 0.05, 0.279  # of Gaussian draws, and their share of the sum of squares
_LAGS, _VOLATILITY_LAGS = 3, 10


def check_scale(shocks: Shocks, solver: Solver) -> Finding:
    advice = "The dictionary may lack the form of the noise, or a few steps may be outliers."
    if solver.options() and name_of(type(solver)) != DEFAULT_SOLVER:  # the default has no setting with a unit
        advice = "Check the solver's settings against the data's units."
    sizes = np.sqrt(shocks.mean(shocks.values**2))
    chance = critical_value(LEVEL, 2 * len(sizes)) / np.sqrt(2 * shocks.counts)
    return verdict(
        "scale",
        shocks.names,
        sizes,
        np.abs(np.log(sizes)) > np.maximum(chance, math.log(1.25)),
        steps=shocks.counts.max(),
        subject="for the size of the noise",
        fine="The residuals are about as large as the fitted noise says.",
        doubt="The fitted noise has the wrong size: the residuals are {}. " + advice,
        each="{value:.2g} times as large as it says for {name}",
    )


def check_tails(shocks: Shocks) -> Finding:
    """Geary's ratio of mean size to root mean square, which is steadier than kurtosis."""
    geary = ratio(shocks.mean(np.abs(shocks.values)), np.sqrt(shocks.mean(shocks.values**2)))
    chance = critical_value(LEVEL, len(geary)) * _GEARY_DEVIATION / np.sqrt(shocks.counts)
    squares = np.nan_to_num(shocks.sizes) ** 2
    largest = np.arange(len(squares))[:, None] >= (1 - _LARGEST) * shocks.counts
    return verdict(
        "tails",
        shocks.names,
        geary,
        geary < _NORMAL_GEARY - np.maximum(chance, 0.03),
        steps=shocks.counts.max(),
        subject="for heavy tails",
        fine="The residuals show no heavier tails than Gaussian noise has.",
        doubt=f"The residuals have heavy tails: the largest {_LARGEST:.0%} make up {{}}, where Gaussian noise gives "
        f"{_NORMAL_SHARE:.0%}. So a few steps may decide weak edges. Jumps, outliers or a missing cause can do this.",
        each="{value:.0%} of the variance of {name}",
        shown=ratio((squares * largest).sum(axis=0), squares.sum(axis=0)),
    )


def check_autocorrelation(shocks: Shocks) -> Finding:
    lagged = [shocks.autocorrelation(shocks.values, lag) for lag in range(1, _LAGS + 1)]
    scores = np.array([np.abs(correlations) * np.sqrt(pairs) for correlations, pairs in lagged])
    strongest = np.choose(scores.argmax(axis=0), [correlations for correlations, _ in lagged])
    return verdict(
        "autocorrelation",
        shocks.names,
        strongest,
        (scores.max(axis=0) > critical_value(LEVEL, 2 * scores.size)) & (np.abs(strongest) > 0.1),
        steps=lagged[0][1].max(),
        subject="for correlation from step to step",
        fine="The residuals show no correlation from step to step.",
        doubt="The residuals are correlated from step to step, by {}, so edges may look surer than they are. "
        "Smoothing, measurement error or missing physics can do this.",
        each="{value:.2f} for {name}",
    )


def check_volatility(shocks: Shocks) -> Finding:
    """Whether large residuals cluster in time, as they do when something outside the model moves the variance."""
    lagged = [shocks.autocorrelation(np.abs(shocks.values), lag) for lag in range(1, _VOLATILITY_LAGS + 1)]
    total = np.maximum(np.sum([pairs for _, pairs in lagged], axis=0), 1)
    clustering = np.sum([correlations * pairs for correlations, pairs in lagged], axis=0) / total
    # A sum of autocorrelations is skewed to the right in short series, hence the stricter level.
    chance = critical_value(LEVEL / 10, len(clustering)) / np.sqrt(total)
    return verdict(
        "volatility",
        shocks.names,
        clustering,
        clustering > np.maximum(chance, 0.05),
        steps=lagged[0][1].max(),
        subject="for unexplained variance",
        fine="No variance is visibly left unexplained: large residuals do not cluster in time.",
        doubt="Variance is left unexplained for {}: the model misses calm and turbulent spells. "
        "A cause may be missing from the columns or the dictionary, and a slow column may be standing in for it.",
    )
