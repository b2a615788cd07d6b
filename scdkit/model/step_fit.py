"""How the model fits each step of its data."""

from dataclasses import dataclass

from scdkit.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class StepFit:
    """For each row of the series at which some variable starts a step; NaN for a variable that has none there.

    Attributes:
        residuals: (n, p). Under sensor error, the filter's standardised innovations times `amplitudes`.
        amplitudes: (n, p), the standard deviation of the system's own noise.
    """

    rows: Ints
    residuals: Floats
    amplitudes: Floats
