"""The told physics as a saved result holds it."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import PluginError, ScdkitError, ScdkitWarning
from scdkit.interfaces.drift import Drift
from scdkit.model.placement import PlacedDrift
from scdkit.phrases import listed
from scdkit.registry.resolve import drift_with, spec_of
from scdkit.series.names import split_unit
from scdkit.series.time_series import TimeSeries

_SAMPLED_ROWS = 16  # at which the rates are kept; part of the file format
_SAME = 1e-6  # of a column's largest rate: room for another order of the arithmetic


def with_values_of(drift: Drift, parameters: Mapping[str, float]) -> Drift:
    """With these values, under names such as `beta` or `matrix[0][1]`. Those that it does not have are left out."""
    options = drift.options()
    changed: dict[str, Floats] = {}
    for name, value in parameters.items():
        option, *index = name.replace("]", "").split("[")
        if options.get(option) is not None:
            array = changed.setdefault(option, np.array(options[option], dtype=float))
            array[tuple(map(int, index))] = value
    typed = {
        name: array if isinstance(options[name], np.ndarray) else array.tolist() for name, array in changed.items()
    }
    return drift.with_options(**typed) if typed else drift


@dataclass
class SavedDrift:
    """It is made when it is first needed, since its plugin may be absent.

    Attributes:
        states: The record.
        texts: Those of the files that the spec names, by option.
        rates: Those of the fitted drift at some rows of the record, which tell another from it; None in old files.
        outputs: Those of the drift's that have a column.
    """

    spec: str
    columns: tuple[str, ...]
    states: TimeSeries
    texts: dict[str, str]
    rates: Floats | None
    placed: PlacedDrift | None = None
    outputs: tuple[str, ...] = ()

    @classmethod
    def of(cls, placed: PlacedDrift, states: TimeSeries) -> Self:
        texts, columns = dict(placed.drift.file_texts()), tuple(placed.mapping.values())
        return cls(spec_of(placed.drift), columns, states, texts, _sampled_rates(placed, states), placed)

    def restore(self, drift: Drift, parameters: Mapping[str, float]) -> None:
        """Take this drift, with the parameters that were fitted, in the place of the spec."""
        if self.rates is None:
            with suppress(ScdkitError):  # nothing is then left to compare it with
                self.rates = _sampled_rates(self.made(), self.states)
        self._take(with_values_of(drift, parameters))

    def made(self) -> PlacedDrift:
        if self.placed is None:
            if self.spec.startswith("function "):
                raise PluginError(
                    f"The model's drift is the Python {self.spec}, which a file cannot hold. "
                    "Give it again: scdkit.load(path, drift=your_function)."
                )
            try:
                drift = drift_with(self.spec, self.texts)
            except ScdkitError as error:
                raise PluginError(
                    f"The model needs the drift {self.spec:.200}. Install its package, or give it again: "
                    f"scdkit.load(path, drift=...). {error}"
                ) from error
            self._take(drift)
        assert self.placed is not None
        return self.placed

    def _take(self, drift: Drift) -> None:
        drift = drift.for_columns([split_unit(name)[0] for name in (*self.columns, *self.outputs)])
        self.placed = PlacedDrift(drift.on(*self.columns), self.states.names)
        if self.rates is not None:
            rates = _sampled_rates(self.placed, self.states)
            room = _SAME * np.nan_to_num(np.abs(self.rates)).max(axis=0)
            differs = ~np.isclose(rates, self.rates, rtol=0, atol=room, equal_nan=True).all(axis=0)
            if differs.any():
                warnings.warn(
                    f"The drift {self.placed.label} is not the one that was fitted: it gives other rates for "
                    f"{listed([repr(self.states.names[j]) for j in np.flatnonzero(differs)])}. The missing physics "
                    f"and the noise were fitted beside {self.spec:.200}, so fit again before trusting a forecast.",
                    ScdkitWarning,
                    stacklevel=2,
                )


def _sampled_rates(placed: PlacedDrift, states: TimeSeries) -> Floats:
    rows = np.linspace(0, len(states.times) - 2, _SAMPLED_ROWS).astype(int)
    return placed.rates(states.times[rows], states.values[rows])
