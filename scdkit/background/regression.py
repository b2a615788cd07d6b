"""The regressions by which every kind of background is judged, in the drift and in the noise alike.

All evidence in this package is in units of twice the log-likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from scdkit.arrays import Floats, Ints, positive_medians, ratio
from scdkit.interfaces.controls import Projection
from scdkit.model.components import Clock, Component, level_variances, stacked

_HUBER = 2.0  # standard deviations; Gaussian noise loses 1% of its information
_VARIANCE_DECAY = 0.95  # a time constant of 20 steps, which measures a variance to about a quarter
_LEAST_VARIANCE = 1e-2  # of a column's mean, so that a flat stretch does not decide the whole fit
_NOVEL = 1e-8  # the share of a regressor's square that must be new for it to count
_MEDIAN_DIFFERENCE = 0.954  # the median size of the difference of two standard normals
_CLIPPED_AT = 3.0  # standard deviations; no single step or block then makes a line or a correlation


@dataclass(frozen=True, eq=False)
class Responses:
    """What a background might explain, for each column that has any.

    Attributes:
        columns: (count,), their positions among the variables.
        values: (count, rows), filed under the row at which each step starts.
        worth: (count, rows), proportional to their precision if the noise were steady; 0 where no step starts.
        rivals: For each, (terms, rows): what the measured columns offer, which is always in the regression.
        robust: Whether the values are residuals, which may have outliers and a changing variance.
    """

    clock: Clock
    columns: Ints
    values: Floats
    worth: Floats
    rivals: Sequence[Floats]
    robust: bool = True

    @cached_property
    def costs(self) -> Floats:
        """(count,), Schwarz's price of one parameter."""
        return np.asarray(np.log(np.count_nonzero(self.worth, axis=1) + 1))

    def without_rivals(self) -> Self:
        return replace(self, rivals=[np.zeros((0, len(self.clock.times)))] * len(self.columns))


@dataclass(frozen=True, eq=False)
class Proposal:
    """A component, and its evidence less the price of having searched for it."""

    component: Component
    evidence: float


@dataclass(frozen=True, eq=False)
class Gains:
    """What the first 1, 2, ... of some regressors add.

    Attributes:
        sizes: (count, regressors), each column's chi-squared; if any pays its price, less what persistence gives.
        net: The same less Schwarz's price.
        redundancy: How many times over the columns repeat one another's chance fluctuations.
    """

    sizes: Floats
    net: Floats
    redundancy: float

    @property
    def evidence(self) -> Floats:
        """(regressors,), summed over the columns in which they pay their price."""
        return np.asarray(np.maximum(self.net, 0).sum(axis=0) / self.redundancy)


