"""The dictionary's features, in a form that no unit or origin changes."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, islice

import numpy as np

from scdkit import DriftProblem, Feature, OptionError
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints

CONSTANT = 0  # its place among the features, and among the atoms
LINEAR, NONLINEAR, WIDER = range(3)  # the families, each with a prior of its own
_MOST_FEATURES = 20_000
_HIGHEST_POWER = 20
_CHECKED_ROWS = 16
_SAME = 1e-9  # relative difference between a feature and the monomial that it is taken for


class Library:
    """Each feature is a product of atoms: standardised variables, or else the standardised feature itself.

    A monomial whose divisors are all on offer is taken about the variables' means. That spans the same functions, and
    `expansion` leads back to the dictionary's own features.

    Attributes:
        features: None stands for the constant.
        depends: (features, p).
        families: (features,).
        undefined: The names of the features left out because they are not finite on the data.
    """

    def __init__(self, problem: DriftProblem) -> None:
        self._problem, states = problem, problem.states
        self._position = {name: j for j, name in enumerate(problem.series.names)}
        self._centres = np.concatenate([[0.0], states.mean(axis=0)])
        self._scales = np.concatenate([[1.0], _spread(states)])
        self._opaque: list[Feature] = []  # the atoms after the variables
        self._places: dict[tuple[str, frozenset[str]], int] = {}
        self._factors: list[tuple[int, ...]] = [()]
        self._products: dict[tuple[int, ...], tuple[int, float]] = {(): (CONSTANT, 1.0)}  # to a feature and its factor
        self._factor_table = np.zeros((1, 1), dtype=np.int64)
        self.features: list[Feature | None] = [None]
        self.depends: Bools = np.zeros((1, states.shape[1]), dtype=bool)
        self.families: Ints = np.array([LINEAR])
        self.undefined: list[str] = []

    def add(self, features: Iterable[Feature], wider: bool = False) -> None:
        offered = list(islice(features, _MOST_FEATURES + 1))
        if len(offered) > _MOST_FEATURES and not wider:
            raise OptionError(
                f"The drift dictionary gives more than {_MOST_FEATURES:,} features, which is the limit. "
                "Use a smaller dictionary or fewer columns."
            )
        probes, first = _probes(self._problem.states), len(self.features)
        monomials = _monomials(self._problem.evaluate(offered, probes), probes)
        opaque = []
        for feature, (factors, size) in sorted(zip(offered, monomials, strict=True), key=lambda pair: len(pair[1][0])):
            if _key(feature) in self._places:
                continue
            divisors = (factors[:k] + factors[k + 1 :] for k in range(len(factors)))
            if factors and factors not in self._products and all(divisor in self._products for divisor in divisors):
                self._append(feature, factors, size)
            else:
                self._places[_key(feature)] = CONSTANT
                opaque.append(feature)
        if opaque:
            self._add_atoms(opaque)
        self._index_from(first, wider)

    def places(self, features: Iterable[Feature]) -> Ints:
        """Where these features are, less those that were left out."""
        places = {self._places.get(_key(feature), CONSTANT) for feature in features}
        return np.array(sorted(places - {CONSTANT}), dtype=np.int64)

    def atoms(self, states: Floats) -> Floats:
        """(atoms, rows). One that is undefined at a state, which is then no recorded one, takes its mean."""
        columns = [np.ones((1, len(states))), states.T]
        if self._opaque:
            columns.append(self._problem.evaluate(self._opaque, states).T)
        atoms = np.ascontiguousarray(np.concatenate(columns))
        atoms -= self._centres[:, None]
        atoms /= self._scales[:, None]
        atoms[~np.isfinite(atoms)] = 0.0
        return atoms

    def factors(self, features: Ints) -> Ints:
        """(features, degree), the atoms of each, padded with the constant."""
        return self._factor_table[features]

    def divisors(self, feature: int) -> list[int]:
        """Other than the constant and the feature itself."""
        if len(factors := self._factors[feature]) < 2:
            return []
        return [self._products[part][0] for size in range(1, len(factors)) for part in {*combinations(factors, size)}]

    def expansion(self, feature: int) -> dict[int, float]:
        """A standardised feature as a sum of the dictionary's own, with itself and its divisors as the keys."""
        products: dict[tuple[int, ...], float] = {(): 1.0}
        for atom in self._factors[feature]:
            longer: dict[tuple[int, ...], float] = defaultdict(float)
            for factors, coefficient in products.items():
                longer[(*factors, atom)] += coefficient / self._scales[atom]
                longer[factors] -= coefficient * self._centres[atom] / self._scales[atom]
            products = longer
        return {self._products[factors][0]: value / self._products[factors][1] for factors, value in products.items()}

    def _append(self, feature: Feature, factors: tuple[int, ...], size: float) -> None:
        self._places[_key(feature)], self._products[factors] = len(self.features), (len(self.features), size)
        self.features.append(feature)
        self._factors.append(factors)

    def _add_atoms(self, features: list[Feature]) -> None:
        values = self._problem.evaluate(features, self._problem.states)
        finite = np.asarray(np.isfinite(values).all(axis=0))
        for feature, is_finite in zip(features, finite.tolist(), strict=True):
            if is_finite:
                self._append(feature, (1 + len(self._position) + len(self._opaque),), 1.0)
                self._opaque.append(feature)
            else:
                self.undefined.append(feature.name)
        self._centres = np.concatenate([self._centres, values[:, finite].mean(axis=0)])
        self._scales = np.concatenate([self._scales, _spread(values[:, finite])])

    def _index_from(self, first: int, wider: bool) -> None:
        p, degree = len(self._position), max(1, *map(len, self._factors))
        self._factor_table = np.array([factors + (CONSTANT,) * (degree - len(factors)) for factors in self._factors])
        depends = np.zeros((len(self.features) - first, p), dtype=bool)
        for row, feature in zip(depends, self.features[first:], strict=True):
            for name in feature.depends_on if feature else ():
                row[self._position[name]] = True
        table = self._factor_table[first:]
        linear = (table[:, 0] <= p) & ~table[:, 1:].any(axis=1)
        families = np.full(len(table), WIDER) if wider else np.where(linear, LINEAR, NONLINEAR)
        self.depends, self.families = np.concatenate([self.depends, depends]), np.concatenate([self.families, families])


