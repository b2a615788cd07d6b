"""Every check on a solver's fit."""

import numpy as np

from scdkit.diagnostics.dictionary_check import check_dictionary
from scdkit.diagnostics.drift_check import check_drift
from scdkit.diagnostics.held_out import check_held_out
from scdkit.diagnostics.residual_checks import check_autocorrelation, check_scale, check_tails, check_volatility
from scdkit.diagnostics.sampling import check_observation_noise, check_sampling
from scdkit.diagnostics.shocks import Shocks
from scdkit.diagnostics.verdict import not_checked
from scdkit.estimation.loop import ModelFit
from scdkit.estimation.study import Study
from scdkit.interfaces.solver import Solver
from scdkit.progress import progress
from scdkit.results.finding import Finding
from scdkit.threads import single_threaded_blas

_SHOCK_CHECKS = (check_tails, check_autocorrelation, check_volatility, check_observation_noise)


def diagnose(solver: Solver, study: Study, fit: ModelFit) -> list[Finding]:
    with np.errstate(all="ignore"), progress("Checking the fit"):
        with single_threaded_blas():
            shocks, findings = Shocks.of(study, fit), [check_drift(study, fit), check_sampling(study, fit)]
            if not shocks.names:
                return [not_checked("noise", "for the fit of the noise", "no variable has any"), *findings]
            findings += [check_scale(shocks, solver), *(check(shocks) for check in _SHOCK_CHECKS)]
            findings.append(check_dictionary(study, fit, shocks))
        return [check_held_out(solver, study, fit, shocks), *findings]


def quick_cautions(study: Study, fit: ModelFit) -> list[str]:
    """From the checks that are cheap enough to run with every fit."""
    with np.errstate(all="ignore"), single_threaded_blas():
        shocks, findings = Shocks.of(study, fit), [check_sampling(study, fit)]
        if shocks.names and not (fit.measurement.errors.any() and fit.data.weights is None):  # that has its own warning
            findings.append(check_observation_noise(shocks))
        if shocks.names and study.channel != "drift":
            findings.append(check_dictionary(study, fit, shocks))
    return [finding.message for finding in findings if not finding.ok]
