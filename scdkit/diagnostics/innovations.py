"""Whether the extended Kalman filter's standardised innovations look like independent draws of size 1."""

from dataclasses import replace

import numpy as np

from scdkit.diagnostics.residual_checks import check_autocorrelation, check_tails, check_volatility
from scdkit.diagnostics.shocks import Shocks
from scdkit.diagnostics.verdict import not_checked
from scdkit.estimation.state_space.outcome import Outcome
from scdkit.results.finding import Finding

_MOST_ABSORBED = 0.05  # of the innovations; that alone gives them about this much negative correlation


def check_innovations(outcome: Outcome) -> list[Finding]:
    shocks = Shocks(outcome.steps, outcome.record.transitions, np.ones(len(outcome.names), dtype=bool))
    if not shocks.names:
        return []
    with np.errstate(all="ignore"):
        findings = [check(shocks) for check in (check_autocorrelation, check_tails, check_volatility)]
    if np.mean(outcome.estimate.leverages) > _MOST_ABSORBED:
        reason = "fitting each short run's own unknowns makes its residuals correlated"
        findings[0] = not_checked(findings[0].check, "for correlation from step to step", reason)
    return [replace(each, check=f"innovation_{each.check}") for each in findings]
