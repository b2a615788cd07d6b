"""A Drift laid over the columns of a data set."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import PluginError, ScdkitError
from scdkit.interfaces.drift import Drift
from scdkit.model.assignment import assign_columns, position_cautions
from scdkit.model.integration import Field, Scheme, integrate
from scdkit.registry.catalog import name_of
from scdkit.registry.function_drift import FunctionDrift
from scdkit.series.names import column_index

_JACOBIAN_STATES = 32


class PlacedDrift:
    """The drift over all columns: the physics on those that it covers, zero elsewhere.

    Attributes:
        columns: The column of each of the drift's variables.
        positional: The variables, by their index, that got their columns by position.
        delayed: The column of each delayed variable.
    """

    def __init__(self, drift: Drift, names: Sequence[str]) -> None:
        self.drift, self.names = drift, tuple(names)
        self.label = drift.name if isinstance(drift, FunctionDrift) else name_of(type(drift))
        self.columns, self.positional = assign_columns(drift, self.names, self.label)
        self.delayed = [
            self.columns[column_index(name, list(self.mapping), f"delayed variable of {self.label}:")]
            for name, _ in drift.delayed_variables()
        ]
        self._whole = list(self.columns) == list(range(len(self.names)))  # then plain copies serve, which are quicker

    @property
    def mapped_by(self) -> str:
        """How the columns were chosen: "on", "name", "position", "name and position", or "all" of them."""
        if self.drift._columns is not None:
            return "on"
        if not self.positional:
            return "name" if self.drift.variables else "all"
        return "position" if len(self.positional) == len(self.columns) else "name and position"

    def cautions(self, t: Floats, x: Floats) -> Iterator[str]:
        """What had to be guessed in laying the drift over these states, as warnings for the user."""
        yield from position_cautions(self.drift.variables, self.names, self.columns, self.positional)
        if isinstance(self.drift, FunctionDrift) and self.drift.order(t[0], x[0, self.columns]) == "either":
            yield (
                f"The drift {self.label} runs with its two arguments either way round, and was called as f(time, "
                "state). Name the time argument t to settle it."
            )

    @property
    def mapping(self) -> dict[str, str]:
        """Each of the drift's variables, and the column that stands for it."""
        variables = self.drift.variables or [self.names[column] for column in self.columns]
        return {variable: self.names[column] for variable, column in zip(variables, self.columns, strict=True)}

    def rates(self, t: Floats, x: Floats) -> Floats:
        """The vector field, which may hold NaN: `require_finite` reports that."""
        own = self.own_rates(t, self.own(x))[:, : len(self.columns)]
        if self._whole:
            return own.copy(order="K")
        rates = np.zeros_like(x)
        rates[:, self.columns] = own
        return rates

    def own(self, x: Floats) -> Floats:
        """A copy of the columns that the drift reads, in its order. A delayed one is taken at its present value."""
        return x.copy(order="F") if self._whole and not self.delayed else x[:, [*self.columns, *self.delayed]]

    def own_rates(self, t: Floats, own: Floats) -> Floats:
        """The field in the drift's own order. The drift may write to `own`."""
        with self._calling():
            rates = np.asarray(self.drift.field(t.copy(), own), dtype=float)
        if rates.shape not in (own.shape, (len(own), len(self.columns))):
            raise PluginError(
                f"The drift {self.label} returned shape {rates.shape} for states of shape {own.shape}. "
                "It must give one rate for each variable that it covers."
            )
        return rates

    def own_outputs(self, t: Floats, own: Floats) -> dict[str, Floats]:
        return self._by_name(self.drift.computed_columns, t, own)

    def own_starts(self, t: Floats, own: Floats) -> dict[str, Floats]:
        return self._by_name(self.drift.starting_values, t, own)

    def _by_name(self, method: Callable[..., Mapping[str, Floats]], t: Floats, own: Floats) -> dict[str, Floats]:
        with self._calling():
            given = method(t.copy(), own.copy(order="F"))
            return {name: np.broadcast_to(np.asarray(values, dtype=float), t.shape) for name, values in given.items()}

    @contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except ScdkitError:
            raise
        except Exception as error:
            raise PluginError(f"The drift {self.label} raised {type(error).__name__}: {error}") from error

    def require_finite(self, values: Floats, t: Floats, advice: str = "Check its parameters and columns.") -> Floats:
        if not np.isfinite(values).all():
            step, column = np.argwhere(~np.isfinite(values))[0]
            raise PluginError(
                f"The drift {self.label} gives {'NaN' if np.isnan(values[step, column]) else 'infinity'} for column "
                f"{self.names[column]!r} at time {t[step]:g}. {advice}"
            )
        return values

    def change(self, t: Floats, x: Floats, durations: Floats, scheme: Scheme, substeps: int = 1) -> Floats:
        """How far the drift alone moves each state in its duration."""
        return integrate(self.rates, t, x, durations, scheme, substeps)

    def known_edges(self, t: Floats, x: Floats) -> Bools:
        """(p, p), whether the physics says that j (column) drives i (row): as declared, else at these states."""
        declared = self.drift.edges()
        if declared is None:
            return self.numerical_edges(t, x)
        column_of = dict(zip(self.mapping, self.columns, strict=True))
        known = np.zeros((len(self.names),) * 2, dtype=bool)
        for cause, effect in declared:
            if not {cause, effect} <= column_of.keys():
                raise PluginError(f"The drift {self.label} declares {cause!r} → {effect!r}, outside its variables.")
            known[column_of[effect], column_of[cause]] = True
        return known

    def numerical_edges(self, t: Floats, x: Floats, field: Field | None = None) -> Bools:
        """Where a finite-difference Jacobian, of the rates or another field, is not zero at some of these states."""
        sample = np.linspace(0, len(x) - 1, min(len(x), _JACOBIAN_STATES)).astype(int)
        t, x = t[sample], x[sample]
        field = field or self.rates
        rates, known = field(t, x), np.zeros((len(self.names),) * 2, dtype=bool)
        for column in self.columns:
            nudged = x.copy()
            nudged[:, column] += 1e-3 * (np.abs(x[:, column]).max() or 1.0)
            with np.errstate(invalid="ignore"):
                known[:, column] = (np.abs(field(t, nudged) - rates) > 1e-12 * np.abs(rates)).any(axis=0)
        return known
