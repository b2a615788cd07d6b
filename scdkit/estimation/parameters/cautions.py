"""Warnings about a fit, in plain sentences."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.estimation.parameters.descent import FLAT, Descent
from scdkit.estimation.parameters.one_step import CLEARLY_LIKELIER, OneStepFit
from scdkit.estimation.parameters.vector import Parameters
from scdkit.filtering.block import WIDEST
from scdkit.phrases import listed

_NOTHING = 0.05  # a share of the variance
_ON_A_BOUND = 1e-6  # of a change that matters
_CHECK_COLUMNS = "that each of the drift's variables has the right column"


def step_cautions(fit: OneStepFit, judged: Mapping[int, str], count: int) -> Iterator[str]:
    """`judged` gives the column's name for each variable that counts, and `count` is the number of parameters."""
    if fit.is_biased:
        yield (
            f"The data has sensor error, which a fit allows for fully only up to {WIDEST} variables. Couplings are "
            "biased toward zero, and the parameters have no standard errors."
        )
    gains = {name: fit.gains[variable] for variable, name in judged.items()}
    if sum(gains.values()) <= count:  # Akaike's criterion
        yield (
            "The fitted drift explains nothing: it predicts the steps no better than no drift at all. "
            f"Check the model, and {_CHECK_COLUMNS}."
        )
    elif harmed := [name for name, gain in gains.items() if gain < -CLEARLY_LIKELIER]:
        yield (
            f"The fitted drift explains nothing of {listed(harmed)}: no drift at all predicts those steps better. "
            f"Check the model, and {_CHECK_COLUMNS}."
        )


def trajectory_cautions(explained: Mapping[str, float]) -> Iterator[str]:
    if missed := [name for name, share in explained.items() if share < _NOTHING]:
        yield (
            f"The fitted drift's solution explains nothing of {listed(missed)}. Check the model, and "
            f"{_CHECK_COLUMNS}; for noisy or chaotic paths, use the fitting method quasi_likelihood."
        )


def search_cautions(parameters: Parameters, descent: Descent, units: Floats) -> Iterator[str]:
    if not descent.converged:
        yield "The fit stopped before it converged. Give starting values nearer the truth, or bounds."
    if (bounded := on_a_bound(parameters, descent.values, units)).any():
        names = _marked(parameters.names, bounded)
        yield f"The fit ended on a bound for {names}. Check the bounds, and {_CHECK_COLUMNS}."
    if (loose := undetermined(descent.jacobian))[: len(parameters.names)].any():
        yield f"The data does not determine {_marked(parameters.names, loose)}: other values fit as well."


def on_a_bound(parameters: Parameters, values: Floats, units: Floats) -> Bools:
    room = np.minimum(values - parameters.low, parameters.high - values)
    return np.asarray(room < _ON_A_BOUND * np.minimum(units, parameters.high - parameters.low))


def undetermined(jacobian: Floats) -> Bools:
    """The parameters that take part in a direction along which the misfit does not change."""
    norms = np.linalg.norm(jacobian, axis=0)
    directions = jacobian / np.where(norms > 0, norms, 1.0)
    curvatures, axes = np.linalg.eigh(directions.T @ directions)
    return np.asarray((axes[:, curvatures < FLAT] ** 2).sum(axis=1) > 1e-2)


def _marked(names: Sequence[str], marked: Bools) -> str:
    return listed([names[index] for index in np.flatnonzero(marked[: len(names)]).tolist()])
