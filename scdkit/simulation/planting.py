"""A background to plant in simulated data. It shares no code with the one that is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from scdkit.arrays import Floats
from scdkit.background.request import KINDS, Kinds, checked_kinds
from scdkit.errors import OptionError

_PERIODS, _TIME_CONSTANTS = (20, 60), (10, 50)  # rows; the ranges of a cycle's period and a driver's time constant
_HARMONICS, _SHIFTS = 3, 3
_LOADINGS = (0.5, 1.5)  # a push is about as large as the noise of one step
_LOG_SCALE = 0.25  # the standard deviation of the logarithm of each kind's factor on the noise


@dataclass(frozen=True, eq=False)
class Planted:
    """Arrays are (steps, trajectories, p), and hold across each step.

    Attributes:
        pushes: Added to the drift, in units of one step's noise.
        scales: Factors on the noise.
        table: kind, period and time, with a row for each part. Each moves every variable in both channels.
    """

    pushes: Floats
    scales: Floats
    table: pd.DataFrame


def planted(
    background: Kinds,
    periods: float | Sequence[float],
    shape: tuple[int, int, int],
    dt: float,
    rng: np.random.Generator,
) -> Planted | None:
    kinds, (steps, trajectories, p) = checked_kinds(background), shape
    periods = (
        list(periods) if isinstance(periods, Sequence | np.ndarray) and not isinstance(periods, str) else [periods]
    )
    if not all(isinstance(period, Real) and 2 * dt <= float(period) < np.inf for period in periods):
        raise OptionError(f"periods must be numbers of two steps ({2 * dt:g}) or more; got {periods!r:.80}.")
    if periods and "cycles" not in kinds:
        raise OptionError('periods are given, but the background has no cycles. Add background="cycles".')
    if "runs" in kinds and trajectories == 1:
        if len(kinds) < len(KINDS):
            raise OptionError('The background "runs" needs several trajectories.')
        kinds -= {"runs"}
    if not kinds:
        return None
    times, parts = (np.arange(steps)[:, None, None] + 0.5) * dt, []
    streams = dict(zip(KINDS, rng.spawn(len(KINDS)), strict=True))
    if "cycles" in kinds:
        for period in periods or [dt * streams["cycles"].uniform(*_PERIODS)]:
            parts.append(("cycle", period, np.nan, _cycle(times / period, p, streams["cycles"])))
    if "trends" in kinds:
        parts.append(("trend", np.nan, np.nan, np.sin(4 * times / (steps * dt) + streams["trends"].uniform(0, 7, p))))
    if "shifts" in kinds:
        for time in np.sort(streams["shifts"].integers(steps // 10, steps - steps // 10, _SHIFTS)) * dt:
            parts.append(("shift", np.nan, time, (times > time) * streams["shifts"].choice([-1.0, 1.0])))
    if "runs" in kinds:
        trait, own = streams["runs"].normal(size=(1, trajectories, 1)), streams["runs"].normal(size=(trajectories, p))
        parts.append(("run", np.nan, np.nan, trait + own / 2))
    if "drivers" in kinds:
        parts.append(("driver", np.nan, np.nan, _driver(steps, trajectories, streams["drivers"])))
    pushes, logs = np.zeros((2, *shape))
    for *_, course in parts:
        pushes += course * rng.uniform(*_LOADINGS, p) * rng.choice([-1, 1], p)
        logs += course * _LOG_SCALE
    return Planted(pushes, np.exp(logs), pd.DataFrame([part[:3] for part in parts], columns=["kind", "period", "time"]))


def _cycle(turns: Floats, p: int, rng: np.random.Generator) -> Floats:
    """One shape, in each variable's own phase."""
    angles = 2 * np.pi * turns + rng.uniform(0, np.pi / 2, p)
    waves = [np.sin(k * angles + rng.uniform(0, 2 * np.pi)) / k for k in range(1, _HARMONICS + 1)]
    return np.asarray(np.sum(waves, axis=0))


def _driver(steps: int, trajectories: int, rng: np.random.Generator) -> Floats:
    """An autoregression of variance 1."""
    kept, path = np.exp(-1 / rng.uniform(*_TIME_CONSTANTS)), rng.normal(size=(steps, trajectories, 1))
    for step in range(1, steps):
        path[step] = kept * path[step - 1] + np.sqrt(1 - kept**2) * path[step]
    return path
