"""The noise amplitudes of a simulation: planted on a graph, or given."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from scdkit.arrays import Bools, Floats
from scdkit.errors import OptionError
from scdkit.model.features import CONSTANT, FeatureSet
from scdkit.series.names import column_index


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """Variable i has the amplitude `intercepts[i] + matrix[i] @ features`."""

    features: FeatureSet
    matrix: Floats
    intercepts: Floats

    @classmethod
    def planted(cls, weights: Floats, features: FeatureSet, rng: np.random.Generator) -> Self:
        """Each edge's weight goes to a feature of its cause that brings in no variable outside the effect's causes."""
        depends, names = features.depends(), features.variables
        matrix = np.zeros((len(names), len(features)))
        for effect, row in enumerate(weights):
            within = ~depends[:, row == 0].any(axis=1)
            for cause in np.flatnonzero(row):
                candidates = np.flatnonzero(within & depends[:, cause])
                if not len(candidates):
                    raise OptionError(
                        f"The dictionary {features.label} has no feature for the edge {names[cause]} → "
                        f"{names[effect]}. Choose another graph or dictionary, or give `coefficients`."
                    )
                matrix[effect, rng.choice(candidates)] = row[cause]
        return cls(features, matrix, np.zeros(len(names)))

    @classmethod
    def given(cls, coefficients: Any, features: FeatureSet) -> Self:
        names = features.variables
        matrix, intercepts = np.zeros((len(names), len(features))), np.zeros(len(names))
        for effect, feature, value in _terms(coefficients, features):
            row = column_index(effect, names, "variable in coefficients:")
            if not (isinstance(value, Real) and math.isfinite(value)):
                subject = "intercept" if feature is None else f"coefficient of {feature!r}"
                raise OptionError(f"The {subject} for {effect!r} must be a number; got {value!r:.80}.")
            if feature is None:
                intercepts[row] = value
            else:
                matrix[row, column_index(feature, features.names, "feature in coefficients:")] = value
        return cls(features, matrix, intercepts)

    @cached_property
    def _used(self) -> tuple[Bools, Floats]:
        used = np.asarray(self.matrix.any(axis=0))
        return used, self.matrix[:, used].T

    def at(self, states: Floats, floor: float) -> Floats:
        used, loadings = self._used
        amplitudes: Floats = self.features.evaluate(states)[:, used] @ loadings + self.intercepts
        return np.hypot(amplitudes, floor) if floor else amplitudes

    def edges(self) -> Bools:
        return np.asarray((self.matrix != 0) @ self.features.depends())

    def frame(self) -> pd.DataFrame:
        effects = pd.Index(self.features.variables, name="effect")
        frame = pd.DataFrame(self.matrix, effects, pd.Index(self.features.names, name="feature"))
        if self.intercepts.any():
            frame.insert(0, CONSTANT.name, self.intercepts, allow_duplicates=True)
        return frame


def variables_of(coefficients: pd.DataFrame) -> tuple[str, ...]:
    if not _is_list_of_terms(coefficients):
        return tuple(map(str, coefficients.index))
    causes = [cause for each in coefficients.get("causes", ()) if isinstance(each, tuple | list) for cause in each]
    return tuple(dict.fromkeys(map(str, [*coefficients["effect"], *causes])))


def _is_list_of_terms(coefficients: object) -> bool:
    columns = {"effect", "feature", "coefficient"}
    return isinstance(coefficients, pd.DataFrame) and columns <= set(coefficients.columns)


def _terms(coefficients: Any, features: FeatureSet) -> Iterator[tuple[Any, Any, Any]]:
    """Each term's effect, its feature or None for the intercept, and its value."""
    name_is_free = CONSTANT.name not in features.names  # a column may be called "1"
    if _is_list_of_terms(coefficients):
        for term in coefficients.to_dict("records"):
            constant = term["feature"] == CONSTANT.name and (name_is_free or term.get("causes") == ())
            yield term["effect"], None if constant else term["feature"], term["coefficient"]
        return
    rows = coefficients.to_dict("index") if isinstance(coefficients, pd.DataFrame) else coefficients
    if not (isinstance(rows, Mapping) and all(isinstance(terms, Mapping) for terms in rows.values())):
        raise OptionError(f"coefficients must look like {{effect: {{feature: value}}}}; got {coefficients!r:.80}.")
    for effect, terms in rows.items():
        for feature, value in terms.items():
            yield effect, None if feature == CONSTANT.name and name_is_free else feature, value
