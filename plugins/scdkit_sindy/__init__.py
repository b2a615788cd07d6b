"""SINDy on PySINDy, which is imported only when it is fitted."""

import math
import warnings
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge
from numpy.typing import NDArray

from scdkit import Baseline, Context, DataError, EdgeScores, OptionError, TimeSeries

__all__ = ["SINDy"]

Floats = NDArray[np.float64]
_MOST_TERMS = 2_000  # each round of thresholding solves a dense system of this size for every variable
_ROUNDING = 1e-10  # of a column's size: what differences of doubles can leave
_SHORTEST_RUN = {"central": 3, "smoothed": 11}  # the widths of PySINDy's stencil and of its filter


@dataclass(frozen=True)
class SINDy(Baseline):
    """SINDy (Brunton, Proctor and Kutz, 2016), run by PySINDy: thresholded least squares of rates on monomials.

    Args:
        degree: The highest degree of the monomials.
        threshold: Smaller coefficients are dropped.
        ridge: The weight of the squared coefficients while terms are chosen; PySINDy calls it alpha.
        derivative: "forward" differences, which suit noise in the dynamics; PySINDy's default "central" ones; or
            central ones of "smoothed" data, which suit sensor error.
        standardize: Centre and scale each column, and scale each rate, so that the threshold has no units.
    """

    requires = ("pysindy",)
    install = 'pip install "scdkit[sindy]"'
    degree: Annotated[int, Ge(1)] = 2
    threshold: Annotated[float, Ge(0)] = 0.1
    ridge: Annotated[float, Ge(0)] = 0.05
    derivative: Literal["forward", "central", "smoothed"] = "forward"
    standardize: bool = True

    def fit(self, series: TimeSeries, context: Context) -> EdgeScores:
        import pysindy

        if (terms := math.comb(len(series.names) + self.degree, self.degree)) > _MOST_TERMS:
            raise OptionError(
                f"sindy(degree={self.degree}) has {terms:,} terms for {len(series.names)} variables, and the limit is "
                f"{_MOST_TERMS:,}. Lower degree, or use fewer columns."
            )
        states, rates = self._samples(series)
        if self.standardize:
            states, rates = (states - states.mean(axis=0)) / _spread(states), rates / _spread(rates)
        library, optimizer = pysindy.PolynomialLibrary(self.degree), pysindy.STLSQ(self.threshold, self.ridge)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparsity parameter is too big")  # a variable may have no cause
            kept = pysindy.SINDy(optimizer, library).fit(states, t=1.0, x_dot=rates).coefficients()
        # A dropped term ranks below every kept one, by its size in the first, dense fit.
        dense = np.abs(optimizer.history_[0])
        sizes = np.where(kept != 0, 1 + np.abs(kept), dense / (1 + dense))
        by_cause = [np.flatnonzero(powers) for powers in library.powers_.T]
        strongest = np.column_stack([own[sizes[:, own].argmax(axis=1)] for own in by_cause])
        weights = np.take_along_axis(kept, strongest, axis=1)
        return EdgeScores(weights != 0, np.take_along_axis(sizes, strongest, axis=1), weights=weights)

    def _samples(self, series: TimeSeries) -> tuple[Floats, Floats]:
        """States, and the rates of change at them."""
        import pysindy

        if self.derivative == "forward":
            steps = series.steps()
            return steps.start, (steps.end - steps.start) / steps.durations[:, None]
        shortest, states, rates = _SHORTEST_RUN[self.derivative], [], []
        method = pysindy.FiniteDifference() if self.derivative == "central" else pysindy.SmoothedFiniteDifference()
        for times, values in series.segments():
            if len(times) >= shortest:
                rates.append(np.asarray(method(values, times)))
                states.append(np.asarray(method.smoothed_x_))
        if not states:
            raise DataError(
                f"sindy(derivative={self.derivative!r}) needs {shortest} complete rows in a row, and the data has no "
                "such run. Use derivative='forward'."
            )
        return np.concatenate(states), np.concatenate(rates)


def _spread(values: Floats) -> Floats:
    """A steady rate keeps its size, so that its rounding is not blown up into a signal."""
    spread, size = values.std(axis=0), np.abs(values).max(axis=0)
    return np.where(spread > _ROUNDING * size, spread, np.where(size > 0, size, 1.0))
