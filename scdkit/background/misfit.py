"""The evidence for a variable's causes, where the residuals show that its model is wrong.

A likelihood takes the steps for independent draws from the right model. In a real record something is always left, and
any column that follows it is then a sure cause. So each cause is judged again: beside what could be known without it,
and by what the record itself shows of chance.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log1p, sqrt
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import chdtrc, logit

from scdkit.arrays import Bools, Floats, ratio
from scdkit.background.joint_fit import term_price
from scdkit.interfaces.controls import Projection

_LEVEL = 0.01  # of the test of the whole model, and then of each sign of misfit
_BLOCKS = (16, 64)  # into which the record is cut; with fewer, Student's tails would leave no cause any evidence
_NEAR = 1 / 8  # of the record; after a smaller shift a cause may still meet its own effect
_COPIES = 16  # their mean keeps what repeats in a cause, and a sixteenth of the variance of the rest
_FOURTH_MOMENT = 7 / 3  # the variance of m₄ / 3m₂ over that of m₂, for normal values
_RESOLVED = 1e-3  # solvers resolve a probability to about this
_JITTER = 1e-10  # of a sum of squares


def refuted(levels: Sequence[float]) -> bool:
    """Whether any of these p-values is beyond chance, by Bonferroni's bound."""
    return bool(levels) and min(levels) * len(levels) < _LEVEL


@dataclass(frozen=True, eq=False)
class Equation:
    """One variable's regression, in its drift or in the size of its noise. Masks choose among its terms.

    Attributes:
        response: (rows,).
        terms: (count, rows).
        history: (rivals, rows), functions of the variable's own past that its terms may lack.
        background: It holds the steps' precisions too.
        variables: How many there are to choose a cause from.
        worth: How much of an independent step the model takes each for.
    """

    response: Floats
    terms: Floats
    history: Floats
    background: Projection
    variables: int
    worth: float = 1.0

    @cached_property
    def _anomalies(self) -> list[Floats]:
        return [self.background.residuals(each) for each in (self.response, self.terms, self.history)]

    def misfit_levels(self, own: Bools) -> list[float]:
        """The p-values of the signs of wrong terms: the history adds, or the score of the `own` ones varies."""
        _, terms, history = self._anomalies
        excesses = self._added(terms[own], terms[~own]).over_blocks()
        return [self._added(history, terms).level, *(each.level for each in excesses)]

    def log_odds(self, given: float, own: Bools, others: Bools, echo: bool) -> float:
        """Of the cause that has the `own` terms, to which the solver has `given` a probability; inf if that stands.

        `echo` says whether those terms may hold the variable's own past.
        """
        _, every, history = self._anomalies
        terms, controls, surviving, shown, price = every[own], every[others], 1.0, 0.0, self._price
        tested = claimed = self._added(terms, controls)
        season = self.background.residuals(_repeating(claimed.fitted * (self.background.precisions > 0)))[None]
        if self._added(season, np.vstack([controls, terms])).level < _LEVEL:
            # A cause that is just one more copy of its season gets as much of the effect as each of the others.
            tested = self._added(terms, controls := np.vstack([controls, season]))
            surviving = _surviving(tested.share_of(claimed), 1 / _COPIES)
        if (misfit := self._added(history, np.vstack([controls, terms]))).level < _LEVEL:
            # Any variable of a nearly deterministic system follows from its own past. There a cause shows by
            # explaining many times more than all that the history adds.
            shown = tested.gain(price, tested.excesses(), surviving / sqrt(misfit.square))
            before, tested = tested, self._added(terms, np.vstack([controls, history]))
            surviving *= _surviving(tested.share_of(before), 1.0) if echo else 1.0
        excesses = tested.excesses()
        if tested is not claimed:  # the residuals were no shocks, so a slow cause offers only its few swings
            excesses.append(_Excess(1.0, tested.over_shifts.degrees))
        elif excesses:  # the solver had the right terms, and may have seen more in them than this regression
            shown = _evidence(2 * float(logit(np.clip(given, _RESOLVED, 1 - _RESOLVED))) + price, excesses)
        else:
            return np.inf
        return (max(shown, tested.gain(price, excesses, surviving)) - price) / 2

    def is_echo(self, own: Bools, others: Bools) -> bool:
        """Whether the history alone explains as much as the `own` terms do."""
        _, terms, history = self._anomalies
        beside = self._added(terms[own], np.vstack([terms[others], history]))
        return beside.gain(self._price) < self._price and self._added(history, terms[others]).level < _LEVEL

    @property
    def _price(self) -> float:
        return term_price(int(np.count_nonzero(self.background.precisions)), self.variables)

    def _added(self, terms: Floats, controls: Floats) -> "_Addition":
        return _Addition(self._anomalies[0], terms, controls, self.background.precisions, self.worth)


def _surviving(kept: float, missed: float) -> float:
    """The share of an effect that is left if what the rivals miss takes `missed` times as much as they did (Oster)."""
    return float(np.clip(1 - missed * (1 - kept) / kept, 0, 1)) if kept > 0 else 0.0


