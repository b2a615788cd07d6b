"""What the text and the page both say about a result."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from scdkit.results.result import Result

EDGE_MEANING = "An edge from a cause to an effect means that the size of the effect's noise depends on the cause."
_MAPPED_BY = {
    "on": "as given by on=[...]",
    "name": "by name",
    "position": "by position",
    "name and position": "by name and position",
    "fit": "in the order that fits best",
}
_MOST_LISTED = 30
_LONGEST_SPEC = 300


def cell_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1e4 <= abs(float(value)) < 1e9 else f"{value:.4g}"
    return str(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def headline(result: Result) -> str:
    edges = int(result.adjacency.to_numpy().sum())
    return f"{counted(edges, 'noise edge')} among {counted(len(result.variables), 'variable')}"


def facts_of(result: Result) -> dict[str, str]:
    """How the result was made."""
    series, mapped_by = result.series, _MAPPED_BY.get(result.drift_mapped_by)
    mapping = _listed([f"{variable} = {column}" for variable, column in result.drift_mapping.items()])
    trajectories = f" in {len(series.lengths):,} trajectories" * (len(series.lengths) > 1)
    facts = {
        "Variables": _listed(list(result.variables)),
        "Steps used": f"{result.transitions:,} of {len(series.times) - len(series.lengths):,}{trajectories}",
        "Time unit": series.time_unit or "that of the data's times",
        "Drift": textwrap.shorten(result.drift, _LONGEST_SPEC, placeholder=" ..."),
        "Drift columns": f"{mapping} ({mapped_by})" if mapped_by else "all" * (result.drift != "zero"),
        "Fitted parameters": _listed([f"{name} = {value:.5g}" for name, value in result.fitted_parameters.items()]),
        "Dictionary": result.dictionary,
        "Method": f"{result.method}, seed {result.seed}, {result.seconds:.2f} s",
    }
    return {name: value for name, value in facts.items() if value}


def edge_table(result: Result) -> pd.DataFrame:
    """The edges, surest first, without the columns that say nothing."""
    edges = result.edges.sort_values("score", ascending=False, kind="stable", ignore_index=True)
    silent = ["score"] * (result.scores is None) + ["in_drift"] * (not result.drift_edges.to_numpy().any())
    score = "probability" if result.scores_are_probabilities else "score"
    return edges.drop(columns=silent).rename(columns={"score": score, "in_drift": "in physics"})


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_MOST_LISTED]) + f" and {len(items) - _MOST_LISTED:,} more" * (len(items) > _MOST_LISTED)
