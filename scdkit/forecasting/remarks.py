"""What a forecast says of itself: its notes and its warnings."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
from scipy.ndimage import uniform_filter1d

from scdkit.arrays import Bools, Floats
from scdkit.forecasting.ensemble import Dynamics
from scdkit.forecasting.hindcast import FEWEST_PATHS, Hindcast
from scdkit.forecasting.what_if import as_read
from scdkit.model.extrapolation import Domain
from scdkit.model.sde import SDE
from scdkit.phrases import counted, listed

_OUTSIDE = 0.25  # of the paths: the middle half of them then reaches past the data. A few always do, by chance
_FEWEST_VALUES = 100  # for such a share; with fewer paths, neighbouring steps are pooled
_LASTS = 0.1  # of a push across a step; one that keeps less is all but white
_MOST_PATHS = 10_000  # that are looked at


def path_cautions(model: SDE, domain: Domain, values: Floats, free: Bools, lost: int) -> Iterator[str]:
    """`free` (times, p) says where a column is not held."""
    if lost:
        yield (
            f"{lost:,} of {len(values):,} paths diverged. From then on their values are infinite, so they count in "
            "the tails of the quantiles, and spoil a mean."
        )
    if strays := list(_strays(model, domain, values[:_MOST_PATHS], free)):
        yield (
            f"Paths leave the range on which the found terms were fitted: {listed(strays, 4)}. The terms have not "
            "been tested there, so they are kept from growing fast, and from crossing an edge that the record "
            "never came toward."
        )


def _strays(model: SDE, domain: Domain, values: Floats, free: Bools) -> Iterator[str]:
    assert model.noise is not None
    involved = {cause for term in (*model.missing.terms, *model.noise.amplitude.terms) for cause in term.causes}
    involved |= {term.effect for term in model.missing.terms}
    for j in np.flatnonzero(np.isin(model.variables, list(involved))):
        outside = ((values[:, :, j] < domain.low[j]) | (values[:, :, j] > domain.high[j])).mean(axis=0) * free[:, j]
        if (far := uniform_filter1d(outside, -(-_FEWEST_VALUES // len(values))) >= _OUTSIDE).any():
            name, (low, high) = as_read(model.variables[j], np.array([domain.low[j], domain.high[j]]))
            yield f"{name!r} ({low:.4g} to {high:.4g}) from step {far.argmax()}"


def check_notes(check: Hindcast | None, names: tuple[str, ...], steps: int, paths: int) -> Iterator[str]:
    if paths < FEWEST_PATHS:
        yield f"Not checked against the record's past: a 90% band needs {FEWEST_PATHS} paths."
    elif check is None:
        yield "Not checked against the record's past: it has no stretch that is long enough, or nothing to forecast."
    else:
        shares = [
            f"{name} {share:.0%}" for name, share in zip(names, check.coverage, strict=True) if np.isfinite(share)
        ]
        shorter = f" The record is too short to check {steps:,} steps." * (check.steps < steps)
        yield (
            f"From {counted(int(check.trials.max()), 'earlier row')} of the record, the 90% band "
            f"{counted(check.steps, 'step')} ahead held {listed(shares)} of the time.{shorter}"
        )
        yield "The model was fitted to those rows, so that check cannot show whether the system will stay as it was."


def model_notes(
    dynamics: Dynamics, fitted: tuple[str, ...], values: Floats, free: Bools, readings: bool
) -> Iterator[str]:
    model, memory, names = dynamics.model, dynamics.memory, dynamics.model.variables
    if fixed := [name for name in fitted if name not in dynamics.uncertainty.uncertain_parameters]:
        yield f"The bands leave out the uncertainty of {listed(fixed)}, which the result does not hold."
    if memory and (lasting := list(compress(names, memory.decay > _LASTS))):
        yield f"The bands allow for residuals that persist from step to step, in {listed(lasting)}."
    if memory and (volatile := list(compress(names, memory.reaction > 0))):
        yield f"The bands allow for spells of high and low volatility, in {listed(volatile)}."
    if floored := [names[j] for j in model.nonnegative if (values[:_MOST_PATHS, 1:, j] == 0).any()]:
        yield f"Paths stop at zero in {listed(floored)}, taken to be a count or an amount."
    still = (values[:_MOST_PATHS] == values[0, 0]).all(axis=(0, 1)) & free.any(axis=0) & (len(free) > 1)
    if unmoved := list(compress(names, still)):
        yield f"Nothing in the model moves {listed(unmoved)}, so the band there has no width."
    if measured := list(compress(names, model.observation.errors > 0)):
        how = "include the sensors' error" if readings else "leave out the sensors' error"
        yield f"The paths {how} in {listed(measured)}." + " readings=True (--readings) adds it." * (not readings)
