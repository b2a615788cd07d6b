"""A record under its physics, as the search for the drift's background sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scdkit.arrays import Bools, Floats, Ints
from scdkit.background.drivers import (
    has_long_stretches,
)
from scdkit.background.joint_fit import DECAYS
from scdkit.background.regression import Responses
from scdkit.model.components import Clock


@dataclass(frozen=True, eq=False)
class TermValues:
    """A term of the missing physics along the rows.

    Attributes:
        values: Taken a row earlier if a cause has sensor error, which the step's residual holds too.
        as_read: At the readings.
        variables: The positions of those that it depends on.
        crossing: Whether it depends on a variable other than its effect.
        linear: Whether it is a column as it stands.
    """

    values: Floats
    as_read: Floats
    coefficient: float
    variables: tuple[int, ...]
    delayed: bool
    crossing: bool
    linear: bool


@dataclass(frozen=True, eq=False)
class DriftSteps:
    """A record under its physics, without any background.

    Attributes:
        columns: (count,), the variables whose background is sought.
        states: (rows, p).
        unexplained: (count, rows), the rate that the told and the missing physics leave in each one's own steps.
        innovations: (count, rows), the same less what sensor error in the earlier steps predicts.
        durations: (count, rows), of those steps; 0 where none starts.
        measured: (count,), whether a column has sensor error.
        terms: The missing physics of each.
    """

    clock: Clock
    columns: Ints
    states: Floats
    unexplained: Floats
    innovations: Floats
    durations: Floats
    measured: Bools
    terms: Sequence[Sequence[TermValues]]

    def responses(self, own_past: bool = False) -> Responses:
        """A variable's rivals are its terms. `own_past` adds its level and recent residuals, for a search.

        But not where those hold sensor error, nor in short runs, where they would stand in for the run's level.
        """
        rivals = [[term.values for term in terms] for terms in self.terms]
        if own_past and has_long_stretches(self.clock):
            own = np.array([self.states.T[self.columns], *self.clock.discounted_pasts(self.unexplained, DECAYS[:2])])
            for place in np.flatnonzero(~self.measured):
                rivals[place] += list(own[:, place])
        tables = [np.reshape(each, (-1, len(self.states))) for each in rivals]
        return Responses(self.clock, self.columns, self.unexplained, self.durations, tables)

    def whitened(self) -> Self:
        """For tests, since sensor error makes the residuals seem less sure of anything slow than they are."""
        return replace(self, unexplained=self.innovations)

    def as_exact(self) -> Self:
        """As if no column had sensor error."""
        terms = [[replace(term, values=term.as_read) for term in own] for own in self.terms]
        return replace(self, terms=terms, measured=np.zeros_like(self.measured))

    def without(self, dropped: Callable[[TermValues], bool]) -> Self:
        """With these terms back in what is unexplained."""
        returned = np.zeros(self.unexplained.shape)
        for total, terms in zip(returned, self.terms, strict=True):
            total += sum(term.coefficient * term.values for term in terms if dropped(term))
        kept = [[term for term in terms if not dropped(term)] for terms in self.terms]
        return replace(self, unexplained=self.unexplained + returned, terms=kept)
