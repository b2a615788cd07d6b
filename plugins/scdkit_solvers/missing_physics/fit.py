"""One fit of all the variables' missing physics, improved in rounds."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from scdkit import DriftProblem, DriftTerm
from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.missing_physics.candidates import Candidates
from scdkit_solvers.missing_physics.equations import Expansion
from scdkit_solvers.missing_physics.guess import first_guesses
from scdkit_solvers.missing_physics.library import CONSTANT
from scdkit_solvers.missing_physics.objective import Objective, objective_of
from scdkit_solvers.missing_physics.posterior import Posterior
from scdkit_solvers.missing_physics.prior import Prior
from scdkit_solvers.missing_physics.screening import Screen
from scdkit_solvers.missing_physics.shared_shocks import have_common_cause
from scdkit_solvers.missing_physics.weights import Weights

FEWEST_STEPS = 6  # for a variable to get any term
SETTLED = 4.0  # squared standard errors by which a round may still move a variable's fit
_SAME_WEIGHTS = 0.004  # of the residuals' variance; a smaller move, however significant, leaves the weights alone
_SLIGHT_MOVE = 0.05  # of the residuals' variance; what such a round leaves, the next stage takes up
_SHARED_SWEEPS = 2  # variables that share shocks lean on each other's fit, so each is weighed at least this often
_RUNAWAY = 3.0  # how many times worse than no terms a flow may forecast a variable
_SLIGHT_BIAS = 9.0  # 1.5 standard errors, squared, where an error is half the size of a step
_CROWD = 4.0  # mean causes a variable, above which those of a system with a common shock are taken for its stand-ins
_LEAKAGE = 0.05  # of a variable's drift: the standard error that such stand-ins then add to every term


class Fit:
    """Arrays of shape (p, rows) hold rates of change from each row to the next.

    Attributes:
        stepwise: Whether the terms are held across a step, instead of joining the flow.
        rows: The posterior of each effect for which some term has looked promising.
        equations: Each effect's chosen terms.
        untold: What the told physics leaves.
        responses: What the regressors must explain.
        unexplained: What the model's own change leaves.
        stale: The effects whose posterior rests on residuals that have since moved.
        sound: False once the flow of the chosen terms has run away.
        sharing: Whether each variable's residual is conditioned on the others' shocks.
        confounded: Whether a hidden common cause has been seen to leak into many terms.
    """

    def __init__(self, problem: DriftProblem, candidates: Candidates, stepwise: bool) -> None:
        self.candidates, self.readings, self.prior = candidates, candidates.readings, Prior(candidates)
        self.problem, self.stepwise = problem, stepwise
        self.sound, self.sharing, self.confounded = True, False, False
        rates, self._path = self.readings.rates(self.readings.moves), self.readings.path
        self.untold = rates - self.readings.rates(self.problem.change((), False, self.readings.path))
        self._worst_errors = _RUNAWAY * (np.abs(self.untold) + np.abs(rates)).sum(axis=1)
        self.responses = self.unexplained = self.untold
        self.equations = first_guesses(candidates, self.untold, self.stepwise)
        self._averages = dict(self.equations)
        self.stale = {i for i, guess in self.equations.items() if guess.has_terms or self.problem.required[i].any()}
        self.rows: dict[int, Posterior] = {}
        self._sweeps: Counter[int] = Counter()

    def copy(self) -> Self:
        fit = copy.copy(self)
        for name in ("prior", "equations", "stale", "_averages", "_sweeps"):
            setattr(fit, name, copy.copy(getattr(self, name)))
        fit.rows = {i: copy.copy(row) for i, row in self.rows.items()}
        return fit

    def set_aside(self) -> None:
        """Free the tables that can be worked out again, while the noise is fitted."""
        self._forget()
        self.candidates.forget_atoms()

    def resumed(self, problem: DriftProblem) -> Self:
        """A copy of one that was set aside, for the same data, now that the noise has been fitted."""
        fit = self.copy()
        fit.problem = problem
        fit.stale |= {i for i in fit.rows if fit.weights.follows_amplitudes[i]}
        return fit

    def held(self) -> Self:
        """A copy whose terms are held across each step, chosen again from the same pools.

        Its first weights come from the flow's forecast errors. The flow's own residuals would mislead it: taken at
        the middle of the step, they mix the shocks.
        """
        fit = self.copy()
        steady = {i: equation for i, equation in self.equations.items() if not equation.has_terms}
        fit.weights = self._weights_for(self.unexplained - self.candidates.totals(steady, self.candidates.start))
        fit.stepwise, fit.confounded, fit.responses, fit._path = True, False, self.untold, self.readings.path
        fit._select({i: row.pool for i, row in self.rows.items()})
        return fit

    @property
    def has_terms(self) -> bool:
        return any(equation.has_terms for equation in self.equations.values())

    def improve(self, rounds: int, delays: bool) -> None:
        """Weigh a new pool for each effect that is stale or has a promising term, until none is.

        Real data always has such a term, so a round after the first that moves no fit by much is the last.
        """
        for repeat in range(rounds):
            if not self.sound:
                return
            offers = [offer for offer in self.candidates.offers if delays or not offer.delay]
            shortlist = self.screen.shortlist(offers, self.prior)
            due = self.stale | {i for i in self.equations if shortlist.promises(i, self.rows.get(i))}
            if self.weights.shocks:
                due |= {i for i in self.rows if self._sweeps[i] < _SHARED_SWEEPS}
            if not due:
                return
            pools = {i: shortlist.pool(i, self.equations[i].terms, self.rows.get(i)) for i in sorted(due)}
            if self._select(pools) < _SLIGHT_MOVE and repeat:
                return

    def share(self) -> None:
        """Only once each variable has been fitted alone: drift that two of them lack would pass for a shared shock."""
        if self.sound and not self.sharing and self.weights.share(self.rows):
            vars(self).pop("screen", None)
        if self.sound and not self.sharing:
            self.stale |= {i for i in self.rows if self.weights.singular[i]}
        self.sharing = True

    def widen(self) -> None:
        self.candidates.widen(lambda: self.screen.suspects())
        self.prior.count_offers()

    @cached_property
    def weights(self) -> Weights:
        fitted = self.candidates.totals(self._averages, self.candidates.acting(self.stepwise))
        return self._weights_for(np.subtract(self.responses, fitted, out=fitted))

    def _weights_for(self, residuals: Floats) -> Weights:
        """It takes over the (p, rows) residuals."""
        candidates = self.candidates
        residuals[np.setdiff1d(range(len(residuals)), candidates.effects, assume_unique=True)] = 0.0
        if controls := self.problem.controls:
            for i, less_background in candidates.projections.items():
                residuals[i] = less_background(residuals[i] + controls.levels[i])
        usable = np.ones(residuals.shape, dtype=bool)
        for i in self.rows:
            known = candidates.known_rows(self.equations[i].terms)
            if np.count_nonzero(self.readings.durations[i] * known) >= FEWEST_STEPS:
                usable[i] = known
        weights = Weights(self.readings, residuals, usable, self.problem.amplitudes)
        if self.sharing:
            weights.share(self.rows)
        return weights

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.candidates, self.weights, self.equations, self.rows)

    def objective(self, effect: int, terms: Ints) -> Objective:
        weights, candidates, present = self.weights, self.candidates, self.equations[effect].on(terms)
        columns = candidates.values(np.concatenate([terms, [CONSTANT]]), candidates.acting(self.stepwise))
        controls = self.problem.controls
        columns[-1] = self.responses[effect] + (controls.levels[effect] if controls else 0.0)
        columns = weights.as_steps(effect, columns)
        columns[-1] -= weights.shared[effect]
        withheld_variances = weights.shocks.withheld_variances(effect, terms) if weights.shocks else None
        fresher, precisions = self._trusts_latest_readings(effect), weights.precisions[effect]
        instruments = candidates.fresher_instruments(effect, terms) if fresher else candidates.instruments(terms)
        if controls:
            less_background = controls.projection(effect, precisions)
            instruments, columns = less_background(instruments), less_background(columns)
        rates = self.readings.rates(self.readings.moves[:, effect])
        objective = objective_of(instruments, columns, precisions, present, rates, withheld_variances)
        if weights.singular[effect]:  # any term then stands in two equations at least, on the same evidence
            objective = objective.discounted(2)
        return objective.discounted(1 + _LEAKAGE**2 * objective.distance(present)) if self.confounded else objective

    def _trusts_latest_readings(self, effect: int) -> bool:
        """They say more of a cause than the row before does, and the calibrated path keeps their errors out.

        Shared shocks would bring the errors back, and so would sensors that err together. Both show as a correlation of
        the residuals.
        """
        if not self.readings.error_share or self.weights.shocks:
            return False
        partners = np.delete(self.weights.correlation[effect], effect)
        together = np.count_nonzero(self.weights.precisions[effect]) * partners @ partners - len(partners)
        return bool(self.readings.error_share * together < _SLIGHT_BIAS)

    def drift_terms(self) -> list[DriftTerm]:
        terms = []
        for i, equation in self.equations.items():
            if equation.has_terms:
                expansion = Expansion.of(equation.terms, self.candidates)
                terms += expansion.drift_terms(i, expansion.matrix @ equation.on(expansion.terms))
        return terms

    def integrate(self, terms: Sequence[DriftTerm]) -> None:
        """Add to the responses what the regressors get wrong about the change under these, the equations' terms.

        They follow a midpoint rule, and straight lines through missing cells; the model does neither.
        """
        readings, candidates, regressed = self.readings, self.candidates, self.candidates.acting(self.stepwise)
        acting = {i: self.equations[i] for i in {term.effect for term in terms}}
        change = self._change(terms) if terms and (readings.patchy or not self.stepwise) else None
        if change is not None and readings.patchy:
            self._path = readings.bridged(change)
            change = self._change(terms)
        if change is None:  # the regressors stand as they are
            self.sound, self._path = self.stepwise or not terms, readings.path
            self.responses = self.untold
            self.unexplained = self.untold - candidates.totals(acting, regressed) if acting else self.untold
            return
        self.unexplained = readings.rates(readings.moves_of(self._path) - change)
        self.responses = self.unexplained + candidates.totals(
            acting, regressed if self.stepwise else self._middle(change)
        )
        if readings.patchy and not self.stepwise:
            self.responses += candidates.totals(acting, regressed)
            self.responses -= candidates.totals(acting, candidates.library.atoms(readings.middles_of(self._path)))

    def _change(self, terms: Sequence[DriftTerm]) -> Floats | None:
        """None if it runs away."""
        with np.errstate(invalid="ignore", over="ignore"):
            change = self.problem.change(terms, self.stepwise, self._path)
            errors = np.abs(self.readings.rates(self.readings.moves - change)).sum(axis=1)
        return change if (errors <= self._worst_errors).all() else None

    def _middle(self, moves: Floats) -> Floats:
        return self.candidates.library.atoms(self._path + moves / 2)

    def _select(self, pools: Mapping[int, Ints]) -> float:
        """Weigh these pools. Returns the most that a fit or its response moved, over the variance of its residuals."""
        weights, earlier = self.weights, self.responses
        for i, pool in pools.items():
            objective, start = self.objective(i, np.concatenate([[CONSTANT], pool])), self.equations[i].terms
            self.rows[i] = Posterior(i, pool, objective, self.candidates, self.prior.log_odds, self.prior.slab, start)
        self._sweeps.update(pools.keys() if weights.shocks else ())
        self.prior.weigh(list(self.rows.values()))
        self.stale, largest = set(), 0.0
        for i, row in self.rows.items():
            average = row.average()
            moved = row.objective.distance(average.coefficients - self._averages[i].on(average.terms))
            if moved > max(SETTLED, _SAME_WEIGHTS * row.objective.steps):
                self.stale.add(i)
            largest = max(largest, moved / row.objective.steps)
            self.equations[i], self._averages[i] = row.chosen(), average
        crowded = sum(row.weights @ row.cause_counts for row in self.rows.values()) > _CROWD * len(self.equations)
        if crowded and not self.confounded and have_common_cause(weights.correlation):
            self.confounded, self.stale, largest = True, set(self.rows), np.inf
        self.integrate(self.drift_terms())
        if self.responses is not earlier:
            shifts = np.vecdot(weights.precisions, (self.responses - earlier) ** 2)
            for i, row in self.rows.items():
                if (moved := shifts[i] / row.objective.dispersion) > SETTLED:
                    self.stale.add(i)
                largest = max(largest, moved / row.objective.steps)
        self._forget()
        return largest

    def _forget(self) -> None:
        for name in ("weights", "screen"):
            vars(self).pop(name, None)
