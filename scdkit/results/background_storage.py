"""The fitted background as JSON."""

from dataclasses import fields
from typing import Any, get_args

import numpy as np

from scdkit.model.background import Background, Effects, Part
from scdkit.model.components import Clock, Component
from scdkit.results.packing import pack, unpack
from scdkit.series.time_series import TimeSeries

_CLASSES = {each.kind: each for each in get_args(Component)}


def encode_background(background: Background | None) -> dict[str, Any] | None:
    """A component is stored once, though both channels may have it."""
    if background is None:
        return None
    components = list(dict.fromkeys([*background.drift.components, *background.noise.components]))

    def channel(effects: Effects) -> dict[str, Any]:
        parts = [
            {"component": components.index(part.component), **_encoded(part, "coefficients", "shares")}
            for part in effects.parts
        ]
        return {"parts": parts, **_encoded(effects, "constants")}

    return {
        "intervals": pack(background.clock.intervals),
        "components": [{"kind": each.kind, **_encoded(each, *(f.name for f in fields(each)))} for each in components],
        "drift": channel(background.drift),
        "noise": channel(background.noise),
    }


def decode_background(stored: dict[str, Any] | None, series: TimeSeries) -> Background | None:
    if stored is None:
        return None
    components = [_CLASSES[each["kind"]](**_decoded(each, "kind")) for each in stored["components"]]

    def channel(effects: dict[str, Any]) -> Effects:
        parts = (Part(components[part["component"]], **_decoded(part, "component")) for part in effects["parts"])
        return Effects(tuple(parts), **_decoded(effects, "parts"))

    clock = Clock(series.times, series.trajectory, unpack(stored["intervals"], len(series.times)))
    background = Background(clock, channel(stored["drift"]), channel(stored["noise"]))
    if {background.rates.shape, background.scales.shape} != {series.values.shape}:
        raise ValueError("the background is not of this series")
    return background


def _encoded(owner: object, *names: str) -> dict[str, Any]:
    values = {name: getattr(owner, name) for name in names}
    return {
        name: {"shape": value.shape, "values": pack(value)} if isinstance(value, np.ndarray) else value
        for name, value in values.items()
    }


def _decoded(stored: dict[str, Any], apart: str) -> dict[str, Any]:
    def decoded(value: Any) -> Any:
        if isinstance(value, dict):
            return unpack(value["values"], *value["shape"])
        return tuple(value) if isinstance(value, list) else value

    return {name: decoded(value) for name, value in stored.items() if name != apart}
