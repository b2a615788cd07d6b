"""The background as a result lists it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scdkit.forecasting.calendars import dates_of
from scdkit.model.background import Background, Part
from scdkit.model.components import Component, Cycle, Driver, Shift
from scdkit.series.time_series import TimeSeries

_COLUMNS = {"kind": object, "variable": object, "channel": object, "period": float, "time": float, "share": float}


def named_parts(background: Background | None, series: TimeSeries) -> Iterator[tuple[str, str, Part]]:
    """The name, the channel and the part, for each that clearly moves some variable."""
    if background is None:
        return
    shown = [
        (channel, part)
        for channel, effects in (("drift", background.drift), ("noise", background.noise))
        for part in effects.parts
        if part.shares.any()
    ]
    drivers = list(dict.fromkeys(part.component for _, part in shown if isinstance(part.component, Driver)))
    for channel, part in shown:
        own = part.component
        yield f"driver {drivers.index(own) + 1}" if own in drivers else _name(own, series), channel, part


def _name(component: Component, series: TimeSeries) -> str:
    if isinstance(component, Cycle):
        unit = f" {series.time_unit}" if series.time_unit else ""
        return f"{component.name} cycle" if component.name else f"cycle of {component.period:.4g}{unit}"
    if isinstance(component, Shift):
        return f"shift at {_time(component.time, series)}"
    return "runs" if component.kind == "run" else component.kind


def _time(time: float, series: TimeSeries) -> str:
    """As a date, where the times came from dates."""
    if (dates := dates_of(series, np.array([time]))) is None:
        return f"time {time:.10g}"
    return str(pd.Timestamp(dates[0]).round("s")).removesuffix(" 00:00:00")


def background_table(background: Background | None, series: TimeSeries) -> pd.DataFrame:
    rows = [
        (
            part.component.kind,
            series.names[column],
            channel,
            part.component.period if isinstance(part.component, Cycle) else np.nan,
            part.component.time if isinstance(part.component, Shift) else np.nan,
            part.shares[column],
            name,
        )
        for name, channel, part in named_parts(background, series)
        for column in np.flatnonzero(part.shares)
    ]
    return pd.DataFrame(rows, columns=[*_COLUMNS, "name"]).astype(_COLUMNS | {"name": object})
