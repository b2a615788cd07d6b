"""A Dictionary expanded and evaluated on data."""

from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError, OptionError, PluginError
from scdkit.interfaces.dictionary import Dictionary, Feature
from scdkit.registry.resolve import spec_of

FeatureKey = tuple[str, frozenset[str]]
CONSTANT = Feature("1", (), lambda: 1.0)
MAX_FEATURES = 2_000
MAX_CELLS = 250_000_000  # steps × features: 2 GB


def key_of(feature: Feature) -> FeatureKey:
    return feature.name, frozenset(feature.depends_on)


def check_feature(feature: object, variables: Collection[str], source: str) -> None:
    if not isinstance(feature, Feature):
        raise PluginError(f"The dictionary {source} must yield scdkit.Feature objects; got {feature!r:.80}.")
    if isinstance(feature.depends_on, str) or not all(name in variables for name in feature.depends_on):
        raise PluginError(
            f"Feature {feature.name!r} of {source} depends on {feature.depends_on!r}, "
            f"which is not a list of the data's columns ({', '.join(variables):.200})."
        )


def evaluate(
    features: Sequence[Feature], variables: Sequence[str], states: Floats, source: str = "the model"
) -> Floats:
    """(states, features), which may hold NaN."""
    if len(states) * len(features) > MAX_CELLS:
        raise OptionError(
            f"{len(states):,} steps × {len(features):,} features is past the limit of {MAX_CELLS:,} values. "
            "Use a smaller dictionary, fewer columns or fewer rows."
        )
    columns = dict(zip(variables, np.ascontiguousarray(states.T), strict=True))
    values = np.empty((len(states), len(features)), order="F")
    with np.errstate(all="ignore"):
        for index, feature in enumerate(features):
            try:
                arguments = [columns[name].copy() for name in feature.depends_on]
                column = np.asarray(feature.function(*arguments), dtype=float)
                if column.shape != (len(states),) and (feature.depends_on or column.ndim):
                    raise ValueError(f"it returned shape {column.shape} for {len(states)} states")
                values[:, index] = column
            except Exception as error:
                raise PluginError(f"Feature {feature.name!r} of {source} failed: {error}") from error
    return values


class TooManyFeaturesError(OptionError):
    pass


class FeatureSet:
    """The distinct features of a dictionary for some columns."""

    def __init__(self, dictionary: Dictionary, variables: Sequence[str]) -> None:
        self.variables, self.label = tuple(variables), spec_of(dictionary)
        self._column = {name: j for j, name in enumerate(variables)}
        distinct: dict[FeatureKey, Feature] = {}
        for feature in islice(dictionary.features(self.variables), 100 * MAX_FEATURES):
            check_feature(feature, self._column, self.label)
            distinct.setdefault(key_of(feature), feature)
            if len(distinct) > MAX_FEATURES:
                raise TooManyFeaturesError(
                    f"The dictionary {self.label} gives more than {MAX_FEATURES:,} features for {len(variables)} "
                    "variables, which is the limit. Use a smaller dictionary or fewer columns."
                )
        if not distinct and not dictionary.offers_reactions():
            raise OptionError(f"The dictionary {self.label} gives no features for these columns.")
        self.features = list(distinct.values()) or [CONSTANT]

    @property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    def __len__(self) -> int:
        return len(self.features)

    def depends(self) -> Bools:
        """(features, variables), whether each feature depends on each variable."""
        depends = np.zeros((len(self), len(self.variables)), dtype=bool)
        for row, feature in zip(depends, self.features, strict=True):
            row[[self._column[name] for name in feature.depends_on]] = True
        return depends

    def evaluate(self, states: Floats) -> Floats:
        """(states, features), which may hold NaN: `require_finite` reports that."""
        return evaluate(self.features, self.variables, states, self.label)

    def require_finite(self, values: Floats, times: Floats) -> Floats:
        if not np.isfinite(values).all():
            step, index = np.argwhere(~np.isfinite(values))[0]
            raise DataError(
                f"Feature {self.names[index]!r} of {self.label} is {values[step, index]} at time {times[step]:g}. "
                "Rescale its column or choose another dictionary."
            )
        return values
