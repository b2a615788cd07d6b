"""Trajectory least squares, as in the paper: solve the ODE from the first observation and compare with the rest."""

from dataclasses import replace
from functools import partial

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import DataError
from scdkit.estimation.parameters.descent import Descent, descend
from scdkit.estimation.parameters.solution import solution
from scdkit.estimation.parameters.vector import Parameters
from scdkit.model.placement import PlacedDrift
from scdkit.model.sde import SDE
from scdkit.progress import progress
from scdkit.series.time_series import TimeSeries

_SHARES = (1 / 8, 1 / 4, 1 / 2, 1)


class Run:
    """One trajectory, from its first row in which the drift's columns are complete.

    Columns that the drift reads but never moves are inputs: the solver takes them from the data.
    """

    def __init__(self, series: TimeSeries, rows: slice, moved: list[int], inputs: list[int]) -> None:
        from scipy.interpolate import CubicSpline

        times, values, self.first_row = series.times[rows], series.values[rows], rows.start
        self.times, self.first, self.moved, self.observed = times, values[:1], moved, values[:, moved]
        seen = ~np.isnan(values)
        self.inputs = {j: CubicSpline(times[seen[:, j]], values[seen[:, j], j]) for j in inputs}
        sizes = np.nanmax(np.abs(self.observed), axis=0)
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        self.guess = np.column_stack([np.interp(times, times[seen[:, j]], values[seen[:, j], j]) for j in moved])

    def errors(self, drift: PlacedDrift, share: float) -> Floats:
        """The solution less each observed cell, over the first `share` of the rows; NaN if it cannot be followed."""
        rows = max(round(share * len(self.times)), 5)

        def rates(times: Floats, moving: Floats) -> Floats:
            states = np.tile(self.first.T, len(times)).T
            states[:, self.moved] = moving
            for column, curve in self.inputs.items():
                states[:, column] = curve(times)
            return drift.rates(times, states)[:, self.moved]

        observed, solved = self.observed[:rows], solution(rates, self.times[:rows], self.guess[:rows], self.sizes)
        if np.isfinite(solved).all():  # the next trial is usually near this one
            self.guess[:rows] = solved
        return (solved - observed)[~np.isnan(observed)]


def fit_trajectories(parameters: Parameters, runs: list[Run], guess: Floats, units: Floats) -> Descent:
    """The fit, with its Jacobian in the data's units and a row for each observed cell."""
    observed = np.concatenate([run.observed for run in runs])
    variation = float(np.nansum((observed - np.nanmean(observed, axis=0)) ** 2)) or 1.0
    misfit = partial(_misfit, runs, np.sqrt(variation))

    def whole_cost(values: Floats) -> float:
        return float(np.nan_to_num((misfit(1, parameters.model_at(values)) ** 2).sum(), nan=np.inf))

    # Over many cycles a small error of phase makes false minima, so the horizon is lengthened gradually.
    with np.errstate(all="ignore"), progress("Fitting trajectories", len(_SHARES) + 1) as advance:
        values = guess
        for share in _SHARES:
            values = descend(partial(misfit, share), parameters, values, units, budget=8, tolerance=1e-3).values
            advance()
        start = min(values, guess, parameters.start, key=whole_cost)
        best = descend(partial(misfit, 1), parameters, start, units, budget=40, tolerance=1e-6)
    if not np.isfinite(best.cost):
        raise DataError(
            "The drift's solution diverges, or is too stiff to follow, for every value that was tried. "
            "Use the fitting method quasi_likelihood, or give bounds."
        )
    return replace(best, jacobian=best.jacobian * np.sqrt(variation))


def explained_shares(runs: list[Run], model: SDE) -> dict[str, float]:
    """For each column that the drift moves and that varies, the share of its variance that the solution explains."""
    observed = np.concatenate([run.observed for run in runs])
    errors = np.zeros_like(observed)
    errors[~np.isnan(observed)] = _misfit(runs, 1.0, 1, model)
    variations = np.nansum((observed - np.nanmean(observed, axis=0)) ** 2, axis=0)
    return {
        model.variables[column]: max(float(1 - left / variation), 0.0)
        for column, left, variation in zip(runs[0].moved, (errors**2).sum(axis=0), variations, strict=True)
        if variation > 0
    }


def runs_of(series: TimeSeries, drift: PlacedDrift, moved: list[int]) -> list[Run]:
    inputs, runs, ends = [column for column in drift.columns if column not in moved], [], np.cumsum(series.lengths)
    for start, end in zip(ends - series.lengths, ends, strict=True):
        complete = np.flatnonzero(~np.isnan(series.values[start:end, drift.columns]).any(axis=1))
        if len(complete) > 1:
            runs.append(Run(series, slice(start + complete[0], end), moved, inputs))
    if not runs:
        raise DataError(
            "No trajectory has two rows in which all of the drift's columns are observed, so its solution has nowhere "
            "to start. Use the fitting method quasi_likelihood."
        )
    return runs


def _misfit(runs: list[Run], scale: float, share: float, model: SDE) -> Floats:
    return np.concatenate([run.errors(model.drift, share) for run in runs]) / scale
