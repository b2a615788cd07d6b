"""Finding slow changes: a smooth trend, and shifts of level."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scdkit.arrays import ratio
from scdkit.background.regression import Proposal, Regression
from scdkit.model.components import Shift, Trend

_HIGHEST_DEGREE = 12  # faster wander is a variable's own motion, or a driver's
_ROWS_FOR_A_DEGREE = 25
_SHORTEST_REGIME = 12  # steps; anything briefer is an outlier or a burst
_NOVEL = 1e-6  # the share of a step function's square that the regression must lack


def trend_proposals(regression: Regression) -> Iterator[Proposal]:
    times, costs = regression.clock.times, regression.responses.costs
    most = min(_HIGHEST_DEGREE, len(np.unique(times)) // _ROWS_FOR_A_DEGREE)
    if most and not any(isinstance(component, Trend) for component in regression.components):
        trend = Trend(most, float(times.min()), float(times.max()))
        evidence = regression.gains(trend.regressors(regression.clock)).evidence
        # A random walk beside its own level seems to have a trend, by about the price of one more parameter.
        search_cost = 2 * np.log(most * len(costs)) + costs.mean()
        yield Proposal(replace(trend, degree=int(evidence.argmax()) + 1), float(evidence.max() - search_cost))


def shift_proposals(regression: Regression) -> Iterator[Proposal]:
    """The likeliest next shift. Running sums give the score test of every time at once."""
    clock, costs = regression.clock, regression.responses.costs
    order = np.argsort(clock.times, kind="stable")[::-1]
    times, totals = clock.times[order], np.zeros(len(order))
    for projection, residuals, cost in zip(regression.projections, regression.residuals, costs, strict=True):
        weighted = np.vstack([np.ones(len(order)), residuals, projection.basis]) * projection.precisions
        sums = np.cumsum(weighted.take(order, axis=1), axis=1)
        novel = sums[0] - np.einsum("kt,kt->t", sums[2:], sums[2:])
        totals += np.maximum(ratio(sums[1] ** 2, np.maximum(novel, _NOVEL * sums[0])) - cost, 0)
    steps_after = np.cumsum(clock.intervals[order] > 0)
    edges = [0, steps_after[-1]]
    edges += [steps_after[times >= other.time][-1] for other in regression.components if isinstance(other, Shift)]
    totals[np.abs(steps_after - np.array(edges)[:, None]).min(axis=0) < _SHORTEST_REGIME] = 0
    totals[:-1][times[1:] == times[:-1]] = 0  # rows of several runs at one time stay together
    search_cost = 2 * np.log(len(times) * len(costs)) + costs.mean()  # as for a trend
    if totals.max() > search_cost:
        shift = Shift(float(times[totals.argmax()]))
        yield Proposal(shift, float(regression.gains(shift.regressors(clock)).evidence[0] - search_cost))
