"""From standardised coefficients to terms of the dictionary's own features, in the data's units."""

from typing import Self

import numpy as np

from scdkit import DriftTerm
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.missing_physics.candidates import Candidates, Equation
from scdkit_solvers.missing_physics.library import CONSTANT
from scdkit_solvers.missing_physics.objective import Objective, solve


class Expansion:
    """Standardised terms and all their divisors, which span what the same terms of the dictionary do.

    Attributes:
        terms: Sorted, so the constant is first.
        matrix: Takes standardised coefficients to the dictionary's.
        implied: Whether a term divides another. Its presence depends on the origins, and adds no cause.
    """

    def __init__(self, terms: Ints, candidates: Candidates) -> None:
        self._candidates = candidates
        parts = {term: self._parts(term) for term in terms.tolist()}
        parts |= {part: self._parts(part) for whole in parts.values() for part in whole if part not in parts}
        places = {term: place for place, term in enumerate(sorted(parts))}
        self.terms: Ints = np.array(list(places))
        self.matrix: Floats = np.zeros((len(places), len(places)))
        self.implied: Bools = self.terms == CONSTANT
        for term, whole in parts.items():
            for part, factor in whole.items():
                self.matrix[places[part], places[term]] = factor
                self.implied[places[part]] |= part != term

    @classmethod
    def of(cls, terms: Ints, candidates: Candidates) -> Self:
        """Most supports come up again in the next round."""
        if (key := np.sort(terms).tobytes()) not in candidates.expansions:
            candidates.expansions[key] = cls(terms, candidates)
        expansion: Self = candidates.expansions[key]
        return expansion

    def drift_terms(self, effect: int, coefficients: Floats, errors: Floats | None = None) -> list[DriftTerm]:
        """From the dictionary's coefficients."""
        features, delays = np.divmod(self.terms, self._candidates.lags)
        return [
            DriftTerm(
                effect,
                self._candidates.library.features[features[k]],
                float(coefficients[k]),
                lag=int(delays[k]) + 1,
                standard_error=None if errors is None else float(errors[k]),
            )
            for k in np.flatnonzero(coefficients)
        ]

    def sparse_fit(self, objective: Objective, kept: Bools | None) -> tuple[Floats, Floats, Bools]:
        """The dictionary's coefficients and their errors, and which terms are kept.

        Unless `kept` says which, implied terms go one by one while Schwarz's criterion says so, with a cost
        for every variable's having such terms to pass it by chance.
        """
        free = np.ones(len(self.terms), dtype=bool) if kept is None else kept
        inverse = np.linalg.inv(self.matrix / self.matrix.diagonal()[:, None]) / self.matrix.diagonal()
        while free.any():
            # An orthonormal basis of the free terms keeps the fit well conditioned however far the origin is.
            basis, triangle = np.linalg.qr(inverse[:, free])
            back = np.linalg.inv(triangle)
            solved = solve(basis.T @ objective.gram @ basis, np.column_stack([basis.T @ objective.moments, back.T]))
            coefficients, variances = back @ solved[:, 0], np.abs(np.einsum("ab,ba->a", back, solved[:, 1:]))
            scores = np.where(self.implied[free], coefficients**2 / variances, np.inf)
            if kept is not None or scores.min() >= np.log(objective.steps * len(self._candidates.effects)):
                found = np.zeros((2, len(free)))
                found[:, free] = coefficients, np.sqrt(variances / objective.sharpness)
                return found[0], found[1], free
            free[np.flatnonzero(free)[scores.argmin()]] = False
        return np.zeros(len(free)), np.zeros(len(free)), free

    def standardised(self, coefficients: Floats) -> Equation:
        return Equation(self.terms, np.asarray(np.linalg.solve(self.matrix, coefficients), dtype=float))

    def _parts(self, term: int) -> dict[int, float]:
        lags = self._candidates.lags
        feature, delay = divmod(term, lags)
        parts = self._candidates.library.expansion(feature)
        return {CONSTANT if part == CONSTANT else part * lags + delay: factor for part, factor in parts.items()}
