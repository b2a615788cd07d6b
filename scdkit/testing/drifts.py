"""The checks of a Drift."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import ScdkitError
from scdkit.interfaces.drift import Drift
from scdkit.model.placement import PlacedDrift
from scdkit.phrases import listed
from scdkit.registry.spec import plain
from scdkit.testing.trial import (
    Answer,
    Check,
    InputWrittenError,
    NonconformingError,
    Trial,
    UndecidedError,
    alike,
    unusual_states,
    usual_states,
)

_WIDEST = 2_000
_ROUNDING = 1e-9  # of the terms of a sum


class DriftTrial(Trial):
    def __init__(self, drift: Drift, variables: Sequence[str]) -> None:
        self.drift, self.names = drift, tuple(drift.variables or _names_that_suit(drift, variables))
        if isinstance(drift.variables, str) or len(set(self.names)) < len(self.names):
            raise NonconformingError(
                f'variables is {drift.variables!r}. Make it a tuple of different names, such as ("x", "y") or ("x",).'
            )
        self.states = usual_states(len(self.names))
        self.times = np.linspace(0.1, 20, len(self.states))

    def answer(self, plugin: Drift, *, threads: int = 1) -> Answer:
        rates = _rates(plugin, self.times, self.states)
        for name in np.array(self.names)[~np.isfinite(rates).any(axis=0)]:
            raise NonconformingError(f"The rate of {name} is NaN or infinite at every state tried. Check its formula.")
        return {"rates": rates, **_reactions(plugin, self.times, self.states)}

    def own_checks(self, answer: Answer) -> Mapping[str, Check]:
        checks: dict[str, Check] = {"batch": lambda: self._check_batch(answer["rates"]), "edges": self._check_edges}
        if "stoichiometry" in answer:
            checks["reactions"] = lambda: self._check_reactions(answer)
        return checks

    def _check_reactions(self, answer: Answer) -> None:
        """A field may hold more than its reactions, but not the same rates in other amounts."""
        usable = np.isfinite(answer["rates"]).all(axis=1) & np.isfinite(answer["reaction rates"]).all(axis=1)
        field, rates, beyond = answer["rates"][usable], answer["reaction rates"][usable], []
        if not usable.any():
            raise NonconformingError("A reaction's rate is NaN or infinite at every state tried. Check its formula.")
        for name, own, changes in zip(self.names, field.T, answer["stoichiometry"], strict=True):
            if (np.abs(own - rates @ changes) <= _ROUNDING * np.abs(rates) @ np.abs(changes)).all():
                continue
            amounts, _, rank, _ = np.linalg.lstsq(rates, own)
            if rank < len(own) / 2 and alike(own, rates @ amounts):
                raise NonconformingError(
                    f"field changes {name} by {(amounts.round(6) + 0).tolist()!s:.120} times the reactions' rates, but "
                    f"its row of the stoichiometry is {changes.tolist()!s:.120}. Mend the row, or the rates."
                )
            beyond.append(name)
        if beyond:
            raise UndecidedError(f"field holds more than the reactions for {listed(beyond)}. Is that meant?")

    def _check_batch(self, rates: Floats) -> None:
        singly = [_rates(self.drift, self.times[[row]], self.states[[row]]) for row in range(len(rates))]
        if not alike(rates, np.concatenate(singly)):
            raise NonconformingError(
                "field gives other rates for a batch than for its states one at a time. Row k may use only t[k] and "
                "x[k]: sum over variables with axis=1, and take a variable as x[:, j]."
            )

    def _check_edges(self) -> None:
        if self.drift.edges() is None:
            raise UndecidedError("It declares none, so they are found numerically.")
        unplaced = copy.copy(self.drift)
        object.__setattr__(unplaced, "_columns", None)
        placed = PlacedDrift(unplaced, self.names)
        declared, found = placed.known_edges(self.times, self.states), placed.numerical_edges(self.times, self.states)
        for states in unusual_states(len(self.names)):
            with suppress(ScdkitError):  # a drift may refuse such states
                found |= placed.numerical_edges(self.times, states)
        faults = []
        if (found & ~declared).any():
            faults.append(f"Add {self._pairs(found & ~declared)} to edges(): field has these (cause, effect) pairs.")
        if (declared & ~found).any():
            faults.append(
                f"Remove {self._pairs(declared & ~found)} from edges(): there the effect's rate does not change with "
                "the cause. If it does with other options, put those in example_options."
            )
        if faults:
            raise NonconformingError(" ".join(faults))

    def _pairs(self, edges: Bools) -> str:
        return ", ".join(repr((self.names[cause], self.names[effect])) for effect, cause in np.argwhere(edges)[:10])


def _names_that_suit(drift: Drift, variables: Sequence[str]) -> Sequence[str]:
    """A drift that names no variables may take its width from an option, such as the side of a matrix."""
    sizes = [size for value in drift.options().values() for size in _sizes(plain(value))]
    doubled = [2 * size for size in sizes]  # a position and a velocity for each
    for width in dict.fromkeys([len(drift._columns or variables), *sizes, *doubled]):
        if 0 < width <= _WIDEST:
            states = usual_states(width)
            with suppress(Exception):
                _rates(drift, np.ones(len(states)), states)
                return variables if width == len(variables) else [f"x{j}" for j in range(width)]
    return variables


def _sizes(value: object) -> Iterator[int]:
    if type(value) is int:
        yield value
    while isinstance(value, list | dict) and value:
        yield len(value)
        value = next(iter(value))


def _rates(drift: Drift, times: Floats, states: Floats) -> Floats:
    width = states.shape[1]
    states = np.hstack([states, states[:, [drift.variables.index(name) for name, _ in drift.delayed_variables()]]])
    t, x = times.copy(), states.copy()
    with np.errstate(all="ignore"):
        rates = np.array(drift.field(t, x), dtype=float)
    if rates.shape not in (states.shape, (len(states), width)):
        raise NonconformingError(
            f"field returned shape {rates.shape} for states of shape {states.shape}. Return a row for each state and "
            "a column for each variable, as np.column_stack([dx, dy]) does."
        )
    if not (np.array_equal(t, times) and np.array_equal(x, states)):
        raise InputWrittenError("field changed t or x. Compute new arrays: x = x * 2, not x *= 2.")
    return rates[:, :width]


def _reactions(drift: Drift, times: Floats, states: Floats) -> Answer:
    t, x = times.copy(), states.copy()
    with np.errstate(all="ignore"):
        declared = drift.reactions(t, x) if callable(drift.reactions) else None  # an option may bear the name
    if declared is None:
        return {}
    changes, rates = (np.array(part, dtype=float) for part in declared)
    if changes.ndim != 2 or len(changes) != x.shape[1] or rates.shape != (len(x), changes.shape[1]):
        raise NonconformingError(
            f"reactions returned shapes {changes.shape} and {rates.shape} for states of shape {x.shape}. Return the "
            "stoichiometry as (variables, reactions), then the rates as (states, reactions)."
        )
    if not (np.array_equal(t, times) and np.array_equal(x, states)):
        raise InputWrittenError("reactions changed t or x. Compute new arrays: x = x * 2, not x *= 2.")
    return {"stoichiometry": changes, "reaction rates": rates}
