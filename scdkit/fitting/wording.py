"""How a fit was made, in plain sentences."""

from collections.abc import Iterator, Mapping

import numpy as np

from scdkit.fitting.one_step import OneStepFit
from scdkit.model.placement import PlacedDrift
from scdkit.phrases import listed

_LITTLE = 0.5  # a share of the variance
_MOST_LISTED = 30


def one_step_sentences(fit: OneStepFit, explained: Mapping[str, float]) -> Iterator[str]:
    drift, counts = fit.flow.drift, np.isfinite(fit.innovations.variances).sum(axis=0)
    names = [drift.names[column] for column in drift.columns]
    used = {name: count for name, count, moved in zip(names, counts.tolist(), fit.moved, strict=True) if moved}
    steps = f"{max(used.values()):,} steps"
    if len(set(used.values())) > 1:
        steps = listed([f"{count:,} steps of {name}" for name, count in used.items()], _MOST_LISTED)
    scheme = ", taken as Euler steps, which fit better than its exact flow" if fit.flow.scheme == "euler" else ""
    yield f"The drift {drift.label} was fitted by one-step quasi-likelihood on {steps}{scheme}."
    if fit.hidden and fit.hidden.errors.any():
        sizes = [f"{size:.3g} in {name}" for name, size in zip(names, fit.hidden.errors, strict=True) if size]
        yield f"It allows for sensor error of {listed(sizes, _MOST_LISTED)}."
    if explained:
        yield f"Of the variance of the steps' changes, it explains {_shares(explained)}."


def trajectory_sentences(label: str, explained: Mapping[str, float]) -> Iterator[str]:
    yield f"The drift {label} was fitted by trajectory least squares."
    if explained:
        yield f"Of the variance, its solution explains {_shares(explained)}."
    if little := [name for name, share in explained.items() if share < _LITTLE]:
        yield f"That is little for {listed(little)}: quasi_likelihood suits noisy or chaotic paths better."


def reordering_note(given: PlacedDrift, better: PlacedDrift) -> str:
    return (
        f"The columns were taken as {_pairs(better)}, which fits clearly better than their order in the data "
        f"({_pairs(given)}). To choose them yourself, give on=[...]."
    )


def _shares(explained: Mapping[str, float]) -> str:
    return listed([f"{share:.0%} for {name}" for name, share in explained.items()], _MOST_LISTED)


def _pairs(drift: PlacedDrift) -> str:
    return listed([f"{variable} = {column!r}" for variable, column in drift.mapping.items()])
