"""Found terms outside the data, where nothing has tested them."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from scdkit.arrays import Bools, Floats, ratio
from scdkit.interfaces.dictionary import Feature
from scdkit.model.features import evaluate
from scdkit.model.terms import TermSum
from scdkit.series.time_series import TimeSeries

_NEAR_AN_EDGE = 0.1  # of a run's range
_NUDGE = 1e-4  # of a column's range, for the slope at its edge
_COLLINEAR = 1 - 1e-12  # a squared correlation
_MOST_ROWS = 20_000  # enough to show a feature's range


@dataclass(frozen=True, eq=False)
class Domain:
    """The range of each column over a record.

    Attributes:
        states: A sample of its rows.
        approached: (2, p), whether the record ever came toward its low and its high edge. One that only left an edge,
            as a heater's does that starts cold, says nothing of what happens on the way back.
    """

    low: Floats
    high: Floats
    states: Floats
    approached: Bools

    @classmethod
    def of(cls, series: TimeSeries, smoothed: TimeSeries) -> Self:
        states = smoothed.values
        edges = np.array([states.min(axis=0), states.max(axis=0)])
        approached = np.zeros(edges.shape, dtype=bool)
        for run in np.split(states, np.cumsum(series.lengths)[:-1]):
            for side, edge in enumerate(edges):
                distances, width = np.abs(run - edge), np.ptp(run, axis=0)
                was_far = np.maximum.accumulate(distances) >= distances.min(axis=0) + width / 2
                approached[side] |= (was_far & (distances <= _NEAR_AN_EDGE * width)).any(axis=0)
        low, high = np.fmin(edges[0], np.fmin.reduce(series.values)), np.fmax(edges[1], np.fmax.reduce(series.values))
        return cls(low, high, states[:: -(-len(states) // _MOST_ROWS)], approached)


@dataclass(frozen=True, eq=False)
class _Table:
    """The terms of one lag.

    Attributes:
        places: Theirs among all the terms.
        feature_of: Each one's place among `features`.
        effect_of: Each one's column.
        effects: The same as a (p, terms) matrix, which sums them.
        curved: Whether each one is other than linear in a single column.
        ranges: (2, features), the least and the most that each was in the record.
    """

    places: list[int]
    features: list[Feature]
    feature_of: list[int]
    effect_of: list[int]
    effects: csr_array
    curved: Bools
    ranges: Floats


class BoundedTerms(TermSum):
    """The same sum within the domain. Outside it, linear terms go on, but:

    - a feature that passes its own range grows no faster than along its tangent at the edge;
    - in a drift, growth that drives a variable further out fades, and is gone one range beyond its edge;
    - a drift's terms drive no variable past an edge that the record never approached.
    """

    def __init__(self, fitted: TermSum, domain: Domain) -> None:
        super().__init__(fitted.variables, fitted.terms, fitted.dictionary, fitted.channel, fitted._features.values())
        self._domain, self._coefficients = domain, np.array([[term.coefficient for term in self.terms]])
        self._tables = {lag: self._table(lag) for lag in self._by_lag}
        self._stops = np.where(domain.approached, [[-np.inf], [np.inf]], [domain.low, domain.high])

    def _table(self, lag: int) -> _Table:
        places = [place for place, term in enumerate(self.terms) if term.lag == lag]
        terms, position = [self.terms[place] for place in places], {name: j for j, name in enumerate(self.variables)}
        order = {key: index for index, key in enumerate(dict.fromkeys(term.key for term in terms))}
        features = [self._features[key] for key in order]
        feature_of, effect_of = [order[term.key] for term in terms], [position[term.effect] for term in terms]
        effects = csr_array((np.ones(len(terms)), (effect_of, range(len(terms)))), shape=(len(position), len(terms)))
        seen = evaluate(features, self.variables, states := self._domain.states)
        linear = [
            len(feature.depends_on) == 1 and _is_linear(values, states[:, position[feature.depends_on[0]]])
            for feature, values in zip(features, seen.T, strict=True)
        ]
        ranges = np.array([np.fmin.reduce(seen), np.fmax.reduce(seen)])
        return _Table(places, features, feature_of, effect_of, effects, ~np.take(linear, feature_of), ranges)

    def shifted(self, offsets: Floats) -> Self:
        """For a batch of n states, each with its own coefficients: these (n, terms) from the fitted ones."""
        other = copy.copy(self)
        vars(other).update(vars(self), _coefficients=self._coefficients + offsets)  # a copy drops what is private
        return other

    def at(self, states: Floats, lag: int = 1) -> Floats:
        if (table := self._tables.get(lag)) is None:
            return np.zeros_like(states)
        values = evaluate(table.features, self.variables, states)
        coefficients = np.broadcast_to(self._coefficients[:, table.places], (len(states), len(table.places)))
        summands = values[:, table.feature_of] * coefficients
        unseen = ~((values >= table.ranges[0]) & (values <= table.ranges[1]))[:, table.feature_of] & table.curved
        if len(rows := np.flatnonzero(unseen.any(axis=1))):
            summands[rows] = self._bounded(table, states[rows], values[rows], coefficients[rows])
        total: Floats = (table.effects @ summands.T).T
        return total

    def rates(self, states: Floats, delayed: Floats | float) -> Floats:
        rates = super().rates(states, delayed)
        rates[np.where(rates < 0, states < self._stops[0], states > self._stops[1])] = 0
        return rates

    def _bounded(self, table: _Table, states: Floats, values: Floats, coefficients: Floats) -> Floats:
        """(n, terms), at states where some feature has passed its range."""
        domain, (least, most) = self._domain, table.ranges
        edge = np.clip(states, domain.low, domain.high)
        beyond = states - edge
        shares = ratio(beyond, domain.high - domain.low)
        nudges = np.abs(shares).max(axis=1, keepdims=True) / _NUDGE
        nearest = np.vstack([edge, edge - ratio(beyond, nudges)])
        at_edge, inside = np.split(evaluate(table.features, self.variables, nearest), 2)
        values = np.where(np.isnan(values), at_edge, values)

        def within(reach: Floats | float) -> Floats:
            limited = np.clip(values, np.fmin(least, at_edge - reach), np.fmax(most, at_edge + reach))
            return np.asarray(limited[:, table.feature_of] * coefficients)

        stopped, continued = within(0.0), within(np.abs(at_edge - inside) * nudges)
        growth = continued - stopped
        fading = np.clip(np.sign(growth) * shares[:, table.effect_of], 0, 1) * table.curved
        return np.asarray(continued - fading * growth if self.channel == "drift" else continued)


def _is_linear(values: Floats, column: Floats) -> bool:
    values, column = values - values.mean(), column - column.mean()
    return bool((values @ column) ** 2 >= _COLLINEAR * (values @ values) * (column @ column))
