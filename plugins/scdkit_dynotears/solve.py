"""The DYNOTEARS optimisation problem (Pamfil et al., 2020), by an augmented Lagrangian."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_LARGEST_RHO = 1e20


class Settings(NamedTuple):
    penalty_contemporaneous: float
    penalty_lagged: float
    max_iter: int
    tol: float


class Coefficients(NamedTuple):
    """`weights` is [lag, cause, effect]; `acyclic` says whether lag 0 met its constraint."""

    weights: Floats
    acyclic: bool


def solve(windows: Floats, settings: Settings) -> Coefficients:
    """Fit a structural VAR with acyclic lag-0 weights to `windows`, which is [sample, lag, variable]."""
    from scipy.linalg import expm
    from scipy.optimize import Bounds, minimize

    samples, depth, p = windows.shape
    # The triangular factor has the design's inner products, so an evaluation's cost does not grow with the samples.
    factor = np.linalg.qr(windows.reshape(samples, -1), mode="r") / np.sqrt(samples)
    penalties = np.full((2, depth * p, p), settings.penalty_lagged)  # positive and negative parts
    penalties[:, :p] = settings.penalty_contemporaneous
    upper = np.full(penalties.shape, np.inf)
    upper[:, range(p), range(p)] = 0
    bounds = Bounds(0, upper.ravel())

    def joined(parts: Floats) -> Floats:
        positive, negative = parts.reshape(penalties.shape)
        return np.asarray(positive - negative)

    def cyclicity(weights: Floats) -> tuple[float, Floats]:
        walks = expm(weights[:p] ** 2)
        return np.trace(walks) - p, 2 * walks.T * weights[:p]

    def lagrangian(parts: Floats, rho: float, multiplier: float) -> tuple[float, Floats]:
        weights = joined(parts)
        misfit = factor @ weights - factor[:, :p]
        h, h_gradient = cyclicity(weights)
        gradient = factor.T @ misfit
        gradient[:p] += (rho * h + multiplier) * h_gradient
        value = (misfit**2).sum() / 2 + (rho * h / 2 + multiplier) * h + penalties.ravel() @ parts
        return value, (penalties + np.array([gradient, -gradient])).ravel()

    parts, rho, multiplier, accepted_h = np.zeros(penalties.size), 1.0, 0.0, np.inf
    with np.errstate(over="ignore", invalid="ignore"):  # a line search may overshoot, and then steps back
        for _ in range(settings.max_iter):
            while True:
                trial = minimize(lagrangian, parts, (rho, multiplier), "L-BFGS-B", jac=True, bounds=bounds).x
                h, _ = cyclicity(joined(trial))
                if h <= accepted_h / 4 or (rho := 10 * rho) >= _LARGEST_RHO:
                    break
            parts, accepted_h, multiplier = trial, h, multiplier + rho * h
            if h <= settings.tol or rho >= _LARGEST_RHO:
                break
    return Coefficients(joined(parts).reshape(depth, p, p), bool(accepted_h <= settings.tol))
