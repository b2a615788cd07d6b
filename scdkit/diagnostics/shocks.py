"""Standardised residuals: what should be independent standard normal draws if the model is right."""

from statistics import NormalDist

import numpy as np

from scdkit.arrays import Floats
from scdkit.model.noise import NoiseModel
from scdkit.solving.study import Study

_CLIPPED_AT = 5.0
_NORMAL_90 = 1.645


def critical_value(level: float, tests: int) -> float:
    """The normal score that any of several one-sided tests passes by chance with probability `level`."""
    return -NormalDist().inv_cdf(level / max(tests, 1))


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Zero where the denominator is."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def positive_amplitudes(amplitudes: Floats, residuals: Floats) -> Floats:
    """Where a solver claims no noise at all, the residuals' own size stands in."""
    sizes = np.abs(residuals).mean(axis=0)
    return np.where(amplitudes > 0, amplitudes, np.where(sizes > 0, sizes, 1.0))


def typical_changes(study: Study) -> Floats:
    """Each variable's mean change in a step, in the units of the residuals."""
    steps = study.steps
    sizes: Floats = (np.abs(steps.end - steps.start) / np.sqrt(steps.durations)[:, None]).mean(axis=0)
    return sizes


class Shocks:
    """The standardised residuals of the variables that have noise.

    Attributes:
        values: (n, noisy variables), clipped so that no single step decides a check.
    """

    def __init__(self, study: Study, noise: NoiseModel) -> None:
        noisy = (np.abs(noise.residuals).mean(axis=0) > 1e-6 * typical_changes(study)) & ~study.constant
        self.columns, self._rows = np.flatnonzero(noisy), study.steps.rows
        self.names = [study.series.names[column] for column in self.columns]
        values = (noise.residuals / positive_amplitudes(noise.amplitudes, noise.residuals))[:, noisy]
        sizes, rank = np.abs(values), int(0.9 * len(values))
        spread = np.partition(sizes, rank, axis=0)[rank] / _NORMAL_90
        limit = _CLIPPED_AT * np.where(spread > 0, spread, sizes.mean(axis=0))
        self.values: Floats = np.clip(values, -limit, limit)

    def autocorrelation(self, values: Floats, lag: int) -> tuple[Floats, int]:
        """Each column's correlation with itself `lag` steps on, never across a gap, and the number of pairs."""
        centred = values - values.mean(axis=0)
        joined = self._rows[lag:] - self._rows[:-lag] == lag
        pairs = int(joined.sum())
        products = joined @ (centred[lag:] * centred[:-lag]) / max(pairs, 1)
        return ratio(products, (centred**2).mean(axis=0)), pairs
