"""Whether the fitted noise predicts steps that it was not fitted on better than constant noise does."""

import math
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.diagnostics.shocks import Shocks, critical_value, positive_amplitudes
from scdkit.diagnostics.verdict import LEVEL, verdict
from scdkit.interfaces.solver import Solver
from scdkit.model.features import FeatureSet
from scdkit.model.noise import NoiseModel
from scdkit.results.finding import Finding
from scdkit.series.steps import some_steps
from scdkit.solving.run_solver import amplitudes_of, pose, solve_checked
from scdkit.solving.study import Study
from scdkit.threads import single_threaded_blas

_CHECK = "held_out"
_FEWEST_STEPS, _BLOCKS = 40, 20
_DEGREES_OF_FREEDOM = 8
_NO_GAIN = 1e-3


def check_held_out(solver: Solver, study: Study, noise: NoiseModel, shocks: Shocks) -> Finding:
    count = len(study.steps)
    if count < _FEWEST_STEPS:
        return Finding(_CHECK, True, f"Not checked on held-out steps: that needs {_FEWEST_STEPS} steps.", {})
    # Blocks are spread over the whole path, because a nonstationary one may end where it has never been.
    held = np.arange(count) * _BLOCKS // count % 4 == 2
    try:
        fitted = _predicted_amplitudes(solver, study, held)[:, shocks.columns]
    except Exception as error:  # a solver that fails on fewer steps must not keep the result from being saved
        return Finding(_CHECK, False, f"Not checked on held-out steps: the refit failed ({error}).", {})
    seen, unseen = (noise.residuals[np.ix_(part, shocks.columns)] for part in (~held, held))
    constant = positive_amplitudes(np.sqrt((seen**2).mean(axis=0)), seen)
    gains = _log_density(unseen, positive_amplitudes(fitted, seen)) - _log_density(unseen, constant)
    means, errors = gains.mean(axis=0), gains.std(axis=0) / math.sqrt(len(gains))
    driven = np.isin(shocks.names, [term.effect for term in noise.terms if term.causes])
    overall = float(means[driven].mean()) if driven.any() else None
    failed = means < -critical_value(LEVEL, int(driven.sum())) * errors - _NO_GAIN
    if overall is not None and overall < _NO_GAIN:
        failed = means < _NO_GAIN
    return verdict(
        _CHECK,
        shocks.names,
        means,
        driven & failed,
        fine="No edge was found, so the model claims no more than constant noise."
        if overall is None
        else f"On held-out steps the fitted noise beats constant noise, by {overall:.2g} nats a step on average "
        "over the variables that have causes.",
        doubt="On held-out steps the fitted noise does no better than constant noise for {}, in nats a step. "
        "Do not rely on the edges into these variables.",
        style=".2g",
    )


def _predicted_amplitudes(solver: Solver, study: Study, held: Bools) -> Floats:
    features = FeatureSet(study.dictionary, study.series.names)
    with single_threaded_blas():
        problem = pose(solver, replace(study, steps=some_steps(study.steps, ~held)), features)
    solution = solve_checked(solver, problem)
    if solution.floors is not None and solution.floors.ndim == 2:  # they belong to the steps that were seen
        solution = replace(solution, floors=np.median(solution.floors, axis=0))
    return amplitudes_of(solution, features.evaluate(study.steps.start[held]))


def _log_density(residuals: Floats, deviations: Floats) -> Floats:
    """Student's t, but for a constant. Under a Gaussian, one step where the amplitude nears zero would decide all."""
    tail = np.log(np.hypot(math.sqrt(_DEGREES_OF_FREEDOM - 2), residuals / deviations))
    density: Floats = -np.log(deviations) - (_DEGREES_OF_FREEDOM + 1) * tail
    return density