class Regression:
    """Each response on its rivals and on these components.

    Attributes:
        precisions: (count, rows), one over each step's variance, times Huber's weight.
        residuals: (count, rows).
    """

    precisions: Floats
    residuals: Floats
    projections: list[Projection]

    def __init__(self, responses: Responses, components: Sequence[Component], precisions: Floats | None = None) -> None:
        self.responses, self.components, self.clock = responses, tuple(components), responses.clock
        if precisions is not None:
            self._project(precisions)
        elif responses.robust:
            self.residuals = responses.values  # for the weights, what the model left will do
            if components:
                self._project(responses.worth)
            self._project(_robust_precisions(responses, self.residuals))
        else:
            self._project(responses.worth)
            factors = ratio(1.0, _mean_squares(self.residuals, responses.worth))
            self.precisions = responses.worth * factors
            for projection, precisions in zip(self.projections, self.precisions, strict=True):
                projection.rescale(precisions)

    def _project(self, precisions: Floats) -> None:
        responses, shared = self.responses, stacked(self.components, self.clock)
        law = level_variances(self.components)
        variances = np.zeros(len(precisions)) if law is None else law[responses.columns]
        self.precisions = precisions
        self.projections = [
            Projection(np.vstack([shared, rivals]), own, self.clock.runs, variance)
            for rivals, own, variance in zip(responses.rivals, precisions, variances, strict=True)
        ]
        pairs = zip(self.projections, responses.values, strict=True)
        self.residuals = np.array([projection.residuals(values) for projection, values in pairs])

    def without(self, component: Component) -> "Regression":
        """Under the same precisions."""
        others = [other for other in self.components if other is not component]
        return Regression(self.responses, others, self.precisions)

    @cached_property
    def standardised(self) -> Floats:
        """The residuals, of variance 1 at most, with outliers drawn in."""
        return np.asarray(np.clip(self.residuals * np.sqrt(self.precisions), -_CLIPPED_AT, _CLIPPED_AT))

    def gains(self, regressors: Floats) -> Gains:
        """Residuals that persist follow any slow regressor by chance, and columns that share them all agree on it.

        Both show in the sums of the scores over blocks of √n rows. Their successive differences are used, so that the
        shifts that are yet to be found do not count as chance.
        """
        floors, fits = _NOVEL * self.precisions @ (regressors**2).T + np.finfo(float).tiny, []
        for projection, residuals, floor in zip(self.projections, self.residuals, floors, strict=True):
            novel = projection.residuals(regressors)
            weighted = novel * projection.precisions
            to_basis = np.linalg.inv(np.linalg.cholesky(weighted @ novel.T + np.diag(floor)))
            fits.append((to_basis, to_basis @ (weighted @ residuals)))
        sizes = np.cumsum([coefficients**2 for _, coefficients in fits], axis=1)
        prices = self.responses.costs[:, None] * np.arange(1, len(regressors) + 1)
        if (sizes <= prices).all():
            return Gains(sizes, sizes - prices, 1.0)
        firsts, blocks = np.arange(0, regressors.shape[1], int(np.sqrt(regressors.shape[1]))), []
        for projection, residuals, (to_basis, coefficients) in zip(self.projections, self.residuals, fits, strict=True):
            basis = to_basis @ projection.residuals(regressors)
            weighted = basis * projection.precisions
            scores = np.add.reduceat(weighted * (residuals - coefficients @ basis), firsts, axis=1)
            blocks.append(ratio(scores, np.sqrt(np.add.reduceat(weighted * basis, firsts, axis=1))))
        changes = np.diff(blocks, axis=2).reshape(len(blocks), -1)
        spreads = np.maximum(positive_medians(np.abs(changes)) / _MEDIAN_DIFFERENCE, 1.0)[:, None]
        redundancy = _redundancy(np.clip(changes / spreads, -_CLIPPED_AT, _CLIPPED_AT))
        return Gains(sizes / spreads**2, sizes / spreads**2 - prices, redundancy)


def _mean_squares(residuals: Floats, worth: Floats) -> Floats:
    """(count, 1)."""
    return ratio(np.vecdot(residuals**2, worth), np.count_nonzero(worth, axis=1).astype(float))[:, None]


def _robust_precisions(responses: Responses, residuals: Floats) -> Floats:
    """Variances come from earlier steps only, since a weight that knew a step's own shock would pass for drift."""
    worth, means = responses.worth, _mean_squares(residuals, responses.worth)
    squares, used = ratio(residuals**2 * worth, means), (worth > 0).astype(float)
    sums, counts = responses.clock.discounted_past(np.array([squares, used]), _VARIANCE_DECAY)
    # The column's mean stands in for the steps before the start, and fades as they would have.
    unseen = np.maximum(used.mean(axis=1, keepdims=True) / (1 - _VARIANCE_DECAY) - counts, 0)
    variances = ratio(sums + unseen, counts + unseen) + _LEAST_VARIANCE
    return ratio(worth * _HUBER / np.maximum(np.sqrt(squares / variances), _HUBER), variances * means)


def _redundancy(scores: Floats) -> float:
    """The largest eigenvalue of their correlation, over that which independent columns reach (Marchenko and Pastur)."""
    count, blocks = scores.shape
    scores = ratio(scores, np.linalg.norm(scores, axis=1, keepdims=True))
    return max(float(np.linalg.eigvalsh(scores @ scores.T)[-1] / (1 + np.sqrt(count / blocks)) ** 2), 1.0)
