"""Screening: a few promising pairs of features for each row, when there are too many to lift them all."""

import threading

import numpy as np

from scdkit import Problem
from scdkit_solvers.lifted.basis import Basis, root_mean_square
from scdkit_solvers.lifted.kernels import Floats, Ints

_PAIRS_KEPT = 8
_ANGLES = np.linspace(0, np.pi, 12, endpoint=False)
_FLOOR = 0.03  # hides the gaps between angles, and some of a third parent
_PARTNERS_AT_ONCE = 16
_MOST_STEPS, _FEWEST_STEPS = 2000, 250
_MOST_PRODUCTS = 2e12  # between those two, steps are thinned to stay within this work


def screen_pairs(problem: Problem, basis: Basis) -> list[Ints]:
    """For each row, the (pairs, 2) columns whose best mixture explains its variance best.

    A mixture's variances do not depend on the row, so one matrix product scores it for all rows.
    """
    (m, n), p = basis.values.shape, len(basis.allowed)
    steps = np.clip(_MOST_PRODUCTS / (m * m / 2 * len(_ANGLES) * (p + 100)), _FEWEST_STEPS, _MOST_STEPS)
    kept = np.linspace(0, n - 1, min(n, int(steps))).astype(int)
    features = basis.values[:, kept].astype(np.float32, order="C")
    residuals = problem.residuals[kept]
    squares = ((residuals / [root_mean_square(column) or 1.0 for column in residuals.T]) ** 2).astype(np.float32)
    losses: Floats = np.full((m, p), np.inf)
    partners = np.zeros((m, p), np.int64)
    cosines, sines = (wave(_ANGLES).astype(np.float32)[:, None] for wave in (np.cos, np.sin))

    def score_share(share: int, stop: threading.Event) -> None:
        for anchor in range(share, m, p):
            for first in range(anchor + 1, m, _PARTNERS_AT_ONCE):
                if stop.is_set():
                    return
                chunk = slice(first, first + _PARTNERS_AT_ONCE)
                others = features[chunk, None]
                variances = sines * others
                variances += cosines * features[anchor]
                variances *= variances
                variances += _FLOOR * (1 + features[anchor] ** 2 + others**2)
                flat = variances.reshape(-1, len(kept))
                loss = np.log((1 / flat) @ squares + 1e-30) + np.log(flat).mean(axis=1, keepdims=True)
                loss = loss.reshape(-1, len(_ANGLES), p).min(axis=1)
                loss[~(basis.allowed.T[chunk] & basis.allowed.T[anchor])] = np.inf
                better = loss.min(axis=0) < losses[anchor]
                losses[anchor, better] = loss.min(axis=0)[better]
                partners[anchor, better] = first + loss.argmin(axis=0)[better]

    problem.map_rows(score_share, "Screening pairs of features")
    best = [order[np.isfinite(losses[order, i])] for i, order in enumerate(np.argsort(losses.T)[:, :_PAIRS_KEPT])]
    return [np.column_stack([anchors, partners[anchors, i]]) for i, anchors in enumerate(best)]
