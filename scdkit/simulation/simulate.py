"""simulate(): data with a known noise graph."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scdkit.arrays import Floats
from scdkit.errors import OptionError, unknown
from scdkit.interfaces.drift import Drift
from scdkit.model.features import MAX_CELLS, FeatureSet
from scdkit.model.placement import PlacedDrift
from scdkit.registry.resolve import DictionaryLike, DriftLike, create
from scdkit.results.result import edge_frame
from scdkit.series.names import column_index
from scdkit.series.time_series import TimeSeries
from scdkit.simulation.graphs import draw, given_weights
from scdkit.simulation.integrate import DivergenceError, integrate

__all__ = ["DivergenceError", "Simulation", "simulate"]

_DEFAULT_VARIABLES = 5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation:
    """Simulated data and the truth behind it. `discover` takes it as data.

    Attributes:
        series: The data.
        adjacency: The true graph, laid out as `Result.adjacency`: effects in rows, causes in columns.
        coefficients: The true noise amplitudes: a row for each variable, a column for each feature.
        drift: The drift that made the data.
    """

    series: TimeSeries
    adjacency: pd.DataFrame
    coefficients: pd.DataFrame
    drift: Drift

    def __repr__(self) -> str:
        rows, width = self.series.values.shape
        return f"<Simulation: {rows} rows, {int(self.adjacency.to_numpy().sum())} edges among {width} variables>"


def simulate(
    graph: Any = "loop",
    p: int | None = None,
    *,
    drift: DriftLike = "zero",
    dictionary: DictionaryLike = "linear",
    n: int = 500,
    dt: float = 0.01,
    seed: int = 0,
    scheme: Literal["euler", "rk4"] = "euler",
    trajectories: int = 1,
    x0: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    floor: float = 0.0,
    coefficients: pd.DataFrame | Mapping[str, Mapping[str, float]] | None = None,
    bound: float | None = None,
) -> Simulation:
    """Simulate `dx_i = g_i(t, x) dt + (A_i · φ(x)) dW_i` on a known graph.

    Args:
        graph: A family (`"dag"`, `"loop"`, `"sparse"`, `"empty"`), a networkx graph with arrows from cause to effect,
            or a matrix with effects in rows. Weights that it leaves open (a boolean matrix, no `weight`) are drawn.
        p: The number of variables, where `graph`, `names` and `x0` do not settle it; 5 by default.
        drift: A spec, a Drift or a function `f(t, x)`.
        dictionary: Each edge acts through one of its features of the cause, drawn at random.
        n: Steps in each trajectory, which has n + 1 rows.
        dt: The length of a step.
        seed: Fixes the graph, the weights, the starts and the noise.
        scheme: How the drift is stepped. The noise step is always Euler-Maruyama's.
        trajectories: How many independent paths of the same system to make.
        x0: One start, or one for each trajectory; uniform on [1, 3] by default.
        names: The graph's own by default; else the drift's variables, then `x2`, `x3`, ...
        floor: The size of further noise that depends on nothing.
        coefficients: The amplitudes themselves, as `{effect: {feature: value}}` or as `Simulation.coefficients`. They
            take the place of the graph's edges.
        bound: A value larger than this is a divergence; 1e12 times the start's size by default.

    Raises:
        DivergenceError: A path passed `bound` or stopped being a number.
    """
    _check_numbers(p=p, n=n, trajectories=trajectories, seed=seed, dt=dt, floor=floor, bound=bound)
    if scheme not in ("euler", "rk4"):
        raise OptionError(unknown("scheme", scheme, ["euler", "rk4"]))
    physics, terms = create("drift", drift), create("dictionary", dictionary)
    graph_rng, start_rng, noise_rng = np.random.default_rng(seed).spawn(3)
    weights, own_names = (None, None) if isinstance(graph, str) else given_weights(graph, graph_rng)
    if isinstance(coefficients, pd.DataFrame):
        own_names = tuple(map(str, coefficients.index))
    starts = _starts(x0, trajectories)
    names = own_names if names is None else _checked_names(names)
    p = _settle_size(p, weights, names, starts, len(physics.variables))
    if (n + 1) * trajectories * p > MAX_CELLS:
        raise OptionError(f"n × trajectories × p is past the limit of {MAX_CELLS:,} values.")
    names = names or default_names(physics, p)
    placed, features = PlacedDrift(physics, names), FeatureSet(terms, names)
    if coefficients is None:
        matrix = _assign_features(draw(graph, p, graph_rng) if weights is None else weights, features, graph_rng)
    else:
        matrix = _given_coefficients(coefficients, features)
    used, durations = matrix.any(axis=0), np.full(trajectories, float(dt))
    loadings = matrix[:, used].T
    series = integrate(
        lambda t, x: placed.change(np.full(trajectories, t), x, durations, scheme),
        lambda x: _with_floor(features.evaluate(x)[:, used] @ loadings, floor),
        start_rng.uniform(1, 3, (trajectories, p)) if starts is None else starts,
        names,
        n=n,
        dt=float(dt),
        rng=noise_rng,
        bound=bound,
    )
    return Simulation(
        series=series,
        adjacency=edge_frame((matrix != 0) @ features.depends(), names),
        coefficients=pd.DataFrame(matrix, pd.Index(names, name="effect"), pd.Index(features.names, name="feature")),
        drift=physics,
    )


def _check_numbers(**options: object) -> None:
    for option, value in options.items():
        if value is None and option in ("p", "bound"):
            continue
        whole, zero_allowed = option in ("p", "n", "trajectories", "seed"), option in ("seed", "floor")
        number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
        in_range = 0 < number < math.inf or (zero_allowed and number == 0)
        if not in_range or (whole and not isinstance(value, int | np.integer)):
            wanted = f"{'whole ' * whole}number, {'0 or more' if zero_allowed else 'above 0'}"
            raise OptionError(f"{option} must be a {wanted}; got {value!r:.80}.")


def default_names(drift: Drift, p: int) -> tuple[str, ...]:
    own = tuple(drift.variables) if drift._columns is None and all(map(str.isidentifier, drift.variables)) else ()
    spare = (name for j in range(len(own), 2 * p) if (name := f"x{j}") not in own)
    return (*own, *spare)[:p]


def _with_floor(amplitudes: Floats, floor: float) -> Floats:
    return np.hypot(amplitudes, floor) if floor else amplitudes


def _checked_names(names: object) -> tuple[str, ...]:
    given = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (None,)
    if not all(isinstance(name, str) for name in given) or len(set(given)) < len(given):
        raise OptionError(f"names must be a list of different strings; got {names!r:.80}.")
    return tuple(map(str, given))


def _starts(x0: ArrayLike | None, trajectories: int) -> Floats | None:
    if x0 is None:
        return None
    try:
        given = np.atleast_2d(np.asarray_chkfinite(x0, dtype=float))
        return np.broadcast_to(given, (trajectories, given.shape[1])).copy()
    except (TypeError, ValueError):
        raise OptionError(
            f"x0 must hold a finite number for each variable, once or for each trajectory; got {x0!r:.80}."
        ) from None


def _settle_size(
    p: int | None, weights: Floats | None, names: Sequence[str] | None, starts: Floats | None, covered: int
) -> int:
    tables = {"graph": weights, "names": names, "x0": None if starts is None else starts.T}
    sizes = ({} if p is None else {"p": p}) | {key: len(table) for key, table in tables.items() if table is not None}
    if len(set(sizes.values())) > 1 or 0 in sizes.values():
        said = ", ".join(f"{size} by {option}" for option, size in sizes.items())
        raise OptionError(f"The number of variables is {said}. Make them agree on one or more.")
    return next(iter(sizes.values()), max(_DEFAULT_VARIABLES, covered))


def _assign_features(weights: Floats, features: FeatureSet, rng: np.random.Generator) -> Floats:
    """Each edge's weight goes to a feature of its cause that brings in no variable outside the effect's causes."""
    depends, names = features.depends(), features.variables
    matrix = np.zeros((len(names), len(features)))
    for effect, row in enumerate(weights):
        within = ~depends[:, row == 0].any(axis=1)
        for cause in np.flatnonzero(row):
            candidates = np.flatnonzero(within & depends[:, cause])
            if not len(candidates):
                raise OptionError(
                    f"The dictionary {features.label} has no feature for the edge {names[cause]} → {names[effect]}. "
                    "Choose another graph or dictionary, or give `coefficients`."
                )
            matrix[effect, rng.choice(candidates)] = row[cause]
    return matrix


def _given_coefficients(coefficients: Any, features: FeatureSet) -> Floats:
    rows = coefficients.to_dict("index") if isinstance(coefficients, pd.DataFrame) else coefficients
    if not (isinstance(rows, Mapping) and all(isinstance(terms, Mapping) for terms in rows.values())):
        raise OptionError(f"coefficients must look like {{effect: {{feature: value}}}}; got {coefficients!r:.80}.")
    matrix = np.zeros((len(features.variables), len(features)))
    for effect, terms in rows.items():
        row = column_index(effect, features.variables, "variable in coefficients:")
        for feature, value in terms.items():
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise OptionError(f"The coefficient of {feature!r} for {effect!r} must be a number; got {value!r:.80}.")
            matrix[row, column_index(feature, features.names, "feature in coefficients:")] = value
    return matrix
