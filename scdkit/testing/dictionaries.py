"""The checks of a Dictionary."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from scdkit.arrays import Floats
from scdkit.interfaces.dictionary import Dictionary, Feature
from scdkit.model.features import MAX_FEATURES, FeatureSet
from scdkit.testing.trial import (
    Answer,
    Check,
    InputWrittenError,
    NonconformingError,
    Trial,
    alike,
    unusual_states,
    usual_states,
)


class DictionaryTrial(Trial):
    def __init__(self, dictionary: Dictionary, variables: Sequence[str]) -> None:
        offered = _features(dictionary, variables)
        self.wider = [*dictionary.wider("noise"), *dictionary.wider("drift")]
        if not (offered or dictionary.offers_reactions()):
            raise NonconformingError(
                f"features yields nothing for the columns {', '.join(variables)}. If it serves only certain columns, "
                "name them in the check: assert_conforms(plugin, variables=[...])."
            )
        # A dictionary written for one system may name its own columns.
        named = [name for each in offered if isinstance(each, Feature) for name in _listed_variables(each)]
        self.names = tuple(dict.fromkeys([*variables, *named]))
        FeatureSet(dictionary, self.names)  # the core's own validation
        self.features = _features(dictionary, self.names)
        self.states = usual_states(len(self.names))

    def answer(self, plugin: Dictionary, *, threads: int = 1) -> Answer:
        answer = {}
        for position, feature in enumerate(_features(plugin, self.names)):
            answer[f"values of feature {position}, {feature.name}"] = values = self._values(feature, self.states)
            if not np.isfinite(values).any():
                raise NonconformingError(f"{feature.name} is NaN or infinite at every state tried. Check its formula.")
        return answer

    def own_checks(self, answer: Answer) -> Mapping[str, Check]:
        checks = self._feature_checks()
        if self.wider:
            checks["wider"] = self._check_wider
        return checks

    def _feature_checks(self) -> dict[str, Check]:
        return {"batch": self._check_batch, "dependencies": self._check_dependencies, "distinct": self._check_distinct}

    def _check_wider(self) -> None:
        for family in self.wider:
            if not isinstance(family, Dictionary):
                raise NonconformingError(f"wider must give instances of Dictionary; got {family!r:.80}.")
            for check in DictionaryTrial(family, self.names)._feature_checks().values():
                check()

    def _values(self, feature: Feature, states: Floats) -> Floats:
        given = states[:, [self.names.index(name) for name in feature.depends_on]].T
        columns = given.copy()
        with np.errstate(all="ignore"):
            values = np.array(feature.function(*columns), dtype=float)
        if values.shape != (len(states),) and (feature.depends_on or values.ndim):
            raise NonconformingError(
                f"The function of {feature.name} returned shape {values.shape} for {len(states)} states. "
                "Return one value for each state."
            )
        if not np.array_equal(columns, given):
            raise InputWrittenError(f"The function of {feature.name} changed its argument: write x * 2, not x *= 2.")
        return np.broadcast_to(values, len(states))

    def _everywhere(self, feature: Feature, shuffled: str | None = None) -> Iterator[Floats]:
        """Its values on the usual and the unusual states, with one variable's column in another order if asked."""
        for states in (self.states.copy(), *unusual_states(len(self.names))):
            if shuffled is not None:
                states[:, self.names.index(shuffled)] = np.roll(states[:, self.names.index(shuffled)], 5)
            values = np.full(len(states), np.nan)
            with suppress(Exception):  # a feature may refuse such states
                values = self._values(feature, states)
            yield values

    def _check_batch(self) -> None:
        for feature in self.features:
            singly = np.concatenate([self._values(feature, state[None]) for state in self.states])
            if not alike(self._values(feature, self.states), singly):
                raise NonconformingError(
                    f"{feature.name} has other values for a batch than for its states one at a time. A feature is a "
                    "fixed function of one state: make any mean or scale an option, not a statistic of the column."
                )

    def _check_dependencies(self) -> None:
        for feature in self.features:
            for name in feature.depends_on:
                if all(map(alike, self._everywhere(feature), self._everywhere(feature, shuffled=name))):
                    raise NonconformingError(
                        f"{feature.name} does not change with {name}, so selecting it would give a false edge. "
                        f"Remove {name!r} from its depends_on, or use that argument in its function."
                    )

    def _check_distinct(self) -> None:
        peers: dict[frozenset[str], list[Feature]] = {}
        for feature in self.features:
            earlier = peers.setdefault(frozenset(feature.depends_on), [])
            for other in earlier:
                same = all(map(alike, self._everywhere(feature), self._everywhere(other)))
                if same and feature.name != other.name:
                    raise NonconformingError(
                        f"{other.name} and {feature.name} have the same values. Drop one; or, if they are lambdas "
                        "made in a loop, bind the loop's variable with functools.partial."
                    )
                if not same and feature.name == other.name:
                    raise NonconformingError(
                        f"Two different features are named {feature.name}, and only the first would be used. "
                        "Put what tells them apart in their names."
                    )
            earlier.append(feature)


def _features(dictionary: Dictionary, variables: Sequence[str]) -> list[Feature]:
    return list(islice(dictionary.features(tuple(variables)), MAX_FEATURES + 1))


def _listed_variables(feature: Feature) -> list[str]:
    """What is malformed is left out here, for the core's validation to report."""
    return [] if isinstance(feature.depends_on, str) else [each for each in feature.depends_on if isinstance(each, str)]
