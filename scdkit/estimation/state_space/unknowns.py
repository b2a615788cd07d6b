"""The unknowns of a state-space model. Which of them a point holds is the model's structure."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from scdkit.arrays import Floats
from scdkit.filtering.record import Record
from scdkit.interfaces.dictionary import Feature
from scdkit.model.features import evaluate

Kind = Literal[
    "told",  # a parameter of the drift
    "run",  # each run's departure from it
    "start",  # each run's first value of a state
    "noise",  # the constant variance of a state's noise
    "error",  # the coefficient of one power of the value in a reading's variance
    "ramp",  # the share of an input's move that it makes within the step, instead of at its end
    "push",  # the coefficient of a term in a state's drift
    "amplitude",  # likewise in the amplitude of its noise
    "probe",  # likewise of a shape in its variance, which only a score test uses
    "disturbance",  # the variance of a hidden autoregression in a state's drift
    "memory",  # the logarithm of its time constant
    "cycle",  # the coefficient of one of a cycle's regressors in a state's drift
    "noise cycle",  # likewise in the logarithm of every state's variance
    "frequency",  # the relative change in a cycle's frequency
]
BY_RUN = ("run", "start")
IN_THE_DRIFT = ("push", "cycle", "disturbance")
VARIANCES = ("noise", "error", "disturbance", "probe")


class Key(NamedTuple):
    """`place` is that of a parameter, of a ramp's variable, or of one of the system's columns.

    `detail` is an error's power, a term's Regressor, a probe's Regressor and shift, a frequency's Cycle, or a Cycle and
    the number of one of its regressors.
    """

    kind: Kind
    place: int
    detail: Any = None


Point = Mapping[Key, Any]  # a number, or an array over the runs


@dataclass(frozen=True, eq=False)
class Regressor:
    """A feature along one record. In an amplitude it is standardised, by `centre` and `spread`."""

    feature: Feature
    record: Record = field(repr=False)
    lag: int = 1
    centre: float = 0.0
    spread: float = 1.0

    @cached_property
    def causes(self) -> tuple[int, ...]:
        return tuple(self.record.transitions.series.names.index(name) for name in self.feature.depends_on)

    @cached_property
    def by_row(self) -> Floats:
        """An estimate of a missing cell would use the rows after it, so the last reading stands in."""
        transitions = self.record.transitions
        known = transitions.last_known() if transitions.gaps and self._has_gaps else self.record.table
        return self._of(known[:, self.causes])[transitions.earlier(self.lag - 1)]

    @property
    def _has_gaps(self) -> bool:
        return not self.record.transitions.seen[:, self.causes].all()

    def by_node(self, record: Record, states: Floats) -> Floats:
        """Standardised, with these (nodes, states) for the causes that are states."""
        system, sources = record.system, record.grid.sources
        if set(self.causes).isdisjoint(system.states):
            return np.asarray((self.by_row[sources] - self.centre) / self.spread)
        columns = [
            states[:, system.states.index(j)] if j in system.states else record.table[sources, j] for j in self.causes
        ]
        return (self._of(np.column_stack(columns)) - self.centre) / self.spread

    def _of(self, columns: Floats) -> Floats:
        return evaluate([self.feature], self.feature.depends_on, columns)[:, 0]
