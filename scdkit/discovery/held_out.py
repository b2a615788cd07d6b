"""Scoring a whole fit, drift parameters included, on blocks of time that it did not see."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scdkit.arrays import Bools, Floats, Ints
from scdkit.diagnostics.blocks import FOLDS, blocks_of
from scdkit.discovery.defaults import with_defaults
from scdkit.discovery.prepare import prepare
from scdkit.errors import DataError, OptionError
from scdkit.fitting.fit import estimate_drift
from scdkit.interfaces.solver import Solver
from scdkit.measurement.predictive import log_densities
from scdkit.measurement.residuals import Record
from scdkit.model.placement import PlacedDrift
from scdkit.registry.resolve import MethodLike, create
from scdkit.series.time_series import TimeSeries, pieces_of
from scdkit.solving.fit_model import fit_model
from scdkit.solving.study import MIN_STEPS

FEWEST_STEPS = 16  # each fit then sees at least MIN_STEPS


@dataclass(frozen=True, eq=False)
class HeldOut:
    """An entry for each block. Blocks and their steps depend on the data and its inputs, not on the model.

    Attributes:
        steps: How many rows of the block start a step of some variable.
        whole: The sum of their log predictive densities, over all variables but the inputs.
        physics: Likewise with the told physics alone, and the noise fitted to what that leaves.
    """

    steps: Ints
    whole: Floats
    physics: Floats


def held_out_scores(series: TimeSeries, method: MethodLike = "lifted", **options: Any) -> HeldOut:
    """Every block is scored once, by a fit that saw three quarters of the others. `options` are those of `discover`."""
    solver = create("method", method)
    if not isinstance(solver, Solver):
        raise OptionError("A baseline fits no model of the steps, so it has no held-out score.")
    options = with_defaults(options)
    unfitted: dict[str, Any] = options | {"fit_drift": False}
    everything = prepare(series, **unfitted).study
    rows = np.flatnonzero(everything.record.steps.usable[:, everything.effects].any(axis=1))
    if len(rows) < FEWEST_STEPS:
        raise DataError(f"Too few steps to hold some out: the data has {len(rows)}, and needs {FEWEST_STEPS}.")
    latest_step = np.maximum(np.searchsorted(rows, np.arange(len(series.times)), "right") - 1, 0)
    block_of = blocks_of(len(rows))[latest_step]
    whole, physics = np.zeros((2, len(series.times)))
    for fold in range(FOLDS):
        held = block_of % FOLDS == fold
        study = replace(everything, record=Record(_without(series, held)))
        if not (study.record.steps.usable.sum(axis=0)[everything.effects] >= MIN_STEPS // 2).all():
            raise DataError("Too few steps to hold some out: a column is observed only in a short stretch.")
        if options["fit_drift"]:
            fit = estimate_drift(study.series, everything.drift.drift, sensor_error=options["sensor_error"])
            study = replace(study, drift=PlacedDrift(fit.drift, series.names))
        model = fit_model(solver, study).model
        whole[held] = log_densities(model, everything.record, everything.effects)[held]
        if model.missing.terms:
            model = fit_model(solver, study, complete_physics=False).model
        physics[held] = log_densities(model, everything.record, everything.effects)[held]
    starts = np.flatnonzero(np.diff(block_of, prepend=-1))
    return HeldOut(np.bincount(block_of[rows]), np.add.reduceat(whole, starts), np.add.reduceat(physics, starts))


def _without(series: TimeSeries, held: Bools) -> TimeSeries:
    """The series less the steps that start in these rows."""
    kept = np.setdiff1d(np.flatnonzero(~held), np.cumsum(series.lengths) - 1)
    runs = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
    return pieces_of(series, [np.append(run, run[-1] + 1) for run in runs])
