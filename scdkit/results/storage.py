"""Results as versioned JSON. A change to the layout needs a new version and a step in `migration.py`."""

import json
from dataclasses import asdict
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scdkit.errors import DataError, ScdkitError
from scdkit.files import write_atomically
from scdkit.registry.resolve import DriftLike
from scdkit.results.finding import Finding
from scdkit.results.migration import FORMAT_VERSION, migrated
from scdkit.results.model_storage import decode_model, encode_model
from scdkit.results.packing import pack, unpack
from scdkit.results.requirement import Requirement
from scdkit.results.result import Ambiguity, Result, edge_frame
from scdkit.results.state_storage import decode_states, encode_states
from scdkit.results.uncertainty_storage import decode_uncertainty, encode_uncertainty
from scdkit.series.time_series import TimeSeries, with_values

FORMAT = "scdkit-result"
_TABLES = ("adjacency", "weights", "scores", "frequencies")
_TUPLES = ("variables", "inputs", "notes", "warnings")
_PLAIN = (
    *("method", "channel", "drift", "dictionary", "drift_dictionary", "drift_mapping", "drift_mapped_by"),
    *("fitted_parameters", "parameter_errors", "explained"),
    *("scores_are_probabilities", "transitions", "seed", "seconds", "version"),
)


def summarise(result: Result) -> dict[str, Any]:
    """Everything but the long arrays, ready for JSON."""
    errors = result.sensor_errors
    return {
        **{key: getattr(result, key) for key in (*_TUPLES, *_PLAIN)},
        "time_unit": result.series.time_unit,
        **{
            key: _records(getattr(result, key))
            for key in ("edges", "terms", "missing_physics", "reaction_noise", "background")
        },
        "parameter_spreads": result.parameter_spreads,
        "run_parameters": result.run_parameters,
        "steps_used": result.steps_used.to_dict(),
        "sensor_errors": None if errors is None else errors.to_dict(),
        "ambiguities": [asdict(ambiguity) for ambiguity in result.ambiguities],
        "diagnostics": [asdict(finding) for finding in result.diagnostics],
        **{key: _rows(getattr(result, key)) for key in (*_TABLES, "drift_edges", "shock_correlation")},
    }


def _records(table: pd.DataFrame) -> list[Any]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _rows(table: pd.DataFrame | None) -> list[Any] | None:
    return None if table is None else list(table.to_numpy().tolist())


def save(result: Result, path: str | PathLike[str]) -> Path:
    series = result.series
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **summarise(result),
        "series": {
            "lengths": series.lengths,
            "origin": series.origin,
            "notes": series.notes,
            "times": pack(series.times),
            "values": pack(series.values),
        },
        "smoothed": None if result.smoothed is series else pack(result.smoothed.values),
        "dates": None if series.dates is None else pack(series.dates.astype(np.int64).astype(float)),
        "noise_scores": None if result._noise_scores is None else pack(result._noise_scores),
        "uncertainty": encode_uncertainty(result._uncertainty),
        "requirement": _encoded_requirement(result._requirement),
        "state_space": encode_states(result._model, result._states),
        **encode_model(result),
    }
    return write_atomically(path, json.dumps(document, allow_nan=False) + "\n")


def _encoded_requirement(requirement: Requirement | None) -> dict[str, Any] | None:
    if requirement is None:
        return None
    return {key: None if table is None else table.tolist() for key, table in vars(requirement).items()}


def _decoded_requirement(stored: dict[str, Any] | None) -> Requirement | None:
    if stored is None:
        return None
    scores = None if stored["scores"] is None else np.array(stored["scores"], dtype=float)
    return Requirement(np.array(stored["required"], dtype=bool), np.array(stored["found"], dtype=bool), scores)


def load(path: str | PathLike[str], *, drift: DriftLike | None = None) -> Result:
    """Read a result that `Result.save` wrote, in this or any earlier release.

    Args:
        path: The file.
        drift: The told physics again, for simulating a model whose drift was a Python function. Fitted parameters
            take their saved values. One that differs from the fitted drift gets a warning.
    """
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is not a saved scdkit result: it is not JSON ({error}).") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved scdkit result. Write one with Result.save or `discover --out`.")
    if (version := document.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise DataError(
            f"{path} has format version {version}; this scdkit reads 1 to {FORMAT_VERSION}. Upgrade scdkit."
        )
    try:
        return _decode(migrated(document), drift)
    except ScdkitError as error:
        if drift is None:
            raise DataError(f"The saved result {path} is damaged ({error}).") from error
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise DataError(f"The saved result {path} is damaged ({type(error).__name__}: {error}).") from error


def _decode(document: dict[str, Any], drift: DriftLike | None) -> Result:
    names, stored = document["variables"], document["series"]
    series = TimeSeries(
        unpack(stored["values"], -1, len(names)),
        unpack(stored["times"], -1),
        names,
        lengths=stored["lengths"],
        time_unit=document["time_unit"],
        origin=stored["origin"],
        notes=stored["notes"],
        dates=None if document["dates"] is None else unpack(document["dates"], -1).astype(np.int64).astype("M8[us]"),
    )
    cells, noise_scores = document["smoothed"], document["noise_scores"]
    smoothed = series if cells is None else with_values(series, unpack(cells, *series.values.shape))
    values: dict[str, Any] = {
        **{key: document[key] for key in _PLAIN},
        **{key: tuple(document[key]) for key in _TUPLES},
        **{key: None if document[key] is None else edge_frame(np.array(document[key]), names) for key in _TABLES},
        **decode_model(document, series, smoothed, drift),
    }
    return Result(
        **values | decode_states(document, values["_model"]),
        told_edges=edge_frame(np.array(document["drift_edges"]), names),
        ambiguities=tuple(Ambiguity(group["effect"], tuple(group["causes"])) for group in document["ambiguities"]),
        series=series,
        smoothed=smoothed,
        _noise_scores=None if noise_scores is None else unpack(noise_scores, len(names), len(names)),
        _uncertainty=decode_uncertainty(document["uncertainty"], len(names)),
        _requirement=_decoded_requirement(document["requirement"]),
        _diagnose=partial(tuple, [Finding(**finding) for finding in document["diagnostics"]]),
    )
