"""The terms on offer: a feature at a delay, numbered `feature * lags + delay`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from scdkit import DriftProblem
from scdkit_solvers.lifted.kernels import Bools, Floats, Ints
from scdkit_solvers.missing_physics.columns import in_blocks, term_values
from scdkit_solvers.missing_physics.library import WIDER, Library
from scdkit_solvers.missing_physics.readings import Readings

KINDS = 12  # three families, delayed or not, on the effect alone or not
OWN_LINEAR, CROSSING_LINEAR = 0, 1  # the first two
_TYPICAL_POOL = 12  # terms
_MOST_WIDENED_TOGETHER = 32  # variables; the products of more would cost more than the rest of the fit


@dataclass(frozen=True, eq=False)
class Offer:
    """Some features at one delay.

    Attributes:
        effects: The variables that they are offered to.
        kinds: (effects, features), as the prior groups them; `KINDS` where one is not allowed.
        paired: Whether each is tested as its change since that earlier row, and so with its present value. A smooth
            cause may act through its rate of change, of which no single row shows anything.
    """

    effects: Ints
    features: Ints
    delay: int
    kinds: Ints
    paired: bool = False


@dataclass(frozen=True, eq=False)
class Equation:
    """One variable's missing physics in standardised terms, the constant first."""

    terms: Ints
    coefficients: Floats

    @property
    def has_terms(self) -> bool:
        return len(self.terms) > 1

    def on(self, terms: Ints) -> Floats:
        """The coefficients of these terms; 0 for one that it lacks."""
        return np.asarray((terms[:, None] == self.terms) @ self.coefficients)


