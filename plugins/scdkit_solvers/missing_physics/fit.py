"""One fit of all the variables' missing physics, improved in rounds."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from scdkit import DriftProblem, DriftTerm
from scdkit_solvers.lifted.kernels import Ints
from scdkit_solvers.missing_physics.candidates import Candidates, Equation
from scdkit_solvers.missing_physics.equations import Expansion
from scdkit_solvers.missing_physics.library import CONSTANT
from scdkit_solvers.missing_physics.objective import Objective, objective_of
from scdkit_solvers.missing_physics.posterior import Posterior
from scdkit_solvers.missing_physics.prior import Prior
from scdkit_solvers.missing_physics.screening import Screen, Shortlist
from scdkit_solvers.missing_physics.weights import Weights

SETTLED = 4.0  # squared standard errors by which a round may still move a variable's fit
_SUSPECTS = 6  # causes whose wider families one variable is offered, where not all can be
_RUNAWAY = 3.0  # how many times worse than no terms a flow may forecast a variable


class Fit:
    """Arrays of shape (p, rows) hold rates of change from each row to the next.

    Attributes:
        stepwise: Whether the terms are held across a step, instead of joining the flow.
        rows: Each effect's posterior.
        equations: Each effect's chosen terms.
        responses: What the regressors must explain.
        unexplained: What the model's own change leaves.
        stale: The effects whose posterior rests on residuals that have since moved.
        sound: False once the flow of the chosen terms has run away.
    """

    def __init__(self, candidates: Candidates) -> None:
        self.candidates, self.record, self.prior = candidates, candidates.record, Prior(candidates)
        self.stepwise, self.sound = False, True
        self._rates = self.record.rates(self.record.moves)
        self._take(candidates.problem)
        self.responses = self.unexplained = self._untold
        centres = np.median(self.responses[:, self.record.intervals > 0], axis=1)
        self.equations = {i: Equation(np.array([CONSTANT]), centres[[i]]) for i in candidates.effects.tolist()}
        self._averages, self.stale = dict(self.equations), set(self.equations)
        self.rows: dict[int, Posterior] = {}
        self._shared_at: dict[int, int] = {}

    def resumed(self, problem: DriftProblem) -> Self:
        """A copy for the same data, now that the noise has been fitted."""
        fit = self.copy()
        fit._take(problem)
        fit._forget()
        if problem.amplitudes is not None:
            fit.stale |= set(np.flatnonzero(fit.weights.follows_amplitudes).tolist())
        return fit

    def held(self) -> Self:
        """A copy whose terms are held across each step, chosen again from the same pools."""
        fit = self.copy()
        fit.stepwise, fit.sound, fit.responses = True, True, self._untold
        fit._select({i: row.pool for i, row in self.rows.items()})
        return fit

    @property
    def has_terms(self) -> bool:
        return any(len(equation.terms) > 1 for equation in self.equations.values())

    @property
    def has_delays(self) -> bool:
        return any((equation.terms % self.candidates.lags).any() for equation in self.equations.values())

    def improve(self, rounds: int, delays: bool) -> None:
        """Weigh a new pool for each effect that is stale or has a promising term, until none is."""
        for _ in range(rounds):
            if not self.sound:
                return
            if self.rows and not self.candidates.widened:
                self.candidates.widen({i: row.likeliest_causes(_SUSPECTS) for i, row in self.rows.items()})
                self.prior.count_offers()
            offers = [offer for offer in self.candidates.offers if delays or not offer.delay]
            shortlist = Shortlist(self.screen, offers, self.candidates, self.prior)
            due = self.stale | {i for i, row in self.rows.items() if shortlist.promises(row)}
            if self.weights.shocks:
                due |= {i for i in self.rows if self._shared_at.get(i, 0) < 2}
            if not due:
                return
            self._select({i: shortlist.pool(i, self.equations[i].terms, self.rows.get(i)) for i in sorted(due)})

    @cached_property
    def weights(self) -> Weights:
        residuals, delays = np.zeros_like(self.responses), np.zeros(len(self.responses), dtype=np.int64)
        effects = self.candidates.effects
        residuals[effects] = self.responses[effects]
        residuals -= self.candidates.totals(self._averages, self.candidates.acting(self.stepwise))
        for i, equation in self.equations.items():
            delays[i] = (equation.terms % self.candidates.lags).max()
        weights = Weights(self.record, residuals, delays, self.problem.amplitudes)
        if self.rows:  # before that, the residuals still hold the drift
            weights.share(self.rows)
        return weights

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.candidates, self.weights, {i: fit.terms for i, fit in self.equations.items()}, self.rows)

    def objective(self, effect: int, terms: Ints) -> Objective:
        weights, candidates = self.weights, self.candidates
        columns = candidates.values(np.append(terms, CONSTANT), candidates.acting(self.stepwise))
        columns[-1] = self.responses[effect]
        columns = weights.as_steps(effect, columns)
        columns[-1] -= weights.shared[effect]
        return objective_of(
            candidates.instruments(terms),
            columns,
            weights.precisions[effect],
            self.equations[effect].on(terms),
            self._rates[effect],
            weights.shocks.doubts(effect, terms) if weights.shocks else None,
        )

    def drift_terms(self) -> list[DriftTerm]:
        terms = []
        for i, equation in self.equations.items():
            if len(equation.terms) > 1:
                expansion = Expansion.of(equation.terms, self.candidates)
                terms += expansion.drift_terms(i, expansion.matrix @ equation.on(expansion.terms))
        return terms

    def integrate(self, terms: Sequence[DriftTerm]) -> None:
        """Add to the responses what the regressors' midpoint rule gets wrong about the model's own change."""
        record, candidates = self.record, self.candidates
        if not terms:
            self.responses = self.unexplained = self._untold
            return
        acting = {i: self.equations[i] for i in {term.effect for term in terms}}
        if self.stepwise:
            self.unexplained = self._untold - candidates.totals(acting, candidates.start)
            return
        change = self.problem.change(terms, False, record.path)
        with np.errstate(invalid="ignore", over="ignore"):
            self.unexplained = record.rates(record.moves - change)
            worst = _RUNAWAY * (np.abs(self._untold) + np.abs(self._rates)).sum(axis=1)
            self.sound = bool((np.abs(self.unexplained).sum(axis=1) <= worst).all())
        if self.sound:
            middle = candidates.library.atoms(record.path + change / 2)
            self.responses = self.unexplained + candidates.totals(acting, middle)

    def _select(self, pools: Mapping[int, Ints]) -> None:
        for i, pool in pools.items():
            objective, start = self.objective(i, np.append(CONSTANT, pool)), self.equations[i].terms
            self.rows[i] = Posterior(i, pool, objective, self.candidates, self.prior.log_odds, self.prior.slab, start)
            self._shared_at[i] = self._shared_at.get(i, 0) + bool(self.weights.shocks)
        self.prior.weigh(list(self.rows.values()))
        self.stale = set()
        for i, row in self.rows.items():
            average = row.average()
            if row.objective.distance(average.coefficients - self._averages[i].on(average.terms)) > SETTLED:
                self.stale.add(i)
            self.equations[i], self._averages[i] = row.chosen(), average
        before, precisions = self.responses, self.weights.precisions
        self.integrate(self.drift_terms())
        if self.responses is not before:
            shifts = np.vecdot(precisions, (self.responses - before) ** 2)
            self.stale |= {i for i, row in self.rows.items() if shifts[i] > SETTLED * row.objective.dispersion}
        self._forget()

    def _take(self, problem: DriftProblem) -> None:
        self.problem = problem
        self._untold = self.record.rates(self.record.moves - problem.change((), False, self.record.path))

    def _forget(self) -> None:
        for name in ("weights", "screen"):
            vars(self).pop(name, None)

    def copy(self) -> Self:
        fit = copy.copy(self)
        for name in ("prior", "equations", "_averages", "stale", "_shared_at"):
            setattr(fit, name, copy.copy(getattr(self, name)))
        fit.rows = {i: copy.copy(row) for i, row in self.rows.items()}
        return fit
