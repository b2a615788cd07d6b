"""The mark that a hidden cause leaves on a graph: columns that all seem to push each other the same way."""

from collections.abc import Iterable, Sequence

import numpy as np

from scdkit.arrays import Bools
from scdkit.model.terms import Term

TRIANGLE = 2.0  # the strength of three columns that all push each other, and that of any ring of them
_CHANCE = 1.35  # times the root of the mean number of causes: the most that sparse graphs with random signs reached
_MEMBER = 0.4  # of the largest entry of the eigenvector


def mutual_pushes(terms: Iterable[Term], names: Sequence[str]) -> tuple[float, float, Bools]:
    """The strength of the strongest such group, what chance gives at this density, and (p,) its members.

    Stand-ins for a driver with the loadings λ have the signs of λλᵀ, so the strength is the largest eigenvalue of the
    symmetric part of the linear couplings' signs.
    """
    position, couplings = {name: j for j, name in enumerate(names)}, np.zeros((len(names),) * 2)
    for term in terms:
        if term.feature in position and term.feature != term.effect:
            couplings[position[term.effect], position[term.feature]] += term.coefficient
    signs = np.sign(couplings)
    strengths, vectors = np.linalg.eigh((signs + signs.T) / 2)
    sizes, chance = np.abs(vectors[:, -1]), _CHANCE * np.sqrt(np.count_nonzero(signs) / len(names))
    return round(float(strengths[-1]), 9), float(chance), sizes > _MEMBER * sizes.max()