class Candidates:
    """Below `lags`, offer k is the dictionary's features at delay k; the first is of the present state.

    Attributes:
        effects: The variables whose drift is sought and that have the steps for it.
        lags: The longest lag on offer.
        projections: For each effect, what takes out its background, if there is any.
    """

    def __init__(self, problem: DriftProblem, readings: Readings, effects: Ints) -> None:
        self.problem, self.readings, self.effects = problem, readings, effects
        asked = problem.lags or problem.transitions.usual_lags
        self.lags = max(min(asked, int(readings.transitions.history.max())), 1)
        self._earlier = np.array([readings.transitions.earlier(delay) for delay in range(self.lags)])
        self.library = Library(problem)
        self.library.add(problem.dictionary.features(problem.series.names))
        self.offers = [self._offer(effects, np.arange(1, len(self.library.features)))]
        base = self.offers[0]
        delayed_kinds = np.where(base.kinds < KINDS, base.kinds + KINDS // 2, KINDS)
        self.offers += [Offer(effects, base.features, k, delayed_kinds) for k in range(1, self.lags)]
        spans = sorted({1, self.lags - 1}) if self.lags > 1 else []
        self.offers += [Offer(effects, base.features, k, delayed_kinds, paired=True) for k in spans]
        controls, intervals = problem.controls, problem.transitions.intervals
        self.projections = {i: controls.projection(i, intervals) for i in effects.tolist()} if controls else {}
        self._typical_projection = controls.projection(None, intervals) if controls else None
        self._widened = False
        self.expansions: dict[bytes, Any] = {}

    def widen(self, suspects: Callable[[], Mapping[int, Ints]]) -> None:
        """Offer the wider families: of all the variables, or where those are many, of each effect's suspects."""
        names, families = self.problem.series.names, self.problem.dictionary.wider("drift")
        if self._widened or not families:
            return
        self._widened = True
        groups = [(self.effects, list(names))]
        if len(names) > _MOST_WIDENED_TOGETHER:
            groups = [(np.array([i]), [names[j] for j in sorted({i, *causes})]) for i, causes in suspects().items()]
        features = [[feature for family in families for feature in family.features(some)] for _, some in groups]
        if not any(features):
            return
        self.library.add(chain.from_iterable(features), wider=True)
        self.forget_atoms()
        for (effects, _), offered in zip(groups, features, strict=True):
            places = self.library.places(offered)
            if len(places := places[self.library.families[places] == WIDER]):
                self.offers.append(self._offer(effects, places))

    def numbers(self, offer: Offer) -> Ints:
        return offer.features * self.lags + offer.delay

    def depends(self, terms: Ints) -> Bools:
        """(terms, p)."""
        return self.library.depends[terms // self.lags]

    def family_of(self, term: int) -> list[int]:
        """The term, those that divide it, and its feature of the present state: each is hard to judge alone."""
        feature, delay = divmod(term, self.lags)
        return [term, *(divisor * self.lags + delay for divisor in self.library.divisors(feature)), term - delay]

    def divisions(self, terms: Ints) -> Bools:
        """(terms, terms), whether the second (column) is a lower power in the first (row)."""
        places, divides = {term: k for k, term in enumerate(terms.tolist())}, np.zeros((len(terms),) * 2, dtype=bool)
        for term, place in places.items():
            feature, delay = divmod(term, self.lags)
            for divisor in self.library.divisors(feature):
                if (other := places.get(divisor * self.lags + delay)) is not None:
                    divides[place, other] = True
        return divides

    def kinds(self, effect: int, terms: Ints) -> Ints:
        features, delays = np.divmod(terms, self.lags)
        return np.asarray(self._present_kinds(np.array([effect]), features)[0] + np.where(delays > 0, KINDS // 2, 0))

    def instruments(self, terms: Ints) -> Floats:
        """(terms, rows), the terms as they were known before each step."""
        return self.values(terms, self._past, self._past)

    def anomalies(self, terms: Ints) -> Floats:
        """The instruments less their background, for screening them for all the effects at once."""
        instruments = self.instruments(terms)
        return self._typical_projection.anomalies(instruments) if self._typical_projection else instruments

    def fresher_instruments(self, effect: int, terms: Ints) -> Floats:
        """The same, but with the other variables' readings at the step's start, whose errors are not the effect's."""
        instruments, others = self.instruments(terms), ~self.depends(terms)[:, effect]
        instruments[others] = self.values(terms[others], self._latest, self._latest)
        return instruments

    def acting(self, stepwise: bool) -> Floats:
        """The atoms at which the terms are taken to act from each row to the next."""
        return self.start if stepwise else self._middle

    def totals(self, equations: Mapping[int, Equation], present: Floats) -> Floats:
        """(p, rows), each equation's value, with the terms that have no delay taken at these atoms."""
        totals = np.zeros(self.readings.durations.shape)
        effects = list(equations)
        for some in (effects[block] for block in in_blocks(len(effects), present.shape[1] * _TYPICAL_POOL)):
            terms, places = np.unique(np.concatenate([equations[i].terms for i in some]), return_inverse=True)
            table = np.zeros((len(some), len(terms)))
            owners = np.repeat(np.arange(len(some)), [len(equations[i].terms) for i in some])
            table[owners, places] = np.concatenate([equations[i].coefficients for i in some])
            totals[some] = table @ self.values(terms, present)
        return totals

    def known_rows(self, terms: Ints) -> Bools:
        """(rows,), whether a step has the history that these terms read, with none of their causes in a long gap."""
        readings, delays = self.readings, terms % self.lags
        known = readings.transitions.history >= delays.max()
        for delay in np.unique(delays) if readings.incomplete else ():
            causes = self.depends(terms[delays == delay]).any(axis=0)
            known &= ~np.take(readings.unknown[causes].any(axis=0), self._earlier[delay])
        return np.asarray(known)

    def values(self, terms: Ints, present: Floats, recorded: Floats | None = None) -> Floats:
        """(terms, rows), from atoms: `present` for the terms without a delay, and the recorded path for the others."""
        features, delays = np.divmod(terms, self.lags)
        recorded = self.start if recorded is None else recorded
        return term_values(self.library.factors(features), delays, self._earlier, present, recorded)

    @cached_property
    def start(self) -> Floats:
        """The atoms at each row."""
        return self.library.atoms(self.readings.path)

    @cached_property
    def _middle(self) -> Floats:
        return self.library.atoms(self.readings.middles_of(self.readings.path))

    @cached_property
    def _past(self) -> Floats:
        return self.start if self.readings.past is self.readings.path else self.library.atoms(self.readings.past)

    @cached_property
    def _latest(self) -> Floats:
        return self._past if self.readings.latest is self.readings.past else self.library.atoms(self.readings.latest)

    def forget_atoms(self) -> None:
        for name in ("start", "_middle", "_past", "_latest"):
            vars(self).pop(name, None)

    def _offer(self, effects: Ints, features: Ints) -> Offer:
        barred = (~self.problem.allowed[effects]).astype(np.float32) @ self.library.depends[features].T > 0
        kinds = np.where(barred, KINDS, self._present_kinds(effects, features))
        return Offer(effects, features, 0, kinds)

    def _present_kinds(self, effects: Ints, features: Ints) -> Ints:
        depends = self.library.depends[features]
        crossing = depends.sum(axis=1) > depends[:, effects].T
        return np.asarray(2 * self.library.families[features] + crossing)


def describe(kinds: Ints) -> tuple[Bools, Ints, Bools]:
    """Whether each kind is delayed, its family, and whether it involves a variable other than the effect."""
    return kinds >= KINDS // 2, kinds % (KINDS // 2) // 2, kinds % 2 == 1
