"""Whether the state predicts the residuals, which it cannot if the drift is complete."""

import numpy as np

from scdkit.arrays import Floats, ratio
from scdkit.diagnostics.shocks import positive_amplitudes
from scdkit.diagnostics.verdict import LEVEL, verdict
from scdkit.estimation.loop import ModelFit
from scdkit.estimation.noiseless import SMALL, relative_sizes
from scdkit.estimation.study import Study
from scdkit.results.finding import Finding

_LEAST_SHARE = 0.02
_MOST_TERMS, _STEPS_A_TERM = 60, 10
_UNIT_ROOT_INFLATION = 2  # wandering regressors about double a chi-squared statistic, as in Johansen's test


def check_drift(study: Study, fit: ModelFit) -> Finding:
    from scipy.special import chdtri

    left, rows = fit.measurement.residuals, fit.steps.rows
    # The fit holds no residuals for a variable that shows no noise, though its drift may still be wrong.
    quiet = fit.measurement.noiseless & (fit.measurement.errors == 0)
    residuals = np.where(quiet, np.where(left.transitions.usable, left.scaled, np.nan)[rows], fit.steps.residuals)
    weights = 1 / positive_amplitudes(fit.steps.amplitudes, residuals)
    centred = left.states[rows] - left.states[rows].mean(axis=0)
    states = ratio(centred, np.abs(centred).mean(axis=0))
    shares, failed = np.zeros(len(quiet)), np.zeros_like(quiet)
    sizeable = study.effects & (relative_sizes(left) > SMALL) & np.nan_to_num(residuals).any(axis=0)
    for column in np.flatnonzero(sizeable).tolist():
        own = np.isfinite(residuals[:, column])
        count, weight = own.sum(), weights[own, column]
        terms = _terms(states[own], column) * (weight * np.sqrt(left.transitions.durations[rows[own], column]))[:, None]
        share, rank = _explained(residuals[own, column] * weight, terms)
        shares[column] = max(1 - (1 - share) * count / (count - rank), 0)
        chance = _UNIT_ROOT_INFLATION * chdtri(rank, LEVEL / len(shares))
        failed[column] = share * (count - rank) > chance * (1 - share) and shares[column] > _LEAST_SHARE
    return verdict(
        "drift",
        study.series.names,
        shares,
        failed,
        steps=len(rows),
        subject="for unexplained drift",
        fine="No drift is visibly left unexplained.",
        doubt="Drift is left unexplained: the state still predicts {}. Complete "
        "the physics, fit its parameters or give another drift_dictionary, since leftover drift can pass for noise.",
        each="{value:.0%} of the residual variance of {name}",
    )


def _terms(states: Floats, column: int) -> Floats:
    """A constant, every variable and every square; or as many of these as the steps can bear."""
    room, own = min(_MOST_TERMS, len(states) // _STEPS_A_TERM), states[:, [column]]
    linear, squared = (states if count * states.shape[1] <= room else own for count in (1, 2))
    return np.column_stack([np.ones(len(states)), linear, squared**2])


def _explained(target: Floats, terms: Floats) -> tuple[float, int]:
    target, terms = target / np.abs(target).max(), ratio(terms, np.abs(terms).max(axis=0))
    coefficients, _, rank, _ = np.linalg.lstsq(terms, target)
    return float(((terms @ coefficients) ** 2).sum() / (target**2).sum()), int(rank)
