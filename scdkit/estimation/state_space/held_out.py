"""How well a told system predicts readings that had no weight in its fit."""

from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.estimation.state_space.candidates import Scope
from scdkit.estimation.state_space.estimate import Estimate
from scdkit.estimation.state_space.scoring import ROUGH, maximised
from scdkit.estimation.state_space.task import Task
from scdkit.estimation.state_space.unknowns import BY_RUN, IN_THE_DRIFT
from scdkit.model.shock_law import log_t_density

_MOST_LEVERAGE = 0.9


def held_out_densities(task: Task, scope: Scope, held: Bools, scored: Bools) -> tuple[Floats, Floats]:
    """(rows,) each, of the steps that start in a row: for the whole model, and for one with no further drift.

    The filter still reads the (rows,) `held` steps, as a forecaster would once each had passed. `scored` are (p,).
    """
    blind = task.weighted(np.where(np.roll(held & (task.problem.record.clock.intervals > 0), 1), 0.0, 1.0))
    whole = physics = blind.searched(scope).fit.estimate
    if any(key.kind in IN_THE_DRIFT for key in whole.point):
        physics = blind.searched(replace(scope, completes=False)).fit.estimate
    return _densities(whole, scored), _densities(physics, scored)


def _densities(estimate: Estimate, scored: Bools) -> Floats:
    """No other run tells a run's start or its own parameters, so these see all readings but the one scored."""
    problem, record = estimate.problem, estimate.problem.record
    seeing = estimate.weighted(np.ones_like(problem.row_weights))
    if own := [key for key in estimate.point if key.kind in BY_RUN]:
        seeing = maximised(seeing, ROUGH, keys=own, tails=False).estimate
    kept, found = 1 - np.minimum(seeing.leverages, _MOST_LEVERAGE), seeing.filter
    densities = log_t_density(found.standardised / np.sqrt(kept), estimate.degrees[record.cell_columns])
    cells = np.zeros(record.table.shape)
    cells[record.cell_rows, np.array(record.system.columns)[record.cell_columns]] = (
        densities - np.log(found.variances / kept) / 2
    )
    return np.asarray((record.transitions.at_ends(cells) * (record.transitions.usable & scored)).sum(axis=1))
