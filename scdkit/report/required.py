"""What the data says of the edges that the user required."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from scdkit.model.equations import written_feature
from scdkit.phrases import counted, joined
from scdkit.results.result import Result

_MOST_DESCRIBED = 6
_SUREST = 0.99  # a probability beyond this would round to a certainty


def required_sentences(result: Result) -> Iterator[str]:
    edges = result.edges
    required = edges[edges.required].to_dict("records") if "required" in edges else []
    for edge in required[:_MOST_DESCRIBED]:
        finding = "finds it too" if edge["data_finds"] else "does not find it"
        yield (
            f"{edge['cause']} → {edge['effect']} was required. Left to itself, the data {finding}"
            f"{_probability(result, edge['data_score'])}.{_coefficients(result, edge)}"
        )
    if (rest := len(required) - _MOST_DESCRIBED) > 0:
        yield f"The table of edges marks {counted(rest, 'more required edge')}."


def _probability(result: Result, score: float) -> str:
    if pd.isna(score) or not result.scores_are_probabilities:
        return ""
    if abs(score - 0.5) > _SUREST - 0.5:
        return f" (probability {f'over {_SUREST:.0%}' if score > 0.5 else f'under {1 - _SUREST:.0%}'})"
    return f" (probability {score:.0%})"


def _coefficients(result: Result, edge: dict[Any, Any]) -> str:
    if result._model is None or result._model.noise is None:
        return ""
    sizes = [
        f"{term.coefficient:.3g}{f' ± {term.standard_error:.2g}' if term.standard_error else ''} "
        f"for {written_feature(term, result.series)} in the {channel}"
        for channel, own in (("noise", result._model.noise.amplitude), ("drift", result._model.missing))
        for term in own.terms
        if result.channel in (channel, "both") and term.effect == edge["effect"] and edge["cause"] in term.causes
    ]
    return f" Its fitted coefficient is {joined(sizes)}." if sizes else ""
