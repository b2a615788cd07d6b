"""Results as versioned JSON. A change to the layout needs a new version and a migration in `_decode`."""

import base64
import json
from dataclasses import asdict
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import DataError
from scdkit.files import write_atomically
from scdkit.model.noise import NoiseModel, Term
from scdkit.results.finding import Finding
from scdkit.results.result import Ambiguity, Result, edge_frame
from scdkit.series.time_series import TimeSeries

FORMAT, FORMAT_VERSION = "scdkit-result", 1
_TABLES = ("adjacency", "weights", "scores", "frequencies", "drift_edges")
_TUPLES = ("variables", "notes", "warnings")
_PLAIN = (
    *("method", "drift", "dictionary", "drift_mapping", "drift_mapped_by", "fitted_parameters"),
    *("scores_are_probabilities", "transitions", "seed", "seconds", "version"),
)


def summarise(result: Result) -> dict[str, Any]:
    """Everything but the long arrays, ready for JSON."""
    edges = result.edges
    return {
        **{key: getattr(result, key) for key in (*_TUPLES, *_PLAIN)},
        "time_unit": result.series.time_unit,
        "edges": edges.astype(object).where(edges.notna(), None).to_dict("records"),
        "terms": [asdict(term) for term in result._noise.terms] if result._noise else [],
        "ambiguities": [asdict(ambiguity) for ambiguity in result.ambiguities],
        "diagnostics": [asdict(finding) for finding in result.diagnostics],
        **{key: None if (table := getattr(result, key)) is None else table.to_numpy().tolist() for key in _TABLES},
    }


def _pack(array: Floats) -> str:
    return base64.b64encode(array.astype("<f8").tobytes()).decode()


def _unpack(text: str, *shape: int) -> Floats:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float).reshape(shape)


def save(result: Result, path: str | PathLike[str]) -> Path:
    series, noise = result.series, result._noise
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **summarise(result),
        "series": {
            "lengths": series.lengths,
            "origin": series.origin,
            "notes": series.notes,
            "times": _pack(series.times),
            "values": _pack(series.values),
        },
        "noise": noise
        and {"floors": noise.floors, "residuals": _pack(noise.residuals), "amplitudes": _pack(noise.amplitudes)},
    }
    return write_atomically(path, json.dumps(document, allow_nan=False) + "\n")


def load(path: str | PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote, in this or any earlier release."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is not a saved scdkit result: it is not JSON ({error}).") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved scdkit result. Write one with Result.save or `discover --out`.")
    if (version := document.get("format_version")) != FORMAT_VERSION:
        raise DataError(f"{path} has format version {version}; this scdkit reads {FORMAT_VERSION}. Upgrade scdkit.")
    try:
        return _decode(document)
    except (KeyError, TypeError, ValueError) as error:
        raise DataError(f"The saved result {path} is damaged ({type(error).__name__}: {error}).") from error


def _decode(document: dict[str, Any]) -> Result:
    names, stored, noise = document["variables"], document["series"], document["noise"]
    series = TimeSeries(
        _unpack(stored["values"], -1, len(names)),
        _unpack(stored["times"], -1),
        names,
        lengths=stored["lengths"],
        time_unit=document["time_unit"],
        origin=stored["origin"],
        notes=stored["notes"],
    )
    if noise is not None:
        terms = tuple(Term(**term | {"causes": tuple(term["causes"])}) for term in document["terms"])
        shape = document["transitions"], len(names)
        noise = NoiseModel(
            terms, tuple(noise["floors"]), _unpack(noise["residuals"], *shape), _unpack(noise["amplitudes"], *shape)
        )
    values: dict[str, Any] = {
        **{key: document[key] for key in _PLAIN},
        **{key: tuple(document[key]) for key in _TUPLES},
        **{key: None if document[key] is None else edge_frame(np.array(document[key]), names) for key in _TABLES},
    }
    return Result(
        **values,
        ambiguities=tuple(Ambiguity(group["effect"], tuple(group["causes"])) for group in document["ambiguities"]),
        series=series,
        _noise=noise,
        _diagnose=partial(tuple, [Finding(**finding) for finding in document["diagnostics"]]),
    )
