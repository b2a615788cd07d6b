"""What the drift leaves unexplained in each step, scaled so that its size is the noise amplitude."""

from collections.abc import Iterator

import numpy as np

from scdkit.arrays import Floats
from scdkit.model.leftover import local_variance, remove_leftover_mean
from scdkit.model.placement import PlacedDrift
from scdkit.series.steps import Steps

_ROUNDING = 1e-13  # of a column's size: a change this small is arithmetic, not noise
_MOST_SUBSTEPS = 64
_INTEGRATION_ERROR = 0.01  # of a column's typical residual


def euler_residuals(drift: PlacedDrift, steps: Steps) -> Floats:
    """The paper's residuals: the drift at the start of a step is held across it."""
    return _unexplained(steps, _euler_change(drift, steps)) / np.sqrt(steps.durations)[:, None]


def drift_residuals(drift: PlacedDrift, steps: Steps) -> Floats:
    """Residuals under the integration scheme that fits the data best.

    Nature integrates exactly, but simulated data is often made by single Euler or RK4 steps, and the mismatch would
    pass for noise that depends on the state.
    """
    candidates = [_unexplained(steps, change) for change in _changes(drift, steps)]
    best = candidates[0]
    if len(candidates) > 1:
        resolution = _resolution(steps)[drift.columns]
        units = np.where(resolution > 0, resolution, 1.0)
        best = min(candidates, key=lambda candidate: _misfit(candidate[:, drift.columns], units))
    return best / np.sqrt(steps.durations)[:, None]


def refined_residuals(drift: PlacedDrift, steps: Steps) -> Floats:
    """`drift_residuals` less any linear drift that the physics left out. A noiseless variable's are exactly zero."""
    root_durations = np.sqrt(steps.durations)[:, None]
    resolution = _resolution(steps) / root_durations.mean()
    return remove_leftover_mean(drift_residuals(drift, steps), steps.start, root_durations, resolution)


def _resolution(steps: Steps) -> Floats:
    resolution: Floats = _ROUNDING * np.abs(steps.start).mean(axis=0)
    return resolution


def _unexplained(steps: Steps, change: Floats) -> Floats:
    unexplained = steps.end - steps.start - change
    unexplained[np.abs(unexplained) <= 4 * np.spacing(np.abs(steps.end))] = 0
    return unexplained


def _euler_change(drift: PlacedDrift, steps: Steps) -> Floats:
    return drift.require_finite(drift.rates(steps.times, steps.start), steps.times) * steps.durations[:, None]


def _changes(drift: PlacedDrift, steps: Steps) -> Iterator[Floats]:
    """The drift's change across each step by Euler, by one RK4 step, and by as many RK4 substeps as it needs."""
    euler = _euler_change(drift, steps)
    yield euler
    coarse = drift.change(steps.times, steps.start, steps.durations, "rk4")
    if np.array_equal(coarse, euler):
        return
    if np.isfinite(coarse).all():
        yield coarse
        if _is_negligible(coarse - euler, steps.end - steps.start - coarse):
            return
    for substeps in 2 ** np.arange(1, int(np.log2(_MOST_SUBSTEPS)) + 1):
        fine = drift.change(steps.times, steps.start, steps.durations, "rk4", int(substeps))
        # Noiseless columns never settle relative to their residuals, so the change itself bounds the effort.
        finite = np.isfinite(fine).all() and np.isfinite(coarse).all()
        if finite and _is_negligible(fine - coarse, np.abs(steps.end - steps.start - fine) + 1e-6 * np.abs(fine)):
            break
        coarse = fine
    if np.isfinite(fine).all():
        yield fine


def _is_negligible(error: Floats, unexplained: Floats) -> bool:
    return bool((np.abs(error).mean(axis=0) <= _INTEGRATION_ERROR * np.abs(unexplained).mean(axis=0)).all())


def _misfit(unexplained: Floats, units: Floats) -> float:
    """The mean log local variance: a Gaussian log-likelihood, but for sign and a constant that holds the units."""
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.nan_to_num(np.log(local_variance(unexplained / units) + 1).mean(), nan=np.inf))
