"""Checking and settling the arguments of simulate()."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from scdkit.arrays import Floats
from scdkit.errors import OptionError
from scdkit.interfaces.drift import Drift
from scdkit.simulation.graphs import square_table

_DEFAULT_VARIABLES = 5
_OPTIONAL = ("p", "bound", "system_size")
_WHOLE = ("p", "n", "trajectories", "seed", "substeps")
_MAY_BE_ZERO = ("seed", "floor", "sensor_error", "missing")


def check_numbers(**options: object) -> None:
    for option, value in options.items():
        if value is None and option in _OPTIONAL:
            continue
        number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
        in_range = 0 < number < math.inf or (option in _MAY_BE_ZERO and number == 0)
        if not in_range or (option in _WHOLE and not isinstance(value, int | np.integer)):
            kind = "whole number" if option in _WHOLE else "number"
            least = "0 or more" if option in _MAY_BE_ZERO else "above 0"
            raise OptionError(f"{option} must be a {kind}, {least}; got {value!r:.80}.")
        if option == "missing" and number >= 1:
            raise OptionError(f"missing is the share of cells that are lost, so it must be below 1; got {value!r}.")


def default_names(drift: Drift, p: int) -> tuple[str, ...]:
    own = tuple(drift.variables) if drift._columns is None and all(map(str.isidentifier, drift.variables)) else ()
    spare = (name for j in range(len(own), 2 * p) if (name := f"x{j}") not in own)
    return (*own, *spare)[:p]


def checked_names(names: object) -> tuple[str, ...]:
    given = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (None,)
    if not all(isinstance(name, str) for name in given) or len(set(given)) < len(given):
        raise OptionError(f"names must be a list of different strings; got {names!r:.80}.")
    return tuple(map(str, given))


def given_starts(x0: ArrayLike | None, trajectories: int) -> Floats | None:
    if x0 is None:
        return None
    try:
        given = np.atleast_2d(np.asarray_chkfinite(x0, dtype=float))
        return np.broadcast_to(given, (trajectories, given.shape[1])).copy()
    except (TypeError, ValueError):
        raise OptionError(
            f"x0 must hold a finite number for each variable, once or for each trajectory; got {x0!r:.80}."
        ) from None


def settle_size(p: int | None, tables: Mapping[str, Floats | Sequence[str] | None], drift: Drift) -> int:
    """The number of variables, from `p` and from the options that hold something for each."""
    sizes = ({} if p is None else {"p": p}) | {key: len(table) for key, table in tables.items() if table is not None}
    if len(set(sizes.values())) > 1 or 0 in sizes.values():
        said = ", ".join(f"{size} by {option}" for option, size in sizes.items())
        raise OptionError(f"The number of variables is {said}. Make them agree on one or more.")
    usual = max(_DEFAULT_VARIABLES, len(drift.variables)) if drift.initial_state is None else len(drift.initial_state)
    return next(iter(sizes.values()), usual)


def in_order(table: Floats, own: Sequence[str] | None, names: Sequence[str], what: str) -> Floats:
    """A square table whose variables have names of their own, in the order of `names`."""
    if own is None:
        return table
    if set(own) != set(names):
        raise OptionError(f"{what} names {', '.join(own):.200}, but the variables are {', '.join(names):.200}.")
    order = [own.index(name) for name in names]
    return table[np.ix_(order, order)]


def shock_mixing(correlation: ArrayLike, names: Sequence[str]) -> Floats | None:
    """The matrix that turns a row of independent shocks into correlated ones; None if they stay independent."""
    p = len(names)
    if isinstance(correlation, Real):
        if correlation == 0:
            return None
        matrix = np.where(np.eye(p, dtype=bool), 1.0, float(correlation))
    else:
        matrix = in_order(*square_table(correlation, "correlation"), names, "correlation")
    symmetric = len(matrix) == p and np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)
    if not (symmetric and np.allclose(np.diag(matrix), 1) and np.linalg.eigvalsh(matrix)[0] > p * np.finfo(float).eps):
        raise OptionError(
            f"correlation must be a number above {-1 / max(p - 1, 1):.3g} and below 1, or a symmetric, positive "
            f"definite {p} × {p} matrix with 1 on its diagonal; got {correlation!r:.80}."
        )
    return np.asarray(np.linalg.cholesky(matrix).T, dtype=float)
