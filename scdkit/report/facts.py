"""What the text and the page both say about a result."""

import re
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from scdkit.model.equations import written_feature
from scdkit.phrases import listed
from scdkit.results.edge_kinds import EdgeKinds
from scdkit.results.result import Result

EDGE_MEANINGS = {
    "noise": "the cause sets the size of the effect's noise",
    "drift": "the cause pushes the effect, beyond the told physics",
    "both": "the cause sets the size of the effect's noise, or pushes it beyond the told physics",
    None: "as the baseline understands them",
}
_MAPPED_BY = {
    "on": "as given by on=[...]",
    "name": "by name",
    "position": "by position",
    "name and position": "by name and position",
    "fit": "in the order that fits best",
}
_HEADINGS = {"in_drift": "in physics", "in_reactions": "by reactions"}
_MOST_LISTED = 30
_LONGEST_SPEC = 300
_TEXT_OR_LONG_NUMBER = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|(?<!\w)(\d+\.\d+(?:e[-+]?\d+)?)""")


def cell_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1e4 <= abs(float(value)) < 1e9 else f"{value:.4g}"
    return str(value)


def facts_of(result: Result) -> dict[str, str]:
    """How the result was made."""
    series, errors = result.series, result.sensor_errors
    mapping = listed([f"{variable} = {column}" for variable, column in result.drift_mapping.items()], _MOST_LISTED)
    steps = f"{result.transitions:,} of {len(series.times) - len(series.lengths):,}"
    if len(series.lengths) > 1:
        steps += f" in {len(series.lengths):,} trajectories"
    fewer = [f"{name} {count:,}" for name, count in result.steps_used.items() if 0 < count < result.transitions]
    facts = {
        "Variables": listed(result.variables, _MOST_LISTED),
        "Inputs": listed(result.inputs, _MOST_LISTED),
        "Steps used": f"{steps}; fewer for {listed(fewer, _MOST_LISTED)}" if fewer else steps,
        "Time unit": series.time_unit or "that of the data's times",
        "Sensor error": "" if errors is None else _pairs(errors[errors > 0].to_dict(), "{} {:.3g}"),
        "Drift": textwrap.shorten(_to_four_digits(result.drift), _LONGEST_SPEC, placeholder=" ..."),
        "Drift columns": "all" if result.drift != "zero" else "",
        "Fitted parameters": parameter_list(result, _MOST_LISTED),
        "Fit explains": _pairs(result.explained, "{1:.0%} for {0}"),
        "Dictionary": result.dictionary,
        "Drift dictionary": result.drift_dictionary,
        "Method": f"{result.method}, seed {result.seed}, {result.seconds:.2f} s",
    }
    if result.drift_mapped_by in _MAPPED_BY:
        facts["Drift columns"] = f"{mapping} ({_MAPPED_BY[result.drift_mapped_by]})"
    return {name: value for name, value in facts.items() if value}


def _pairs(values: dict[Any, float], style: str) -> str:
    return listed([style.format(name, value) for name, value in values.items()], _MOST_LISTED)


def parameter_list(result: Result, most: int) -> str:
    return listed([_parameter(result, name) for name in result.fitted_parameters], most)


def _parameter(result: Result, name: str) -> str:
    error = f" ± {result.parameter_errors[name]:.2g}" if name in result.parameter_errors else ""
    spread = f" (spread between runs {result.parameter_spreads[name]:.2g})" if name in result.parameter_spreads else ""
    return f"{name} = {result.fitted_parameters[name]:.4g}{error}{spread}"


def _to_four_digits(spec: str) -> str:
    """From the text, since a loaded result may lack the plugin."""
    return _TEXT_OR_LONG_NUMBER.sub(lambda found: f"{float(found[1]):.4g}" if found[1] else found[0], spec)


def edge_table(result: Result) -> pd.DataFrame:
    """The edges that were found, surest first; then the required ones and plain decay, each marked in a `note`.

    A required edge has the score that the data gives it. The probability of an edge of both kinds is that of at least
    one, so each kind's own stands beside it. Columns that say nothing are left out.
    """
    edges, kinds, graph = result.edges, EdgeKinds.of(result), result.adjacency.to_numpy()
    required, decay = kinds.required[graph], (kinds.decay & ~kinds.noise)[graph]
    notes = np.where(decay, "plain decay", "")
    if required.any():
        notes = np.where(required, np.where(edges.data_finds, "required; found too", "required; not found"), notes)
        edges["score"] = edges.score.mask(required, edges.data_score)
        edges = edges.drop(columns=["required", "data_finds", "data_score"])
    if result.scores_are_probabilities and "kind" in edges and (both := (edges.kind == "both") & ~required).any():
        for kind, scores in (("noise", kinds.noise_scores), ("drift", kinds.drift_scores)):
            edges[f"as {kind}"] = np.nan if scores is None else np.where(both, scores[graph], np.nan)
    if "frequency" in edges:
        edges["frequency"] = edges.frequency.mask(required)  # every resample had to keep it
    edges = edges.assign(note=notes).iloc[np.lexsort((-edges.score.fillna(0), required, decay))].reset_index(drop=True)
    silent = {"score": result.scores is None, "in_drift": not result.told_edges.to_numpy().any()}
    silent["note"] = not (required | decay).any()
    edges = edges.drop(columns=[name for name, is_silent in silent.items() if is_silent])
    return edges.rename(columns=_HEADINGS | {"score": "probability" if result.scores_are_probabilities else "score"})


def physics_table(result: Result) -> pd.DataFrame:
    """The terms of the missing physics, written as the equations write them."""
    table, terms = result.missing_physics, result._model.missing.terms if result._model else ()
    table = table.assign(feature=[written_feature(term, result.series) for term in terms]).drop(
        columns=["causes", "lag"]
    )
    required = EdgeKinds.of(result).required & (result.channel != "noise")
    position = {name: j for j, name in enumerate(result.variables)}
    forced = np.array(
        [any(required[position[term.effect], position[cause]] for cause in term.causes) for term in terms]
    )
    if forced.any():
        table = table.assign(probability=table.probability.mask(forced), note=np.where(forced, "required", ""))
    return table.rename(columns={"feature": "term", "standard_error": "standard error"})


def spread_table(result: Result) -> pd.DataFrame:
    """A row for each parameter that differs between runs."""
    rows = [
        (
            name,
            result.fitted_parameters[name],
            result.parameter_errors.get(name, np.nan),
            result.parameter_spreads[name],
            min(own),
            max(own),
        )
        for name, own in result.run_parameters.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "median", "standard error", "spread between runs", "least", "most"])


def reaction_table(result: Result) -> pd.DataFrame:
    table = result.reaction_noise.drop(columns="causes")
    return table.rename(columns={"system_size": "system size", "share": "share of variance"})


def background_summary(result: Result) -> pd.DataFrame:
    """A row for each part of the background in each channel, with its variables from the largest share down."""
    rows = []
    for (name, channel), own in result.background.groupby(["name", "channel"], sort=False):
        shares = own.set_index("variable").share.sort_values(ascending=False, kind="stable")
        rows.append((name, channel, _pairs(shares.to_dict(), "{} {:.0%}")))
    return pd.DataFrame(rows, columns=["part", "channel", "share of variance"])
