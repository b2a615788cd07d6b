"""How a fit was made, in plain sentences."""

from collections.abc import Iterator, Mapping

import numpy as np

from scdkit.estimation.parameters.one_step import OneStepFit
from scdkit.model.placement import PlacedDrift
from scdkit.phrases import listed

_LITTLE = 0.5  # a share of the variance
_MOST_LISTED = 30


def one_step_sentences(fit: OneStepFit, explained: Mapping[str, float]) -> Iterator[str]:
    model, block = fit.model, fit.likelihood.block
    names, counts = [model.variables[column] for column in block.columns], np.isfinite(fit.alone.variances).sum(axis=0)
    used = {names[k]: int(counts[k]) for k in np.flatnonzero(fit.likelihood.moved)}
    steps = f"{max(used.values()):,} steps"
    if len(set(used.values())) > 1:
        steps = listed([f"{count:,} steps of {name}" for name, count in used.items()], _MOST_LISTED)
    scheme = ", taken as Euler steps, which fit better than its exact flow" if model.scheme == "euler" else ""
    beside = ", together with the missing physics," if fit.parameters.terms else ""
    yield f"The drift {model.drift.label} was fitted{beside} by one-step quasi-likelihood on {steps}{scheme}."
    if block.errors.any():
        sizes = [f"{size:.3g} in {name}" for name, size in zip(names, block.errors, strict=True) if size]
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
