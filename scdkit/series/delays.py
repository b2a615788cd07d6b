"""A delay of so many rows, in the data's time."""

import numpy as np

from scdkit.series.time_series import TimeSeries

_PLURALS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years")


def delay_text(series: TimeSeries, rows: int) -> str:
    """Such as "4 days", at the record's usual step."""
    usual = np.median(np.diff(series.times)[np.diff(series.trajectory) == 0])
    length, unit = f"{float(f'{rows * usual:.4g}'):g}", series.time_unit or ""
    return f"{length} {unit.removesuffix('s') if length == '1' and unit in _PLURALS else unit}".rstrip()
