"""A Drift laid over the columns of a data set."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import OptionError, PluginError, ScdkitError
from scdkit.interfaces.drift import Drift
from scdkit.registry.catalog import name_of
from scdkit.registry.function_drift import FunctionDrift
from scdkit.registry.resolve import spec_of
from scdkit.series.names import column_index

Scheme = Literal["euler", "rk4"]
_JACOBIAN_STATES = 32


class PlacedDrift:
    """The drift over all columns: the physics on those that it covers, zero elsewhere.

    Attributes:
        columns: The column of each of the drift's variables.
        mapped_by: How they were chosen: "on", "name", "position", or "all" for a drift that names no variables.
    """

    def __init__(self, drift: Drift, names: Sequence[str]) -> None:
        self.drift, self.names = drift, tuple(names)
        self.label = spec_of(drift) if isinstance(drift, FunctionDrift) else name_of(type(drift))
        self.columns, self.mapped_by = self._map_columns()

    def _map_columns(self) -> tuple[list[int], str]:
        variables, chosen = list(self.drift.variables), self.drift._columns
        listed = ", ".join(variables)
        if chosen is not None:
            columns = [column_index(column, self.names, "column in on=[...]:") for column in chosen]
            if len(set(columns)) != len(chosen) or len(chosen) != (len(variables) or len(chosen)):
                raise OptionError(f"on=[...] of {self.label} needs a different column for each of: {listed}.")
            return columns, "on"
        if not variables:
            return list(range(len(self.names))), "all"
        folded = {name.casefold() for name in self.names}
        named = {j: column_index(v, self.names) for j, v in enumerate(variables) if v.casefold() in folded}
        if len(set(named.values())) == len(variables):
            return list(named.values()), "name"
        if self.drift.inputs:  # a parameter left without a value must not pass for the next column
            raise OptionError(
                f"The drift {self.label} has no value for {', '.join(self.drift.inputs):.200}, and its variables "
                f"({listed:.200}) are not all among the columns ({', '.join(self.names):.200}). "
                "Give each parameter a value, or choose the columns with on=[...]."
            )
        if len(variables) > len(self.names):
            raise OptionError(
                f"The drift {self.label} has {len(variables)} variables ({listed:.200}), "
                f"but the data has {len(self.names)} columns."
            )
        return list(range(len(variables))), "position"

    @property
    def mapping(self) -> dict[str, str]:
        """Each of the drift's variables, and the column that stands for it."""
        variables = self.drift.variables or [self.names[column] for column in self.columns]
        return {variable: self.names[column] for variable, column in zip(variables, self.columns, strict=True)}

    def rates(self, t: Floats, x: Floats) -> Floats:
        """The vector field, which may hold NaN: `require_finite` reports that."""
        covered = x[:, self.columns]
        try:
            with np.errstate(all="ignore"):
                own = np.asarray(self.drift.field(t.copy(), covered), dtype=float)
        except ScdkitError:
            raise
        except Exception as error:
            raise PluginError(f"The drift {self.label} raised {type(error).__name__}: {error}") from error
        if own.shape != covered.shape:
            raise PluginError(
                f"The drift {self.label} returned shape {own.shape} for states of shape {covered.shape}. "
                "It must give one rate for each variable that it covers."
            )
        rates = np.zeros_like(x)
        rates[:, self.columns] = own
        return rates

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
        h = durations / substeps
        column, moved = h[:, None], np.zeros_like(x)
        with np.errstate(all="ignore"):
            for substep in range(substeps):
                now, here = t + substep * h, x + moved
                slope = self.rates(now, here)
                if scheme == "rk4":
                    second = self.rates(now + h / 2, here + column / 2 * slope)
                    third = self.rates(now + h / 2, here + column / 2 * second)
                    slope = (slope + 2 * second + 2 * third + self.rates(now + h, here + column * third)) / 6
                moved += column * slope
        return moved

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

    def numerical_edges(self, t: Floats, x: Floats) -> Bools:
        """The entries of a finite-difference Jacobian that are not zero at some of these states."""
        sample = np.linspace(0, len(x) - 1, min(len(x), _JACOBIAN_STATES)).astype(int)
        t, x = t[sample], x[sample]
        rates, known = self.rates(t, x), np.zeros((len(self.names),) * 2, dtype=bool)
        for column in self.columns:
            nudged = x.copy()
            nudged[:, column] += 1e-3 * (np.abs(x[:, column]).max() or 1.0)
            with np.errstate(invalid="ignore"):
                known[:, column] = (np.abs(self.rates(t, nudged) - rates) > 1e-12 * np.abs(rates)).any(axis=0)
        return known
