"""Whether the state predicts the residuals, which it cannot if the drift is complete."""

import numpy as np

from scdkit.arrays import Floats
from scdkit.diagnostics.shocks import positive_amplitudes, ratio, typical_changes
from scdkit.diagnostics.verdict import LEVEL, verdict
from scdkit.model.noise import NoiseModel
from scdkit.model.residuals import drift_residuals
from scdkit.results.finding import Finding
from scdkit.solving.study import Study

_NEGLIGIBLE = 1e-2  # of a variable's change; the error of integration can be this large
_MOST_TERMS, _STEPS_A_TERM = 60, 10
_UNIT_ROOT_INFLATION = 2  # wandering regressors about double a chi-squared statistic, as in Johansen's test


def check_drift(study: Study, noise: NoiseModel) -> Finding:
    from scipy.special import chdtri

    steps, residuals = study.steps, drift_residuals(study.drift, study.steps)
    weights = 1 / positive_amplitudes(noise.amplitudes, residuals)
    centred = steps.start - steps.start.mean(axis=0)
    states = ratio(centred, np.abs(centred).mean(axis=0))
    shares, failed = np.zeros(len(study.constant)), np.zeros_like(study.constant)
    for column in np.flatnonzero(np.abs(residuals).mean(axis=0) > _NEGLIGIBLE * typical_changes(study)).tolist():
        terms = _terms(states, column) * (weights[:, column] * np.sqrt(steps.durations))[:, None]
        share, rank = _explained(residuals[:, column] * weights[:, column], terms)
        shares[column] = max(1 - (1 - share) * len(steps) / (len(steps) - rank), 0)
        chance = _UNIT_ROOT_INFLATION * chdtri(rank, LEVEL / len(shares))
        failed[column] = share * (len(steps) - rank) > chance * (1 - share) and shares[column] > 0.02
    return verdict(
        "drift",
        study.series.names,
        shares,
        failed,
        fine="No drift is visibly left unexplained.",
        doubt="Drift is left unexplained for {}: the state predicts this share of the residuals' variance. "
        "Complete the physics or fit its parameters, since leftover drift can pass for noise.",
        style=".0%",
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
