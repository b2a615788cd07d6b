"""Features that are linear combinations of one another, which no amount of data tells apart."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from scdkit.arrays import Floats

_UNEXPLAINED = 1e-10  # share of a feature's variance; leaves room for columns rounded to six digits


def collinear_groups(features: Floats) -> list[list[int]]:
    """Sets of features that an exact linear relation ties together, allowing for a constant as in S + I + R = 1."""
    centred = features - features.mean(axis=0)
    sizes = np.abs(centred).max(axis=0)
    varying = np.flatnonzero(sizes > 1e-12 * np.abs(features).max(axis=0))
    if len(varying) < 2:
        return []
    centred = centred[:, varying] / sizes[varying]
    centred /= np.linalg.norm(centred, axis=0)
    factor, pivots, rank, _ = lapack.dpstrf(centred.T @ centred, tol=_UNEXPLAINED)
    order = varying[pivots - 1]
    loadings = solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    return [
        sorted([int(dependent), *order[:rank][np.abs(loading) > 1e-4].tolist()])
        for dependent, loading in zip(order[rank:], loadings.T, strict=True)
    ]
