"""Finding whether the runs have levels of their own, and the law of those levels."""

from collections.abc import Iterator

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, ratio
from scdkit.background.drivers import has_long_stretches
from scdkit.background.regression import Proposal, Regression
from scdkit.interfaces.controls import Projection
from scdkit.model.components import Clock, Runs, level_variances

_RUNS_FOR_A_COVARIATE = 4
_VARIANCES = np.append(0, np.logspace(-3, 3, 25))  # of the levels, over a step's; neighbours differ by under two times
_JITTER = 1e-9  # of a Gram matrix's diagonal


def run_proposals(regression: Regression, states: Floats) -> Iterator[Proposal]:
    """`states` (rows, p) are all the columns."""
    clock, responses = regression.clock, regression.responses
    if clock.runs[0] == clock.runs[-1] or level_variances(regression.components) is not None:
        return
    covariates, variances = _covariates(clock, states), np.zeros(states.shape[1])
    pairs = zip(regression.projections, regression.residuals, strict=True)
    fits = [_fitted_variance(projection, residuals, covariates, clock) for projection, residuals in pairs]
    variances[responses.columns], evidence = np.array(fits).T
    search_cost = 2 * np.log(len(evidence)) + responses.costs.mean()
    yield Proposal(Runs(covariates, variances), float(np.maximum(evidence, 0).sum() - search_cost))


def constant_in_each_run(runs: Ints, states: Floats) -> Bools:
    """(p,), for (rows, p) states."""
    return np.asarray(~np.diff(states, axis=0)[np.diff(runs) == 0].any(axis=0))


def _covariates(clock: Clock, states: Floats) -> Floats:
    """(count, runs), the principal components of the runs' first rows, or of their means if they are long.

    Levels that go together would otherwise make the columns pass for causes. The means show them best (Mundlak), but in
    a short run they hold too much of each step's shock, so there the first row stands in (Wooldridge). The levels are
    independent of the columns that are constant in each run, such as a dose, so those are regressed out and keep their
    effects.
    """
    runs, firsts, places = np.unique(clock.runs, return_index=True, return_inverse=True)
    settings = constant_in_each_run(clock.runs, states)
    starts = states[firsts]
    if has_long_stretches(clock):
        means = np.add.reduceat(states, firsts) / np.bincount(places)[:, None]
        starts = np.where(settings, starts, means)
    starts = starts - starts.mean(axis=0)
    starts = ratio(starts, starts.std(axis=0) * (np.ptp(starts, axis=0) > 0))
    given, starts = starts[:, settings], starts[:, ~settings]
    if given.size:
        starts = starts - given @ np.linalg.lstsq(given, starts)[0]
    directions, sizes, _ = np.linalg.svd(starts, full_matrices=False)
    varying = directions.T[sizes**2 > _JITTER * len(runs)][: len(runs) // _RUNS_FOR_A_COVARIATE]
    covariates = np.zeros((len(varying), runs[-1] + 1))
    covariates[:, runs] = varying * np.sqrt(len(runs))
    return covariates


def _fitted_variance(
    projection: Projection, residuals: Floats, covariates: Floats, clock: Clock
) -> tuple[float, float]:
    """The likeliest variance of one variable's levels, and the evidence for it or the leading covariates."""
    steps, firsts = np.count_nonzero(projection.precisions), np.flatnonzero(np.diff(clock.runs, prepend=-1))
    weights = ratio(projection.precisions * steps, projection.precisions.sum())
    table = np.vstack([projection.basis, covariates[:, clock.runs], residuals])
    gram = (table * weights) @ table.T
    if steps <= len(table) or not gram[-1, -1]:
        return 0.0, 0.0
    sums, counts = np.add.reduceat(table * weights, firsts, axis=1), np.add.reduceat(weights, firsts)
    shrinkage = _VARIANCES[:, None] / (1 + _VARIANCES[:, None] * counts)
    grams = gram + np.diag(_JITTER * gram.diagonal() + np.finfo(float).tiny) - (sums * shrinkage[:, None]) @ sums.T
    # What is left of the residuals by all the covariates, by all but the last, and so on down to none.
    left = np.cumsum(np.linalg.cholesky(grams)[:, -1, : -len(covariates) - 2 : -1] ** 2, axis=1)
    gains = steps * np.log(gram[-1, -1] / left) - np.log1p(_VARIANCES[:, None] * counts).sum(axis=1)[:, None]
    # The covariates vary only between the runs, so those are their sample.
    prices = np.log(steps) * (_VARIANCES[:, None] > 0) + np.log(len(firsts)) * np.arange(len(covariates), -1, -1)
    return float(_VARIANCES[gains[:, 0].argmax()]), float((gains - prices).max())
