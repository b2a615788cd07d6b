"""The Drift interface: the known physics."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from scdkit.arrays import Floats
from scdkit.interfaces.plugin import Plugin


class Drift(Plugin, ABC):
    """The known part `g(t, x)` of `dx = g(t, x) dt + noise`. Write `field`; options are the parameters.

    Attributes:
        variables: The names of the variables that it covers, in the order that `field` uses. Empty means all columns.
        inputs: Those of them that it only reads. A drift that has some takes columns by name or by `on`, never by
            position.
        aliases: Another name that a variable's column may bear, such as a species' name beside its id.
        needs_names: Whether the order of the variables means nothing to a user, so that named columns are never taken
            by position.
        initial_state: Where the model itself starts, if it says: a value for each variable, NaN where it has none.
    """

    kind = "drift"
    variables: Sequence[str] = ()
    inputs: Sequence[str] = ()
    aliases: Mapping[str, str] = {}
    needs_names: bool = False
    initial_state: Sequence[float] | None = None
    _columns: tuple[str | int, ...] | None = None

    @abstractmethod
    def field(self, t: Floats, x: Floats) -> Floats:
        """The rates of change, shaped like `x`, at times `t` of shape (n,) and states `x` of shape (n, variables)."""

    def edges(self) -> Iterable[tuple[str, str]] | None:
        """The (cause, effect) pairs of variables that the physics states; None has them found numerically."""
        return None

    def reactions(self, t: Floats, x: Floats) -> tuple[Floats, Floats] | None:
        """The stoichiometry (variables, reactions) and the rates (n, reactions); None if it has no reactions.

        The stoichiometry is the change that one event makes in each variable's own quantity. A negative rate is a
        reaction that runs backwards, so a system of size 1 has the variances `abs(rates) @ stoichiometry.T**2`.
        """
        return None

    def file_texts(self) -> Mapping[str, str]:
        """For each option that names a file, the text that was read from it. The option must take that text too.

        A saved result holds these, so that it does not change when the file does.
        """
        return {}

    def computed_columns(self, t: Floats, x: Floats) -> Mapping[str, Floats]:
        """The outputs: functions of the states, each of shape (n,). A column of the same name reads one."""
        return {}

    def starting_values(self, t: Floats, x: Floats) -> Mapping[str, Floats]:
        """Where some variables start, each of shape (runs,). `x` has each run's first row, with NaN if unmeasured."""
        return {}

    def delayed_variables(self) -> Sequence[tuple[str, float]]:
        """Pairs of a variable and a delay in the data's time. `x` then ends with a further column for each."""
        return ()

    def for_columns(self, names: Sequence[str]) -> Self:
        """The drift for data with these columns. It may add variables at the end, to read constants from the data."""
        return self

    def on(self, *columns: str | int) -> Self:
        """A copy that covers these data columns (names or positions), one for each variable: a spec's `on=[...]`."""
        placed = copy.copy(self)
        object.__setattr__(placed, "_columns", columns)  # works on frozen dataclasses too
        return placed

    def with_options(self, **changes: Any) -> Self:
        """A new instance with some options changed, on the same columns."""
        changed = super().with_options(**changes)
        return changed if self._columns is None else changed.on(*self._columns)
