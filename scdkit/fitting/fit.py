"""fit_drift(): a drift's parameters from data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError, OptionError, unknown
from scdkit.fitting.descent import Descent
from scdkit.fitting.one_step import fit_one_step
from scdkit.fitting.parameters import Bounds, Fixed, Parameters
from scdkit.fitting.trajectory import fit_trajectories
from scdkit.interfaces.drift import Drift
from scdkit.model.placement import PlacedDrift
from scdkit.reading.convert import as_series
from scdkit.registry.resolve import DriftLike, create
from scdkit.threads import single_threaded_blas

METHODS = ("quasi_likelihood", "trajectory")
MAX_PARAMETERS = 1_000
MAX_JACOBIAN_CELLS = 100_000_000
_MOST_NAMES_SHOWN = 8


@dataclass(frozen=True, kw_only=True)
class DriftFit:
    """A drift with estimated parameters. Pass it to `discover` as the drift.

    Attributes:
        drift: The drift with the fitted values, on the same columns.
        parameters: The values that were estimated, under names such as `"beta"` or `"matrix[0][1]"`.
        notes: How the fit was made and what casts doubt on it, in plain sentences.
    """

    drift: Drift
    parameters: dict[str, float]
    notes: tuple[str, ...]


def fit_drift(
    data: Any,
    drift: DriftLike,
    *,
    t: Any = None,
    dt: float | None = None,
    method: Literal["quasi_likelihood", "trajectory"] = "quasi_likelihood",
    bounds: Bounds | None = None,
    fixed: Fixed = (),
) -> DriftFit:
    """Estimate a drift's parameters: its options that are real numbers, or arrays of them.

    Args:
        data: As for `discover`.
        drift: A spec or a Drift. Its options are the starting values.
        t: The times, or the name of their column.
        dt: A fixed step, instead of `t`.
        method: `"quasi_likelihood"` predicts one step at a time, so it also suits noisy and chaotic systems.
            `"trajectory"` is least squares on the ODE's solution from the first observation, as in the paper.
        bounds: `(low, high)` by parameter, with None for no limit. They narrow the bounds that the drift declares.
            An array's name stands for all its entries.
        fixed: The names of parameters to leave as they are, or a mapping from names to the values to hold.
    """
    if method not in METHODS:
        raise OptionError(unknown("fitting method", method, METHODS))
    series = as_series(data, t, dt)
    placed, steps = PlacedDrift(create("drift", drift), series.names), series.steps()
    parameters = Parameters(placed, bounds or {}, fixed)
    _check_size(len(parameters.names), len(steps), len(placed.columns))
    with single_threaded_blas():
        one_step = fit_one_step(parameters, steps)
        descent = one_step.descent
        how = f"one-step quasi-likelihood on {len(steps):,} steps"
        how += ", taken as Euler steps, which fit better than its exact flow." if one_step.scheme == "euler" else "."
        if method == "trajectory":
            descent, explained = fit_trajectories(parameters, series, descent.values, one_step.units)
            how = f"trajectory least squares; its solution explains {max(explained, 0):.0%} of the variance."
            how += " That is little: quasi_likelihood suits noisy or chaotic paths better." * (explained < 0.5)
        doubts = tuple(_doubts(parameters, descent, one_step.units))
    return DriftFit(
        drift=parameters.drift_at(descent.values).drift,
        parameters=dict(zip(parameters.names, descent.values.tolist(), strict=True)),
        notes=(f"The drift {placed.label} was fitted by {how}", *doubts),
    )


def _check_size(count: int, steps: int, width: int) -> None:
    if count > MAX_PARAMETERS or count * steps * width > MAX_JACOBIAN_CELLS:
        raise OptionError(
            f"Cannot fit {count:,} parameters on {steps:,} steps of {width:,} variables: the limits are "
            f"{MAX_PARAMETERS:,} parameters, and {MAX_JACOBIAN_CELLS:,} for the product of the three. "
            "Hold some parameters fixed, or use fewer columns or rows."
        )
    if steps * width <= count:
        raise DataError(
            f"Too few steps: {steps} usable steps of {width} variables cannot determine {count} parameters. "
            "Hold some fixed, or give more data."
        )


def _listed(names: Sequence[str], marked: Bools) -> str:
    chosen = [names[index] for index in np.flatnonzero(marked).tolist()]
    more = len(chosen) - _MOST_NAMES_SHOWN
    return ", ".join(chosen[:_MOST_NAMES_SHOWN]) + f" and {more} more" * (more > 0)


def _doubts(parameters: Parameters, descent: Descent, units: Floats) -> Iterator[str]:
    if not descent.converged:
        yield "The fit stopped before it converged. Give starting values nearer the truth, or bounds."
    room = np.minimum(descent.values - parameters.low, parameters.high - descent.values)
    if (at_bound := room < 1e-6 * np.minimum(units, parameters.high - parameters.low)).any():
        yield (
            f"The fit ended on a bound for {_listed(parameters.names, at_bound)}. "
            "Check the bounds, and that each of the drift's variables has the right column."
        )
    norms = np.linalg.norm(descent.jacobian, axis=0)
    directions = descent.jacobian / np.where(norms > 0, norms, 1.0)
    curvatures, axes = np.linalg.eigh(directions.T @ directions)
    if (loose := (axes[:, curvatures < 1e-11] ** 2).sum(axis=1) > 1e-2).any():
        yield f"The data does not determine {_listed(parameters.names, loose)}: other values fit as well."
