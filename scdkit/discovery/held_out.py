"""Scoring a whole fit, drift parameters included, on blocks of time that it did not see."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scdkit.arrays import Bools, Floats, Ints
from scdkit.diagnostics.blocks import FOLDS, blocks_of
from scdkit.discovery.defaults import with_defaults
from scdkit.discovery.prepare import prepare
from scdkit.discovery.system import NO_PHYSICS, Split, task_of
from scdkit.errors import DataError, OptionError
from scdkit.estimation.loop import fit_model
from scdkit.estimation.noise_background import on_record
from scdkit.estimation.parameters.fit import estimate_drift, open_parameters
from scdkit.estimation.state_space.held_out import held_out_densities
from scdkit.estimation.state_space.task import PerRun
from scdkit.estimation.state_space.told import numerics
from scdkit.estimation.study import MIN_STEPS, Study
from scdkit.filtering.predictive import log_densities
from scdkit.interfaces.solver import Solver
from scdkit.model.placement import PlacedDrift
from scdkit.model.system import Unmeasured
from scdkit.model.widening import padded
from scdkit.registry.resolve import MethodLike, create
from scdkit.series.run_order import canonical_rows, with_rows
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions, of_blocks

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


def held_out_scores(
    series: TimeSeries,
    method: MethodLike = "lifted",
    *,
    unmeasured: Unmeasured = (),
    per_run: PerRun = (),
    **options: Any,
) -> HeldOut:
    """Every block is scored once, by a fit that saw three quarters of the others. `options` are those of `discover`."""
    solver = create("method", method)
    if not isinstance(solver, Solver):
        raise OptionError("A baseline fits no model of the steps, so it has no held-out score.")
    options, series = with_defaults(options), with_rows(series, canonical_rows(series))
    task = task_of(series, options, unmeasured, per_run)
    split = task and Split.of(task, series, options)
    everything = replace(
        prepare(series, **options | (NO_PHYSICS if task else {"fit_drift": False})).study, parameters=None
    )
    outside = split.outside.study if split else everything
    rows = np.flatnonzero(everything.transitions.usable[:, everything.effects].any(axis=1))
    if len(rows) < FEWEST_STEPS:
        raise DataError(f"Too few steps to hold some out: the data has {len(rows)}, and needs {FEWEST_STEPS}.")
    latest_step = np.maximum(np.searchsorted(rows, np.arange(len(series.times)), "right") - 1, 0)
    block_of = blocks_of(len(rows))[latest_step]
    whole, physics = np.zeros((2, len(series.times)))
    for fold in range(FOLDS):
        held = block_of % FOLDS == fold
        study = replace(outside, transitions=_without(everything.transitions, held))
        if not (study.transitions.usable.sum(axis=0)[everything.effects] >= MIN_STEPS // 2).all():
            raise DataError("Too few steps to hold some out: a column is observed only in a short stretch.")
        if options["fit_drift"] and not task:
            fit = estimate_drift(study.series, everything.drift.drift, sensor_error=options["sensor_error"])
            study = replace(
                study, drift=PlacedDrift(fit.drift, series.names), parameters=open_parameters(fit, study.series)
            )
        if study.effects.any():
            whole[held], physics[held] = (each[held] for each in _densities(solver, study, everything.transitions))
        if task and split:
            with numerics():
                own = held_out_densities(task, split.scope, held, padded(everything.effects, len(task.series.names)))
            whole[held], physics[held] = whole[held] + own[0][held], physics[held] + own[1][held]
    starts = np.flatnonzero(np.diff(block_of, prepend=-1))
    return HeldOut(np.bincount(block_of[rows]), np.add.reduceat(whole, starts), np.add.reduceat(physics, starts))


def _densities(solver: Solver, study: Study, record: Transitions) -> tuple[Floats, Floats]:
    """For each row of the record: under the whole model, and under the told physics alone."""
    whole = physics = on_record(fit_model(solver, study).model, record)
    if whole.missing.terms or (whole.background and whole.background.drift.parts):
        physics = on_record(fit_model(solver, study, complete_physics=False).model, record)
    return log_densities(whole, record, study.effects), log_densities(physics, record, study.effects)


def _without(transitions: Transitions, held: Bools) -> Transitions:
    """Less the steps that start in these rows."""
    kept = np.flatnonzero(~held & (transitions.intervals > 0))
    return of_blocks(transitions, np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1))
