"""A solver's fitted noise amplitudes."""

from dataclasses import dataclass

from scdkit.arrays import Floats


@dataclass(frozen=True)
class Term:
    """One summand of an amplitude. The intercept is the feature "1", with no causes."""

    effect: str
    feature: str
    causes: tuple[str, ...]
    coefficient: float
    standard_error: float | None


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The terms, and for each step and variable the residual and its fitted standard deviation."""

    terms: tuple[Term, ...]
    residuals: Floats
    amplitudes: Floats
