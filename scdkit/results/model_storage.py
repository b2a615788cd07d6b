"""The fitted model, and its fit to each step, as JSON."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from scdkit.arrays import Ints
from scdkit.model.noise import Noise, ReactionNoise
from scdkit.model.observation import Observation
from scdkit.model.saved_drift import SavedDrift
from scdkit.model.sde import SDE
from scdkit.model.shock_law import ShockLaw
from scdkit.model.step_fit import StepFit
from scdkit.model.terms import Term, TermSum
from scdkit.registry.resolve import DriftLike, create
from scdkit.results.background_storage import decode_background, encode_background
from scdkit.results.packing import pack, unpack
from scdkit.results.result import Result
from scdkit.series.time_series import TimeSeries

_NO_MODEL: dict[str, Any] = dict.fromkeys(("noise", "model", "fitted_background", "relative_errors", "told"))


def encode_model(result: Result) -> dict[str, Any]:
    """What the summary lacks of the model. The terms, sensor errors and correlation are in the summary already."""
    model, steps, chances = result._model, result._steps, result._drift_probabilities
    if model is None or model.noise is None or steps is None:
        return _NO_MODEL
    noise = {
        "floors": (model.noise.floors * model.noise.notable_floors).tolist(),
        "residuals": pack(steps.residuals),
        "amplitudes": pack(steps.amplitudes),
    }
    if chances is None:
        return _NO_MODEL | {"noise": noise}
    rest = {
        **{key: getattr(model, key) for key in ("scheme", "substeps", "stepwise")},
        "floors": model.noise.floors.tolist(),
        "degrees": model.noise.shocks.degrees.tolist(),
        "reactions": [asdict(own) for own in model.noise.reactions],
        "drift_probabilities": pack(chances),
        "rows": pack(steps.rows.astype(float)),
    }
    relative = np.broadcast_to(model.observation.relative, len(model.variables))
    told = model.told if isinstance(model.told, SavedDrift) else SavedDrift.of(model.told, result.smoothed)
    return {
        "noise": noise,
        "model": rest,
        "fitted_background": encode_background(model.background),
        "relative_errors": relative.tolist() if relative.any() else None,
        "told": {"texts": told.texts, "rates": None if told.rates is None else pack(told.rates)},
    }


def decode_model(
    document: dict[str, Any], series: TimeSeries, smoothed: TimeSeries, drift: DriftLike | None
) -> dict[str, Any]:
    """The private fields of a Result."""
    if (stored := document["noise"]) is None:
        return {"_model": None, "_steps": None, "_drift_probabilities": None}
    names, p, rest = series.names, len(series.names), document["model"]
    floors, amplitude = np.array(stored["floors"]), TermSum(names, _terms(document["terms"]), document["dictionary"])
    noise = Noise(amplitude, floors, floors > 0, (), ShockLaw.independent(p))
    kept = document["told"] or {"texts": {}, "rates": None}
    rates = None if kept["rates"] is None else unpack(kept["rates"], -1, p)
    told = SavedDrift(
        document["drift"], tuple(document["drift_mapping"].values()), smoothed, dict(kept["texts"]), rates
    )
    told.outputs = tuple(name for name, _ in (document["state_space"] or {}).get("outputs", ()))
    if drift is not None:
        told.restore(create("drift", drift), document["fitted_parameters"])
    model = SDE(variables=names, told=told, missing=TermSum(names), noise=noise, observation=Observation.exact(names))
    rows, chances = _version_1_rows(series), None
    if rest is not None:
        noise = replace(
            noise,
            floors=np.array(rest["floors"]),
            reactions=tuple(ReactionNoise(**own | {"causes": tuple(own["causes"])}) for own in rest["reactions"]),
            shocks=ShockLaw(np.array(rest["degrees"]), np.array(document["shock_correlation"])),
        )
        model = replace(
            model,
            **{key: rest[key] for key in ("scheme", "substeps", "stepwise")},
            missing=TermSum(names, _terms(document["missing_physics"]), document["drift_dictionary"], "drift"),
            noise=noise,
            background=decode_background(document["fitted_background"], series),
            observation=Observation(
                names,
                np.array([document["sensor_errors"][name] for name in names]),
                np.array(document["relative_errors"] or [False] * p, dtype=bool),
            ),
        )
        rows, chances = unpack(rest["rows"], -1).astype(np.intp), unpack(rest["drift_probabilities"], p, p)
    steps = StepFit(rows, unpack(stored["residuals"], len(rows), p), unpack(stored["amplitudes"], len(rows), p))
    return {"_model": model, "_steps": steps, "_drift_probabilities": chances}


def _version_1_rows(series: TimeSeries) -> Ints:
    """It has residuals for all successive complete rows of a run, even those across an outage."""
    complete = np.asarray(~np.isnan(series.values).any(axis=1))
    return np.flatnonzero(complete[:-1] & complete[1:] & (np.diff(series.trajectory) == 0))


def _terms(rows: list[dict[str, Any]]) -> list[Term]:
    return [
        Term(
            row["effect"],
            row["feature"],
            tuple(row["causes"]),
            row["coefficient"],
            row["standard_error"],
            row.get("lag", 1),
        )
        for row in rows
    ]
