"""Scores of an estimated graph against the true one, which hold on cycles and self-loops.

A graph is a `Result`, a `Simulation`, a networkx graph, or a DataFrame or array with effects in rows; any entry that
is not zero is an edge. Where both graphs name their variables, they are matched by name. Each ordered pair of
variables counts once, and the diagonal counts only with `self_loops=True`. A `Result` is scored against a
`Simulation`'s graph of the same channel.
"""

import math
from typing import Any

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError
from scdkit.results.result import Result
from scdkit.simulation.graphs import square_table
from scdkit.simulation.simulate import Simulation

__all__ = ["auprc", "auroc", "f1", "fdr", "shd", "tpr"]


def shd(found: Any, truth: Any, *, self_loops: bool = False, pairwise: bool = False) -> int:
    """The structural Hamming distance: how many entries differ, so that a reversed edge costs 2.

    Args:
        found: The estimated graph.
        truth: The true graph.
        self_loops: Count the diagonal too.
        pairwise: Count each pair of variables at most once, so that a reversed edge costs 1.
    """
    values, true = _aligned(found, truth)
    wrong = (values != 0) != true
    return int((np.tril(wrong | wrong.T) if pairwise else wrong)[_counted(true, self_loops)].sum())


def tpr(found: Any, truth: Any, *, self_loops: bool = False) -> float:
    """The share of the true edges that were found; NaN if there are none."""
    hits, _, true = _counts(found, truth, self_loops)
    return hits / true if true else math.nan


def fdr(found: Any, truth: Any, *, self_loops: bool = False) -> float:
    """The share of the found edges that are false; 0 if none was found."""
    hits, selected, _ = _counts(found, truth, self_loops)
    return (selected - hits) / selected if selected else 0.0


def f1(found: Any, truth: Any, *, self_loops: bool = False) -> float:
    """The harmonic mean of precision and recall; 1 if both graphs are empty."""
    hits, selected, true = _counts(found, truth, self_loops)
    return 2 * hits / (selected + true) if selected + true else 1.0


def auroc(scores: Any, truth: Any, *, self_loops: bool = False) -> float:
    """The chance that a true edge outscores an absent one, ties counting half.

    NaN unless there are both, or where `scores` is a `Result` that has none.
    """
    return _ranking(scores, truth, self_loops).auroc()


def auprc(scores: Any, truth: Any, *, self_loops: bool = False) -> float:
    """The area under the precision-recall curve, as average precision, with tied scores entering together.

    NaN without a true edge, or where `scores` is a `Result` that has none.
    """
    return _ranking(scores, truth, self_loops).auprc()


class Ranking:
    """How many true and absent edges have each distinct score, from the highest down."""

    def __init__(self, scores: Floats, true: Bools) -> None:
        level = np.unique(-scores, return_inverse=True)[1]
        self.edges, self.absent = np.bincount(level, true), np.bincount(level, ~true)

    def auroc(self) -> float:
        pairs = self.edges.sum() * self.absent.sum()
        return float(self.absent @ (self.edges.cumsum() - self.edges / 2) / pairs) if pairs else math.nan

    def auprc(self) -> float:
        precision = self.edges.cumsum() / (self.edges + self.absent).cumsum()
        return float(self.edges @ precision / self.edges.sum()) if self.edges.any() else math.nan


def _aligned(found: Any, truth: Any) -> tuple[Floats, Bools]:
    truth = _in_channel_of(found, truth)
    values, names = square_table(found.adjacency if _is_ours(found) else found, "The estimate")
    true, true_names = square_table(truth.adjacency if _is_ours(truth) else truth, "The truth")
    if values.shape != true.shape:
        raise DataError(f"The estimate has {len(values)} variables and the truth has {len(true)}.")
    if names and true_names and names != true_names:
        if strangers := sorted(set(names) ^ set(true_names)):
            raise DataError(
                f"Only one of the two graphs has {', '.join(strangers):.200}. "
                "Name their variables alike, or pass an array to match them by position."
            )
        order = [true_names.index(name) for name in names]
        true = true[np.ix_(order, order)]
    return values, true != 0


def _in_channel_of(found: Any, truth: Any) -> Any:
    if isinstance(found, Result) and isinstance(truth, Simulation) and found.channel:
        return truth.truth(found.channel)  # type: ignore[arg-type]
    return truth


def _is_ours(graph: Any) -> bool:
    return isinstance(graph, Result | Simulation)


def _counted(true: Bools, self_loops: bool) -> Bools:
    return ~np.eye(len(true), dtype=bool) | self_loops


def _counts(found: Any, truth: Any, self_loops: bool) -> tuple[int, int, int]:
    values, true = _aligned(found, truth)
    counted = _counted(true, self_loops)
    selected, edges = values[counted] != 0, true[counted]
    return int((selected & edges).sum()), int(selected.sum()), int(edges.sum())


def _ranking(scores: Any, truth: Any, self_loops: bool) -> Ranking:
    table = getattr(scores, "scores", None) if _is_ours(scores) else scores
    if table is None:
        return Ranking(np.zeros(0), np.zeros(0, dtype=bool))
    values, true = _aligned(table, _in_channel_of(scores, truth))
    counted = _counted(true, self_loops)
    return Ranking(values[counted], true[counted])