def _repeating(values: Floats) -> Floats:
    """The sum of the distant shifts that are most like the (rows,) values: their season, of any shape and period."""
    rows, total = len(values), np.zeros(len(values))
    likeness, shifts = irfft(np.abs(rfft(values)) ** 2, rows), np.arange(rows)
    likeness[np.minimum(shifts, rows - shifts) < _NEAR * rows] = -np.inf
    twice, width = np.tile(values, 2), rows // (4 * _COPIES)  # so the copies use up half of all shifts
    for _ in range(_COPIES):
        best = int(likeness.argmax())
        total += twice[rows - best : 2 * rows - best]
        likeness[max(best - width, 0) : best + width + 1] = -np.inf
    return total


class _Excess(NamedTuple):
    """How many times the model's variance a score has, and the degrees of freedom of that estimate."""

    times: float
    degrees: float

    @property
    def level(self) -> float:
        return float(chdtrc(self.degrees, self.times * self.degrees))


def _evidence(square: float, excesses: Sequence[_Excess]) -> float:
    """What a squared z-score is worth under the widest of these laws, each of which is Student's."""
    square = max(square, 0.0)
    worths = ((degrees + 1) * log1p(square / times / degrees) for times, degrees in excesses)
    return min([square, *worths])


class _Addition:
    """What some (count, rows) terms add to the controls, by weighted least squares.

    Attributes:
        fitted: (rows,), their part of the response.
        square: Its squared z-score.
    """

    def __init__(self, response: Floats, terms: Floats, controls: Floats, precisions: Floats, worth: float) -> None:
        projection = Projection(controls, precisions, np.zeros(0, dtype=np.intp))
        novel, left = projection.residuals(terms), projection.residuals(response)
        weighted, floors = novel * precisions, _JITTER * terms**2 @ precisions + np.finfo(float).tiny
        self._gram, self._moments = weighted @ novel.T + np.diag(floors), weighted @ left
        self._coefficients = np.linalg.solve(self._gram, self._moments)
        self.fitted: Floats = self._coefficients @ novel
        self._precisions, self._scores = precisions, precisions * (left - self.fitted)
        explained = self._coefficients @ self._moments
        # That of a step of unit precision. An exact fit leaves rounding, or nothing.
        variance = self._scores @ self._scores / precisions.sum() / worth
        self._variance = variance + _JITTER**2 * explained + np.finfo(float).tiny
        self.square = float(explained / self._variance)

    @property
    def level(self) -> float:
        return float(chdtrc(len(self._gram), self.square)) if len(self._gram) else 1.0

    def share_of(self, other: "_Addition") -> float:
        """How much these terms keep of the effect that they have in the other fit."""
        direction = self._gram @ other._coefficients
        return float(ratio(direction @ self._coefficients, direction @ other._coefficients))

    def gain(self, price: float, excesses: Sequence[_Excess] = (), surviving: float = 1.0) -> float:
        """The evidence of the best few terms, less the price of all but one, by backward elimination."""
        members, best = np.arange(len(self._gram)), 0.0
        while len(members):
            inverse, moments = np.linalg.inv(self._gram[np.ix_(members, members)]), self._moments[members]
            coefficients = inverse @ moments
            square = float(surviving**2 * coefficients @ moments / self._variance)
            best = max(best, _evidence(square, excesses) - price * (len(members) - 1))
            members = np.delete(members, np.argmin(coefficients**2 / inverse.diagonal()))
        return best

    def excesses(self) -> list[_Excess]:
        """Those beyond chance."""
        return [each for each in (*self.over_blocks(), self.over_shifts) if each.level < _LEVEL]

    def over_blocks(self) -> Iterator[_Excess]:
        """From the scores' sums in long blocks and in single steps, each corrected for its leverage.

        A cause that acts in a few bursts has few degrees of freedom (Bell and McCaffrey).
        """
        scores, information, rows = self.fitted * self._scores, self.fitted**2 * self._precisions, len(self.fitted)
        total = information.sum() or np.inf
        for count in (*(each for each in _BLOCKS if each < rows), rows):
            sums, shares = scores, information / total
            if count < rows:
                sums, shares = np.add.reduceat([sums, shares], np.arange(count) * rows // count, axis=1)
            times = sums**2 @ (1 / np.maximum(1 - shares, _JITTER)) / total / self._variance
            yield _Excess(times, max(1 / max(float(shares @ shares), 1 / count) - 1, 1))

    @cached_property
    def over_shifts(self) -> _Excess:
        """From the scores that the terms get when they are shifted far in time.

        Where both columns repeat, only the few shifts that align them count, so each is weighted by its own square.
        """
        size, part = next_fast_len(len(self.fitted), real=True), self.fitted * (self._precisions > 0)
        spectra, far = rfft([part, part**2], size), slice(int(_NEAR * size), -int(_NEAR * size))
        sums, information = irfft(spectra.conj() * rfft([self._scores, self._precisions], size), size)
        squares = ratio(sums[far] ** 2 / self._variance, np.maximum(information[far], _JITTER * information.max()))
        power = np.abs(spectra[0]) ** 2
        degrees = 2 * ratio(power.sum() ** 2, power @ power) / _FOURTH_MOMENT
        return _Excess(float(ratio(squares @ squares, 3 * squares.sum())), max(float(degrees), 1))
