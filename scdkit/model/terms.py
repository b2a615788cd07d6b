"""Sparse sums of dictionary features: the noise amplitudes, and the missing physics."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array

from scdkit.arrays import Bools, Floats
from scdkit.errors import PluginError, ScdkitError
from scdkit.interfaces.dictionary import Dictionary, Feature
from scdkit.model.features import CONSTANT, FeatureKey, evaluate, key_of
from scdkit.registry.resolve import create, spec_of

Earlier = Callable[[int], Floats]  # the states so many rows before the present ones
TermLabel = tuple[str, str, int]  # effect, feature and lag


@dataclass(frozen=True)
class Term:
    """One summand. The constant is the feature "1", with no causes; lag 1 is the present state."""

    effect: str
    feature: str
    causes: tuple[str, ...]
    coefficient: float
    standard_error: float | None
    lag: int = 1

    @property
    def key(self) -> FeatureKey:
        return self.feature, frozenset(self.causes)

    @property
    def label(self) -> TermLabel:
        return self.effect, self.feature, self.lag


class TermSum:
    """Each variable's sum of terms.

    Terms are plain data, so they save and pickle whatever the dictionary is. Their functions are those in `features`,
    or else are looked up by name in the dictionary, or its spec, when they are first needed.
    """

    def __init__(
        self,
        variables: Sequence[str],
        terms: Iterable[Term] = (),
        dictionary: Dictionary | str = "linear",
        channel: Literal["noise", "drift"] = "noise",
        features: Iterable[Feature] = (),
    ) -> None:
        self.variables, self.terms, self.dictionary, self.channel = tuple(variables), tuple(terms), dictionary, channel
        self._known = {key_of(feature): feature for feature in features}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")} | {"_known": {}}

    @cached_property
    def longest_lag(self) -> int:
        return max((term.lag for term in self.terms), default=1)

    def with_terms(self, terms: Iterable[Term]) -> "TermSum":
        """Some of these terms, or the same with other coefficients."""
        return TermSum(self.variables, terms, self.dictionary, self.channel, self._features.values())

    def feature_at(self, term: Term, states: Floats) -> Floats:
        return evaluate([self._features[term.key]], self.variables, states)[:, 0]

    def edges(self) -> Bools:
        """(p, p), whether some term of i (row) depends on j (column)."""
        position = {name: j for j, name in enumerate(self.variables)}
        edges = np.zeros((len(position),) * 2, dtype=bool)
        for term in self.terms:
            edges[position[term.effect], [position[cause] for cause in term.causes]] = True
        return edges

    def at(self, states: Floats, lag: int = 1) -> Floats:
        """The sum of the terms with this lag, at these states."""
        if lag not in self._by_lag:
            return np.zeros_like(states)
        features, coefficients = self._by_lag[lag]
        total: Floats = (coefficients @ evaluate(features, self.variables, states).T).T  # stays column by column
        return total

    def rates(self, states: Floats, delayed: Floats | float) -> Floats:
        """The whole sum at these states, given that of the terms that read earlier rows."""
        rates = self.at(states)
        if np.ndim(delayed):
            rates += delayed
        return rates

    def delayed(self, earlier: Earlier) -> Floats | float:
        """The sum of the terms that read earlier rows."""
        return sum((self.at(earlier(lag - 1), lag) for lag in self._by_lag if lag > 1), 0.0)

    @cached_property
    def _by_lag(self) -> dict[int, tuple[list[Feature], csr_array]]:
        known, position = self._features, {name: j for j, name in enumerate(self.variables)}
        tables = {}
        for lag in sorted({term.lag for term in self.terms}):
            terms = [term for term in self.terms if term.lag == lag]
            places = {key: place for place, key in enumerate(dict.fromkeys(term.key for term in terms))}
            coefficients = np.zeros((len(position), len(places)))
            for term in terms:
                coefficients[position[term.effect], places[term.key]] += term.coefficient
            tables[lag] = [known[key] for key in places], csr_array(coefficients)
        return tables

    @cached_property
    def _features(self) -> dict[FeatureKey, Feature]:
        known = {key_of(CONSTANT): CONSTANT} | self._known
        lacking, offered = {term.key for term in self.terms} - known.keys(), self._offered()
        while lacking:
            if (feature := next(offered, None)) is None:
                label = self.dictionary if isinstance(self.dictionary, str) else spec_of(self.dictionary)
                raise PluginError(
                    f"The model has the term {min(name for name, _ in lacking)!r}, which the dictionary {label} no "
                    "longer offers. Install the version that it was fitted with, or fit it again."
                )
            if key_of(feature) in lacking:
                known[key_of(feature)] = feature
                lacking.remove(key_of(feature))
        return known

    def _offered(self) -> Iterator[Feature]:
        try:
            dictionary = create("dictionary", self.dictionary)
        except ScdkitError as error:
            raise PluginError(
                f"The model needs the dictionary {self.dictionary}. Install its package, or pass its class to "
                f"scdkit.register. {error}"
            ) from error
        for family in (dictionary, *dictionary.wider(self.channel)):
            yield from family.features(self.variables)