def _key(feature: Feature) -> tuple[str, frozenset[str]]:
    return feature.name, frozenset(feature.depends_on)


def _spread(values: Floats) -> Floats:
    """Standard deviations; 1 for a constant column, whose own would be rounding."""
    return np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)


def _probes(states: Floats) -> Floats:
    """All ones; each variable doubled in turn; then states that tell a monomial from what looks like one there."""
    p, spaced = states.shape[1], states[:: -(-len(states) // _CHECKED_ROWS)]
    return np.vstack([np.ones(p), 1 + np.eye(p), np.full(p, -1.5), states.min(axis=0), states.max(axis=0), spaced])


def _monomials(values: Floats, probes: Floats) -> list[tuple[tuple[int, ...], float]]:
    """From the features' values at the probes: each monomial's atoms, with repeats, and factor. No atoms otherwise."""
    p, sizes = probes.shape[1], values[0]
    with np.errstate(all="ignore"):
        powers = np.rint(np.log2(values[1 : p + 1] / sizes)).T
        powers[~((powers >= 0) & (powers <= _HIGHEST_POWER)).all(axis=1)] = 0
        features, variables = np.nonzero(powers)
        repeats = powers[features, variables].astype(np.int64)
        features, variables = np.repeat(features, repeats), np.repeat(variables, repeats)
        expected = np.tile(sizes[:, None], len(probes))
        np.multiply.at(expected, features, probes.T[variables])
        matches = (np.abs(values.T - expected) <= _SAME * np.abs(expected)).all(axis=1)
    factors: list[tuple[int, ...]] = [()] * len(sizes)
    for feature, variable in zip(
        features[matches[features]].tolist(), variables[matches[features]].tolist(), strict=True
    ):
        factors[feature] += (1 + variable,)
    return list(zip(factors, sizes.tolist(), strict=True))
