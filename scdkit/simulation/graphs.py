"""Weighted graphs as (p, p) arrays, with effects in rows and causes in columns."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Bools, Floats
from scdkit.errors import OptionError, unknown

_SLOWEST_DECAY = 0.3  # of any mode of planted couplings: the path forgets its start within a few units of time


def _signed_weights(edges: Bools, rng: np.random.Generator) -> Floats:
    weights, count = np.zeros(edges.shape), int(edges.sum())
    weights[edges] = rng.uniform(0.3, 0.6, count) * np.where(rng.random(count) < 0.5, -1, 1)
    return weights


def _dag(p: int, rng: np.random.Generator) -> Floats:
    rank = rng.permutation(p)
    return _signed_weights((rank[:, None] > rank) & (rng.random((p, p)) < math.ceil(p / 2) / p), rng)


def _loop(p: int, rng: np.random.Generator) -> Floats:
    """A two-way chain over all variables but the first, which both ends of the chain drive."""
    edges = np.eye(p, k=1, dtype=bool) | np.eye(p, k=-1, dtype=bool)
    edges[0, -1], edges[:, 0] = True, False
    return np.where(edges, rng.uniform(0.3, 1.3, (p, p)), 0.0)


def _sparse(p: int, rng: np.random.Generator) -> Floats:
    """Each variable has two causes among the others, so cycles are common."""
    tickets = rng.random((p, p)) + np.eye(p)
    return _signed_weights(tickets.argsort(axis=1).argsort(axis=1) < min(2, p - 1), rng)


FAMILIES: dict[str, Callable[[int, np.random.Generator], Floats]] = {
    "dag": _dag,
    "loop": _loop,
    "sparse": _sparse,
    "empty": lambda p, _: np.zeros((p, p)),
}


def draw(family: str, p: int, rng: np.random.Generator) -> Floats:
    if family not in FAMILIES:
        raise OptionError(unknown("graph family", family, FAMILIES))
    return FAMILIES[family](p, rng)


def is_networkx(graph: object) -> bool:
    return hasattr(graph, "is_directed")


def square_table(graph: Any, what: str) -> tuple[Floats, tuple[str, ...] | None]:
    """The entries of a matrix, DataFrame or networkx graph (1 for each edge), and its variables' names if any."""
    names = None
    if is_networkx(graph):
        import networkx as nx

        names, graph = tuple(map(str, graph)), nx.to_numpy_array(graph, weight=None).T
    elif isinstance(graph, pd.DataFrame):
        graph = graph.T if graph.index.name == "cause" else graph
        if set(graph.index) == set(graph.columns):
            graph = graph.loc[graph.columns]
        elif not isinstance(graph.index, pd.RangeIndex):
            raise OptionError(f"The rows and columns of {what} must bear the same names.")
        names = tuple(map(str, graph.columns))
    try:
        values = np.array(graph, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 2 or len(values) != values.shape[1] or not values.size or np.isnan(values).any():
        raise OptionError(f"{what} must be a square matrix of numbers or a networkx graph; got {graph!r:.80}.")
    return values, names


def given_weights(graph: Any, rng: np.random.Generator, what: str = "graph") -> tuple[Floats, tuple[str, ...] | None]:
    """The weights of a user's graph; those that it leaves open are drawn as for a DAG."""
    values, names = square_table(graph, what)
    drawn = _signed_weights(values != 0, rng)
    if is_networkx(graph):
        position = {node: index for index, node in enumerate(graph)}
        for cause, effect, weight in graph.to_directed().edges(data="weight"):
            if weight is not None:
                drawn[position[effect], position[cause]] = weight
        return drawn, names
    return drawn if np.asarray(graph).dtype == bool else values, names


def with_decay(weights: Floats, rng: np.random.Generator) -> Floats:
    """A stable matrix with these couplings. Each variable decays at a drawn rate, and all faster if that is needed."""
    matrix = weights - np.diag(rng.uniform(0.8, 1.6, len(weights)))
    excess = float(np.linalg.eigvals(matrix).real.max()) + _SLOWEST_DECAY
    return matrix - max(excess, 0.0) * np.eye(len(matrix))


def given_couplings(graph: Any, rng: np.random.Generator) -> tuple[Floats | None, tuple[str, ...] | None]:
    """The matrix of a user's drift graph, and its names; None for no graph or a family."""
    if graph is None or isinstance(graph, str):
        return None, None
    weights, names = given_weights(graph, rng, "drift_graph")
    if not np.isfinite(weights).all():
        raise OptionError("The weights of drift_graph must be finite.")
    only_edges = is_networkx(graph) or np.asarray(graph).dtype == bool
    return with_decay(weights, rng) if only_edges else weights, names
