"""What a fit knew of its own errors, as JSON."""

from typing import Any

from scdkit.forecasting.uncertainty import Uncertainty
from scdkit.results.packing import pack, unpack


def encode_uncertainty(uncertainty: Uncertainty | None) -> dict[str, Any] | None:
    if uncertainty is None:
        return None
    return {
        "parameters": dict(uncertainty.parameters),
        "terms": uncertainty.terms,
        **{key: pack(getattr(uncertainty, key)) for key in ("bounds", "start", "root")},
        "filtered": None if uncertainty.filtered is None else pack(uncertainty.filtered),
    }


def decode_uncertainty(stored: dict[str, Any] | None, p: int) -> Uncertainty | None:
    if stored is None:
        return None
    parameters, start = dict(stored["parameters"]), unpack(stored["start"], -1, p)
    terms = tuple((effect, feature, lag) for effect, feature, lag in stored["terms"])
    size = len(parameters) + len(terms) + start.size
    return Uncertainty(
        parameters=parameters,
        bounds=unpack(stored["bounds"], 2, len(parameters)),
        terms=terms,
        start=start,
        root=unpack(stored["root"], size, -1 if size else 0),
        filtered=None if stored["filtered"] is None else unpack(stored["filtered"], -1, p),
    )
