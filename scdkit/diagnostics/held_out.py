"""Whether the fitted noise predicts steps that it was not fitted on better than constant noise does."""

from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.diagnostics.blocks import FOLDS, blocks_of
from scdkit.diagnostics.shocks import Shocks, critical_value, positive_amplitudes
from scdkit.diagnostics.verdict import FEWEST_STEPS, LEVEL, not_checked, verdict
from scdkit.estimation.families import find_noise_in_best_family
from scdkit.estimation.loop import ModelFit
from scdkit.estimation.study import Study
from scdkit.interfaces.solver import Solver
from scdkit.model.shock_law import SCORING_DEGREES, log_t_density
from scdkit.results.finding import Finding
from scdkit.threads import single_threaded_blas

_CHECK, _SUBJECT = "held_out", "on held-out steps"
_FOLD = 2  # one is enough for a check; this one holds neither end of the path
_NO_GAIN = 1e-3


def check_held_out(solver: Solver, study: Study, fit: ModelFit, shocks: Shocks) -> Finding:
    data, columns, count = fit.data, shocks.columns, len(fit.data)
    if count < FEWEST_STEPS:
        return not_checked(_CHECK, _SUBJECT, f"that needs {FEWEST_STEPS} steps")
    held = blocks_of(count) % FOLDS == _FOLD
    try:
        fitted = _predicted_amplitudes(solver, study, fit, held)[:, columns]
    except Exception as error:  # a solver that fails on fewer steps must not keep the result from being saved
        return replace(not_checked(_CHECK, _SUBJECT, f"the refit failed ({error})"), ok=False)
    residuals = np.where(data.present, data.residuals, np.nan)[:, columns]
    known = np.zeros_like(residuals) if data.known_variances is None else data.known_variances[:, columns]
    seen, unseen, counts = residuals[~held], residuals[held], np.maximum(data.present[held][:, columns].sum(axis=0), 1)
    level = np.nansum(seen**2 - known[~held], axis=0) / np.maximum(np.isfinite(seen).sum(axis=0), 1)

    def log_density(amplitudes: Floats) -> Floats:
        deviations = positive_amplitudes(np.hypot(amplitudes, np.sqrt(known[held])), seen)
        return log_t_density(unseen / deviations, SCORING_DEGREES) - np.log(deviations)

    gains = log_density(fitted) - log_density(np.sqrt(np.maximum(level, 0)))
    means = np.nansum(gains, axis=0) / counts
    errors = np.sqrt(np.nansum((gains - means) ** 2, axis=0)) / counts
    assert fit.model.noise is not None
    driven = np.any(fit.model.noise.edges(), axis=1)[columns]
    overall = float(means[driven].mean()) if driven.any() else None
    failed = means < -critical_value(LEVEL, int(driven.sum())) * errors - _NO_GAIN
    if overall is not None and overall < _NO_GAIN:
        failed = means < _NO_GAIN
    return verdict(
        _CHECK,
        shocks.names,
        means,
        driven & failed,
        steps=count,
        subject=_SUBJECT,
        fine="No noise edge was found, so the model claims no more than constant noise."
        if overall is None
        else f"On held-out steps the fitted noise beats constant noise: it finds a typical step {np.exp(overall):.3g} "
        "times as likely, in the variables that have causes.",
        doubt="On held-out steps the fitted noise does no better than constant noise for {}. "
        "Do not rely on the noise edges into these variables.",
    )


def _predicted_amplitudes(solver: Solver, study: Study, fit: ModelFit, held: Bools) -> Floats:
    assert fit.model.noise is not None
    required = study.knowledge.required & fit.model.noise.amplitude.edges()
    with single_threaded_blas():
        noise = find_noise_in_best_family(solver, study, fit.model, fit.data.some(~held), required).noise
    return replace(fit.model, noise=noise).deviations(fit.data.times[held], fit.data.states[held])
