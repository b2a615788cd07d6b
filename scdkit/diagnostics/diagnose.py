"""Every check on a solver's fit."""

import numpy as np

from scdkit.diagnostics.drift_check import check_drift
from scdkit.diagnostics.held_out import check_held_out
from scdkit.diagnostics.residual_checks import check_autocorrelation, check_scale, check_tails, check_volatility
from scdkit.diagnostics.sampling import check_observation_noise, check_sampling
from scdkit.diagnostics.shocks import Shocks
from scdkit.interfaces.solver import Solver
from scdkit.model.noise import NoiseModel
from scdkit.results.finding import Finding
from scdkit.solving.study import Study
from scdkit.threads import single_threaded_blas

_SHOCK_CHECKS = (check_scale, check_tails, check_autocorrelation, check_volatility, check_observation_noise)


def diagnose(solver: Solver, study: Study, noise: NoiseModel) -> list[Finding]:
    with np.errstate(all="ignore"):
        with single_threaded_blas():
            shocks, findings = Shocks(study, noise), [check_drift(study, noise), check_sampling(study)]
            if not shocks.names:
                return [Finding("noise", True, "No variable has noise, so there is none to check.", {}), *findings]
            findings += [check(shocks) for check in _SHOCK_CHECKS]
        return [check_held_out(solver, study, noise, shocks), *findings]
