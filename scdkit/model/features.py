"""A Dictionary expanded and evaluated on data."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError, OptionError, PluginError
from scdkit.interfaces.dictionary import Dictionary, Feature
from scdkit.registry.resolve import spec_of

MAX_FEATURES = 2_000
MAX_CELLS = 250_000_000  # steps × features: 2 GB


class FeatureSet:
    """The distinct features of a dictionary for some columns."""

    def __init__(self, dictionary: Dictionary, variables: Sequence[str]) -> None:
        self.variables, self.label = tuple(variables), spec_of(dictionary)
        self._column = {name: j for j, name in enumerate(variables)}
        distinct: dict[tuple[str, frozenset[str]], Feature] = {}
        for feature in islice(dictionary.features(self.variables), 100 * MAX_FEATURES):
            self._check(feature)
            distinct.setdefault((feature.name, frozenset(feature.depends_on)), feature)
            if len(distinct) > MAX_FEATURES:
                raise OptionError(
                    f"The dictionary {self.label} gives more than {MAX_FEATURES:,} features for {len(variables)} "
                    "variables, which is the limit. Use a smaller dictionary or fewer columns."
                )
        if not distinct:
            raise OptionError(f"The dictionary {self.label} gives no features for these columns.")
        self.features = list(distinct.values())
        self.names = [feature.name for feature in self.features]

    def _check(self, feature: object) -> None:
        if not isinstance(feature, Feature):
            raise PluginError(f"The dictionary {self.label} must yield scdkit.Feature objects; got {feature!r:.80}.")
        if isinstance(feature.depends_on, str) or not all(name in self._column for name in feature.depends_on):
            raise PluginError(
                f"Feature {feature.name!r} of {self.label} depends on {feature.depends_on!r}, "
                f"which is not a list of the data's columns ({', '.join(self.variables):.200})."
            )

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
        if len(states) * len(self) > MAX_CELLS:
            raise OptionError(
                f"{len(states):,} steps × {len(self):,} features is past the limit of {MAX_CELLS:,} values. "
                "Use a smaller dictionary, fewer columns or fewer rows."
            )
        values = np.empty((len(states), len(self)), order="F")
        with np.errstate(all="ignore"):
            for index, feature in enumerate(self.features):
                try:
                    columns = (states[:, self._column[name]].copy() for name in feature.depends_on)
                    column = np.asarray(feature.function(*columns), dtype=float)
                    if column.shape != (len(states),) and (feature.depends_on or column.ndim):
                        raise ValueError(f"it returned shape {column.shape} for {len(states)} states")
                    values[:, index] = column
                except Exception as error:
                    raise PluginError(f"Feature {feature.name!r} of {self.label} failed: {error}") from error
        return values

    def require_finite(self, values: Floats, times: Floats) -> Floats:
        if not np.isfinite(values).all():
            step, index = np.argwhere(~np.isfinite(values))[0]
            raise DataError(
                f"Feature {self.names[index]!r} of {self.label} is {values[step, index]} at time {times[step]:g}. "
                "Rescale its column or choose another dictionary."
            )
        return values
