"""fit_drift(): a drift's parameters from data."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from scdkit.errors import DataError, OptionError, PluginError, ScdkitWarning, unknown
from scdkit.fitting.doubts import search_doubts, step_doubts, trajectory_doubts
from scdkit.fitting.one_step import CLEARLY_LIKELIER, OneStepFit, fit_one_step, without_drift
from scdkit.fitting.orders import rival_order
from scdkit.fitting.parameters import Bounds, Fixed, Parameters
from scdkit.fitting.trajectory import explained_shares, fit_trajectories, runs_of
from scdkit.interfaces.drift import Drift
from scdkit.model.placement import PlacedDrift
from scdkit.phrases import listed
from scdkit.reading.convert import as_series
from scdkit.registry.resolve import DriftLike, create
from scdkit.series.steps import Steps
from scdkit.series.time_series import TimeSeries
from scdkit.threads import single_threaded_blas

METHODS = ("quasi_likelihood", "trajectory")
MAX_PARAMETERS = 1_000
MAX_JACOBIAN_CELLS = 100_000_000
_LITTLE = 0.5  # a share of the variance


@dataclass(frozen=True, kw_only=True)
class DriftFit:
    """A drift with estimated parameters. Pass it to `discover` as the drift.

    Attributes:
        drift: The drift with the fitted values, on the columns of `mapping`.
        parameters: The values that were estimated, under names such as `"beta"` or `"matrix[0][1]"`.
        notes: How the fit was made and what casts doubt on it, in plain sentences.
        warnings: Those of the notes that are doubts: a bound was reached, the search did not converge, the drift
            explains nothing, a parameter is undetermined, or a column was guessed.
        explained: For each column that the drift moves, the share of the variance that it explains, from 0 to 1: of
            the changes from step to step, or for the method `"trajectory"` of the values.
        mapping: Each of the drift's variables, and the column that stands for it.
        mapped_by: How they were chosen, as in `Result.drift_mapped_by`; `"fit"` if another order of the columns fitted
            clearly better than their positions.
    """

    drift: Drift
    parameters: dict[str, float]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    explained: dict[str, float] = field(default_factory=dict)
    mapping: dict[str, str] = field(default_factory=dict)
    mapped_by: str = "all"


def fit_drift(
    data: Any,
    drift: DriftLike,
    *,
    t: Any = None,
    dt: float | None = None,
    method: Literal["quasi_likelihood", "trajectory"] = "quasi_likelihood",
    bounds: Bounds | None = None,
    fixed: Fixed = (),
    free: Iterable[str] | None = None,
) -> DriftFit:
    """Estimate a drift's parameters: its options that are real numbers, or arrays of them.

    Args:
        data: As for `discover`.
        drift: A spec, a Drift or a function. Its options, or keyword arguments, are the starting values.
        t: The times, or the name of their column.
        dt: A fixed step, instead of `t`.
        method: `"quasi_likelihood"` predicts one step at a time, so it also suits noisy and chaotic systems.
            `"trajectory"` is least squares on the ODE's solution from the first observation, as in the paper.
        bounds: `(low, high)` by parameter, with None for no limit. They narrow the bounds that the drift declares.
            An array's name stands for all its entries.
        fixed: The names of parameters to leave as they are, or a mapping from names to the values to hold.
        free: The names of the only parameters to fit; all of them by default.
    """
    series = as_series(data, t, dt)
    fit = estimate_drift(series, create("drift", drift), method=method, bounds=bounds, fixed=fixed, free=free)
    for doubt in fit.warnings:
        warnings.warn(doubt, ScdkitWarning, stacklevel=2)
    return fit


def estimate_drift(
    series: TimeSeries,
    drift: Drift,
    *,
    method: str = "quasi_likelihood",
    bounds: Bounds | None = None,
    fixed: Fixed = (),
    free: Iterable[str] | None = None,
) -> DriftFit:
    """`fit_drift`, for a caller that issues the warnings itself."""
    if method not in METHODS:
        raise OptionError(unknown("fitting method", method, METHODS))
    placed, steps = PlacedDrift(drift, series.names), series.steps()
    given = Parameters(placed, bounds or {}, fixed, free)
    _check_size(len(given.names), len(steps), len(placed.columns))
    with single_threaded_blas(), np.errstate(all="ignore"):
        parameters, one_step = _in_the_best_order(given, steps)
        descent, columns = one_step.descent, parameters.placed.columns
        rates = parameters.generic_drift(descent.values).rates(steps.times, steps.start)
        moved = [column for column in columns if rates[:, column].any()] or columns
        if method == "trajectory":
            runs = runs_of(series, parameters.placed, moved)
            descent = fit_trajectories(parameters, runs, descent.values, one_step.units)
            explained = explained_shares(runs, parameters.drift_at(descent.values))
            how, doubts = _trajectory_note(explained), [*trajectory_doubts(explained)]
        else:
            fitted, unaided = one_step.innovations, without_drift(steps, columns)
            shares = 1 - fitted.squares() / unaided.squares()
            gains = fitted.log_likelihoods() - unaided.log_likelihoods()
            judged = {series.names[j]: k for k, j in enumerate(columns) if j in moved and np.isfinite(shares[k])}
            explained = {name: max(float(shares[k]), 0.0) for name, k in judged.items()}
            how = _step_note(one_step, len(steps), explained)
            doubts = [*step_doubts({name: gains[k] for name, k in judged.items()}, len(given.names))]
    final, notes = parameters.drift_at(descent.values), [f"The drift {placed.label} was fitted by {how}"]
    if parameters is not given:
        notes.append(
            f"The columns were taken as {_pairs(final.mapping)}, which fits clearly better than their order in the "
            f"data ({_pairs(placed.mapping)}). To choose them yourself, give on=[...]."
        )
    doubts = [*final.cautions(steps.times, steps.start), *doubts, *search_doubts(parameters, descent, one_step.units)]
    return DriftFit(
        drift=final.drift,
        parameters=dict(zip(parameters.names, descent.values.tolist(), strict=True)),
        notes=(*notes, *doubts),
        warnings=tuple(doubts),
        explained=explained,
        mapping=final.mapping,
        mapped_by=placed.mapped_by if parameters is given else "fit",
    )


def _in_the_best_order(given: Parameters, steps: Steps) -> tuple[Parameters, OneStepFit]:
    fit = fit_one_step(given, steps)
    if rival := rival_order(given, steps):
        with suppress(PluginError):  # the drift need not be finite on other columns
            other = fit_one_step(rival, steps)
            if other.log_likelihood > fit.log_likelihood + CLEARLY_LIKELIER:
                return rival, other
    return given, fit


def _step_note(fit: OneStepFit, steps: int, explained: Mapping[str, float]) -> str:
    scheme = ", taken as Euler steps, which fit better than its exact flow" if fit.scheme == "euler" else ""
    shares = (
        f" Of the variance of the changes from step to step, it explains {_shares(explained)}." if explained else ""
    )
    return f"one-step quasi-likelihood on {steps:,} steps{scheme}.{shares}"


def _trajectory_note(explained: Mapping[str, float]) -> str:
    note = "trajectory least squares."
    if explained:
        note += f" Of the variance, its solution explains {_shares(explained)}."
    if little := [name for name, share in explained.items() if share < _LITTLE]:
        note += f" That is little for {listed(little)}: quasi_likelihood suits noisy or chaotic paths better."
    return note


def _shares(explained: Mapping[str, float]) -> str:
    return listed([f"{share:.0%} for {name}" for name, share in explained.items()], 30)


def _pairs(mapping: Mapping[str, str]) -> str:
    return listed([f"{variable} = {column!r}" for variable, column in mapping.items()])


def _check_size(count: int, steps: int, width: int) -> None:
    if count > MAX_PARAMETERS or count * steps * width > MAX_JACOBIAN_CELLS:
        raise OptionError(
            f"Cannot fit {count:,} parameters on {steps:,} steps of {width:,} variables: the limits are "
            f"{MAX_PARAMETERS:,} parameters, and {MAX_JACOBIAN_CELLS:,} for the product of the three. "
            "Name the few to fit with free=[...] (--fit), or use fewer columns or rows."
        )
    if steps * width <= count:
        raise DataError(
            f"Too few steps: {steps} usable steps of {width} variables cannot determine {count} parameters. "
            "Hold some fixed, or give more data."
        )
