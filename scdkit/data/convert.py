"""Whatever a caller passes as data becomes one TimeSeries here."""

from typing import Any

import numpy as np

from scdkit.data.series import TimeSeries


def as_series(data: Any, t: Any = None, dt: float | None = None) -> TimeSeries:
    if isinstance(data, TimeSeries):
        return data
    parts = data if isinstance(data, list) else [data]
    if t is None:
        t = [np.arange(len(part)) * (dt or 1.0) for part in parts]
    times = np.concatenate(t) if isinstance(t, list) else t
    names = [str(name) for name in parts[0].columns] if hasattr(parts[0], "columns") else None
    return TimeSeries(np.concatenate(parts), times, names, lengths=[len(part) for part in parts])
