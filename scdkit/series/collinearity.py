"""Features that an exact linear relation ties together, as S + I + R = 1 does. No amount of data tells them apart."""

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.sparse.csgraph import connected_components

from scdkit.arrays import Floats, Ints

# Share of a feature's variance. Six digits leave this much of a column that varies by a hundredth of its size.
_UNEXPLAINED = 1e-7
_INVOLVED = 1e-3  # smallest loading that counts; a few times the root of `_UNEXPLAINED`
_CONSTANT = 1e-12  # spread, relative to size, that rounding alone gives


def can_show_relations(features: Floats) -> bool:
    """With about as few rows as features, all of them are collinear."""
    return bool(len(features) > 2 * features.shape[1])


def linear_relations(features: Floats) -> list[tuple[Ints, Floats]]:
    """Each group of tied columns, with rows of loadings under which its standardised members sum to a constant."""
    if not can_show_relations(features):
        return []
    centred = features - features.mean(axis=0)
    sizes = np.abs(centred).max(axis=0)
    varying = np.flatnonzero(sizes > _CONSTANT * np.abs(features).max(axis=0))
    if len(varying) < 2:
        return []
    centred = centred[:, varying] / sizes[varying]
    centred /= np.linalg.norm(centred, axis=0)
    gram = centred.T @ centred
    np.fill_diagonal(gram, 1.0)  # so that rounding does not choose the first pivot
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=_UNEXPLAINED)
    if rank == len(gram):
        return []
    loadings = np.zeros((len(gram) - rank, len(gram)))
    loadings[:, pivots[:rank] - 1] = solve_triangular(factor[:rank, :rank], factor[:rank, rank:]).T
    loadings[:, pivots[rank:] - 1] = -np.eye(len(loadings))
    involved = np.abs(loadings) > _INVOLVED
    count, labels = connected_components(involved.T.astype(float) @ involved, directed=False)
    groups = (members for label in range(count) if (members := labels == label).sum() > 1)
    return [(varying[each], (loadings * involved)[np.ix_(involved[:, each].any(axis=1), each)]) for each in groups]
