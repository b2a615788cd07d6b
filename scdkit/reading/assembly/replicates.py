"""Rows that share a time: readings of one system, which are averaged, or of several, which become trajectories."""

from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Floats, Ints
from scdkit.phrases import counted, listed

_NONE_FOUND = "No rows share a time, so there are no replicates."


def as_trajectories(stamps: Any, runs: list[Ints], notes: list[str]) -> list[Ints]:
    """The first row at each time is one trajectory, the second another, and so on."""
    parted = []
    for run in runs:
        places = pd.Series(run).groupby(stamps[run]).cumcount().to_numpy()
        parted += [run[places == place] for place in range(places.max() + 1)]
    order = f"The replicates became {len(parted):,} trajectories, by their order at each time."
    notes.append(order if len(parted) > len(runs) else _NONE_FOUND)
    return parted


def averaged(
    values: Floats, stamps: Any, runs: list[Ints], names: list[str], notes: list[str], *, keep_runs: bool
) -> tuple[Floats, Any, list[Ints]]:
    """A row for each time of each run, with its time, and the runs of those rows.

    Where no run repeats a time, the runs themselves are the replicates, unless the user named them: `keep_runs`.
    """
    rows = np.concatenate(runs)
    owners = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    if not keep_runs and not any((stamps[run][1:] == stamps[run][:-1]).any() for run in runs):
        owners = np.zeros_like(owners)
    groups = pd.DataFrame(values[rows]).groupby([owners, stamps[rows]])
    if groups.ngroups == len(rows):
        notes.append(_NONE_FOUND)
        return values, stamps, runs
    means, counts = groups.mean(), groups.count()
    degrees = (counts - 1).clip(lower=0)
    variances = (groups.var() * degrees).sum() / degrees.sum()
    errors = np.sqrt(variances * (1 / counts.where(counts > 0)).mean())
    sizes = [f"{error:.3g} in {name}" for name, error in zip(names, errors, strict=True) if error > 0]
    scatter = f" Their scatter gives a mean the standard error {listed(sizes)}." if sizes else ""
    notes.append(f"The replicates were averaged: {len(rows):,} rows became {counted(len(means), 'row')}.{scatter}")
    owners, times = (means.index.get_level_values(level).to_numpy() for level in (0, 1))
    return means.to_numpy(copy=True), times, np.split(np.arange(len(means)), np.flatnonzero(np.diff(owners)) + 1)
