"""What a result keeps of a fit by the extended Kalman filter, beside its model."""

from dataclasses import dataclass

from scdkit.arrays import Floats


@dataclass(frozen=True, eq=False)
class StateEstimates:
    """Parameters are those that differ between runs.

    Attributes:
        deviations: (rows, p), the standard error of each smoothed state and output; NaN for any other column.
        by_run: Each parameter's value in each run.
        spreads: Each one's standard deviation between runs.
    """

    deviations: Floats
    by_run: dict[str, list[float]]
    spreads: dict[str, float]
