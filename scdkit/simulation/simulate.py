"""simulate(): data with known graphs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scdkit.arrays import Floats
from scdkit.background.request import Kinds
from scdkit.errors import OptionError, unknown
from scdkit.interfaces.drift import Drift
from scdkit.model.features import MAX_CELLS, FeatureSet
from scdkit.model.placement import PlacedDrift
from scdkit.model.reactions import reaction_dependence
from scdkit.registry.resolve import DictionaryLike, DriftLike, create
from scdkit.results.result import edge_frame
from scdkit.series.time_series import TimeSeries
from scdkit.simulation.amplitudes import Amplitudes, variables_of
from scdkit.simulation.arguments import (
    check_numbers,
    checked_names,
    default_names,
    given_starts,
    in_order,
    settle_size,
    shock_mixing,
)
from scdkit.simulation.graphs import draw, given_couplings, given_weights, with_decay
from scdkit.simulation.integrate import integrate
from scdkit.simulation.langevin import ReactionNoise
from scdkit.simulation.planting import planted

__all__ = ["Simulation", "simulate"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation:
    """Simulated data and the truth behind it. `discover` takes it as data.

    Attributes:
        series: The data.
        adjacency: The true noise graph, laid out as `Result.adjacency`: effects in rows, causes in columns.
        coefficients: The true noise amplitudes: a row for each variable, a column for each feature.
        drift: The drift that was given, which is the physics that an estimator may be told.
        couplings: The missing physics `couplings @ x` that `drift_graph` added to it, or None.
        background: The kind, period and time of each part of the planted background, or None.
    """

    series: TimeSeries
    adjacency: pd.DataFrame
    coefficients: pd.DataFrame
    drift: Drift
    couplings: pd.DataFrame | None = None
    background: pd.DataFrame | None = None

    def truth(self, channel: Literal["noise", "drift", "both"] = "noise") -> pd.DataFrame:
        """The graph that `discover` should find in this channel when it is told `drift`."""
        in_drift = self.adjacency & False if self.couplings is None else self.couplings != 0
        graphs = {"noise": self.adjacency, "drift": in_drift, "both": self.adjacency | in_drift}
        if channel not in graphs:
            raise OptionError(unknown("channel", channel, graphs))
        return graphs[channel]

    def __repr__(self) -> str:
        rows, width = self.series.values.shape
        return f"<Simulation: {rows} rows, {int(self.truth('both').to_numpy().sum())} edges among {width} variables>"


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
    drift_graph: Any = None,
    substeps: int = 1,
    correlation: ArrayLike = 0.0,
    system_size: float | None = None,
    sensor_error: float = 0.0,
    missing: float = 0.0,
    background: Kinds = "none",
    periods: float | Sequence[float] = (),
) -> Simulation:
    """Simulate `dx_i = (g_i(t, x) + B_i · x) dt + (A_i · φ(x)) dW_i` on known graphs.

    Args:
        graph: A family (`"dag"`, `"loop"`, `"sparse"`, `"empty"`), a networkx graph with arrows from cause to effect,
            or a matrix with effects in rows. Weights that it leaves open (a boolean matrix, no `weight`) are drawn.
        p: The number of variables, where `graph`, `names` and `x0` do not settle it; 5 by default, or
            those of a drift that has an `initial_state`.
        drift: A spec, a Drift or a function `f(t, x)`.
        dictionary: Each edge acts through one of its features of the cause, drawn at random.
        n: Steps in each trajectory, which has n + 1 rows.
        dt: The time from one row to the next.
        seed: Fixes the graph, the weights, the starts and the noise.
        scheme: How the drift is stepped. The noise step is always Euler-Maruyama's.
        trajectories: How many independent paths of the same system to make.
        x0: One start, or one for each trajectory; by default the drift's `initial_state`, else uniform on [1, 3].
        names: The graph's own by default; else the drift's variables, then `x2`, `x3`, ...
        floor: The size of further noise that depends on nothing.
        coefficients: The amplitudes themselves, as `{effect: {feature: value}}`, `Simulation.coefficients` or
            `Result.terms`. The feature `"1"` is the intercept. They take the place of the graph's edges.
        bound: A value larger than this is a divergence; 1e12 times the start's size by default.
        drift_graph: Linear couplings to add to the drift, as its missing physics, in any form that `graph` takes. A
            matrix of numbers is added as it is; otherwise each variable also gets a decay that makes them stable.
        substeps: How many steps are taken from one row to the next.
        correlation: Between the shocks of any two variables, or a matrix of them.
        system_size: Adds the noise of the drift's reactions, as in the chemical Langevin equation: this many events
            make one unit of the variables. 1 by default if the dictionary holds `reactions`.
        sensor_error: The standard deviation of independent errors of measurement, as a share of each column's.
        missing: The chance that a cell is lost.
        background: Some of "cycles", "trends", "shifts", "runs" and "drivers", or "auto" for all. Each pushes every
            variable by about the noise of one step, and scales that noise by about a quarter.
        periods: Those of the cycles; by default one is drawn, of 20 to 60 steps.

    Raises:
        DivergenceError: A path passed `bound` or stopped being a number.
    """
    check_numbers(p=p, n=n, trajectories=trajectories, seed=seed, dt=dt, floor=floor, bound=bound)
    check_numbers(substeps=substeps, system_size=system_size, sensor_error=sensor_error, missing=missing)
    if scheme not in ("euler", "rk4"):
        raise OptionError(unknown("scheme", scheme, ["euler", "rk4"]))
    physics, terms = create("drift", drift), create("dictionary", dictionary)
    # A stream for each purpose, so that one option leaves the draws of the others alone.
    *streams, background_rng = np.random.default_rng(seed).spawn(7)
    graph_rng, start_rng, noise_rng, coupling_rng, reaction_rng, sensor_rng = streams

    weights, own_names = (None, None) if isinstance(graph, str) else given_weights(graph, graph_rng)
    couplings, coupled_names = given_couplings(drift_graph, coupling_rng)
    if isinstance(coefficients, pd.DataFrame):
        own_names = variables_of(coefficients) or None
    starts = given_starts(x0, trajectories)
    names = (own_names or coupled_names) if names is None else checked_names(names)
    tables = {"graph": weights, "drift_graph": couplings, "names": names, "x0": None if starts is None else starts.T}
    p = settle_size(p, tables, physics)
    if (n + 1) * trajectories * p > MAX_CELLS:
        raise OptionError(f"n × trajectories × p is past the limit of {MAX_CELLS:,} values.")
    names = names or default_names(physics, p)

    if couplings is not None:
        couplings = in_order(couplings, coupled_names, names, "drift_graph")
    elif drift_graph is not None:
        couplings = with_decay(draw(drift_graph, p, coupling_rng), coupling_rng)
    told, features = PlacedDrift(physics, names), FeatureSet(terms, names)
    if told.delayed:
        raise OptionError("simulate cannot take a drift with delays. Fit it to data, and use the result's simulate.")
    whole = told if couplings is None else PlacedDrift(_Coupled(told, couplings), names)
    if coefficients is None:
        amplitudes = Amplitudes.planted(draw(graph, p, graph_rng) if weights is None else weights, features, graph_rng)
    else:
        amplitudes = Amplitudes.given(coefficients, features)
    starts = _drawn_starts(told, trajectories, start_rng) if starts is None else starts
    reacts = system_size is not None or terms.offers_reactions()
    reactions = ReactionNoise(told, system_size or 1.0, starts) if reacts else None
    durations = np.full(trajectories, dt / substeps)
    plant = planted(background, periods, (n, trajectories, p), dt, background_rng)
    unit = (np.sqrt(np.mean(amplitudes.at(starts, floor) ** 2)) or 1.0) * np.sqrt(dt) / substeps

    def change(t: float, x: Floats) -> Floats:
        times = np.full(trajectories, t)
        moved = whole.change(times, x, durations, scheme)
        return moved if reactions is None else moved + reactions.draw(times, x, dt / substeps, reaction_rng)

    path = integrate(
        change,
        lambda x: amplitudes.at(x, floor),
        starts,
        names,
        n=n,
        dt=float(dt),
        rng=noise_rng,
        bound=bound,
        substeps=substeps,
        mixing=shock_mixing(correlation, names),
        least=None if reactions is None else reactions.least,
        background=None if plant is None else (plant.pushes * unit, plant.scales),
    )
    edges = amplitudes.edges()
    if reacts:
        edges |= reaction_dependence(told, path.times, path.values)
    return Simulation(
        series=_measured(path, sensor_error, missing, sensor_rng),
        adjacency=edge_frame(edges, names),
        coefficients=amplitudes.frame(),
        drift=physics,
        couplings=None if couplings is None else edge_frame(couplings, names),
        background=None if plant is None else plant.table,
    )


@dataclass(frozen=True, eq=False)
class _Coupled(Drift):
    """The told physics and the missing."""

    told: PlacedDrift
    couplings: Floats

    def field(self, t: Floats, x: Floats) -> Floats:
        return self.told.rates(t, x) + x @ self.couplings.T


def _drawn_starts(told: PlacedDrift, trajectories: int, rng: np.random.Generator) -> Floats:
    own = np.full(len(told.names), np.nan)
    if told.drift.initial_state is not None:
        own[told.columns] = told.drift.initial_state
    return np.where(np.isfinite(own), own, rng.uniform(1, 3, (trajectories, len(own))))


def _measured(path: TimeSeries, sensor_error: float, missing: float, rng: np.random.Generator) -> TimeSeries:
    if not (sensor_error or missing):
        return path
    values = path.values + sensor_error * path.values.std(axis=0) * rng.standard_normal(path.values.shape)
    values[rng.random(values.shape) < missing] = np.nan
    return TimeSeries(values, path.times, path.names, lengths=path.lengths)
