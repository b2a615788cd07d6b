"""The Solver interface: sparse noise coefficients from features and residuals."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Literal, TypeVar

from scdkit.arrays import Bools, Floats, Ints
from scdkit.interfaces.drift_problem import DriftProblem, DriftSolution
from scdkit.interfaces.plugin import Plugin
from scdkit.series.collinearity import can_show_relations, linear_relations
from scdkit.series.transitions import Transitions
from scdkit.threads import map_on_threads

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """`residuals[k, i]` is noise of amplitude `coefficients[i] @ features[k]`, for n steps, p variables, m features.

    The arrays are read-only and finite, and steps are in time order within each trajectory.

    Attributes:
        variables: The p column names.
        features: (n, m), at the start of each step.
        residuals: (n, p), each step's change less the drift, divided by the square root of its duration.
        states: (n, p), the variables at the start of each step.
        durations: (n,), each step's length in time.
        transitions: The steps, runs and outages of the whole record. This and the next three are None only in a
            problem that was made by hand.
        rows: (n,), the row of `transitions` at which each step starts.
        times: (n,), when it starts.
        runs: (n,), its trajectory. The runs come in an order of the core's choosing.
        depends: (m, p), whether feature f depends on variable j.
        allowed: (p, m), whether row i may use feature f. The core zeroes all other coefficients.
        required: (p, p), whether row i must use some feature that depends on variable j.
        step_weights: (n, p), how much of one independent step each residual is worth. 0 marks one that does not exist,
            because its variable was not observed. None means 1 throughout; only a solver that `weighs_steps` gets any.
        known_variances: (n, p), variance that each residual has beside the noise, from errors of measurement. None
            means 0; only a solver that `weighs_steps` gets any.
        reaction_variances: (n, p), the variance that the drift's reactions would give each residual in a system of
            size 1, if the dictionary offers it. A solver may add any multiple of it: see `Solution.reaction_scales`.
        reaction_depends: (p, p), whether that variance of i (row) depends on j (column).
        rest_state: Where the told drift comes to rest, by the index of each variable that it pins down. Noise often
            dies out there, as it does when a population does.
        previous: The answer from a round before, for the same steps and features. Since then the drift or the estimated
            states have moved.
        settled: (p,), given with `previous`: whether a row's steps moved too little to be worth fitting again.
        seed: The only source of randomness that a solver may use.
        n_jobs: How many threads it may use; at least 1.
    """

    variables: tuple[str, ...]
    features: Floats
    residuals: Floats
    states: Floats
    durations: Floats
    depends: Bools
    allowed: Bools
    required: Bools
    transitions: Transitions | None = None
    rows: Ints | None = None
    times: Floats | None = None
    runs: Ints | None = None
    step_weights: Floats | None = None
    known_variances: Floats | None = None
    reaction_variances: Floats | None = None
    reaction_depends: Bools | None = None
    previous: "Solution | None" = None
    settled: Bools | None = None
    rest_state: Mapping[int, float] = field(default_factory=dict)
    seed: int = 0
    n_jobs: int = 1

    @cached_property
    def relations(self) -> list[tuple[Ints, Floats]]:
        """Each group of exactly collinear features, with rows of loadings that sum its standardised members to 0."""
        if self.step_weights is None:
            return linear_relations(self.features)
        # An estimated value need not keep a relation.
        complete = self.features[self.step_weights[:, self.step_weights.any(axis=0)].all(axis=1)]
        return linear_relations(complete if can_show_relations(complete) else self.features)

    def map_rows(self, solve_row: Callable[[int, threading.Event], T]) -> list[T]:
        """Call `solve_row(i, stop)` for each row on `n_jobs` threads, with a progress bar.

        `stop` is set on Ctrl-C: a long row should look at it now and then, and return anything at all once it is set.
        """
        return map_on_threads(solve_row, self.residuals.shape[1], self.n_jobs, "Fitting variables")


@dataclass(frozen=True, eq=False)
class Solution:
    """Row i's noise variance is `(intercepts[i] + coefficients[i] @ features)² + floors[i]`, plus its reactions' share.

    Attributes:
        coefficients: (p, m). A feature is selected where its coefficient is not zero.
        evidence: (p, m), larger for likelier features; the coefficients' sizes by default.
        standard_errors: (p, m), read where a feature is selected.
        intercepts: (p,), the constant in each amplitude, which is never an edge.
        intercept_errors: (p,), their standard errors.
        floors: (p,) or (n, p), the variance that remains where the amplitude is zero.
        reaction_scales: (p,), the multiple of `Problem.reaction_variances` in each variance: one over the system size,
            or 0 where the data does not show that noise.
        edge_probabilities: (p, p), the probability that j (column) drives i (row). Replaces `evidence` as edge score.
        ambiguities: Pairs of a row and a group of variables that the data cannot tell apart as its causes. The core
            adds those whose features are exactly collinear.
        notes: Plain sentences for the user.
    """

    coefficients: Floats
    evidence: Floats | None = field(default=None, kw_only=True)
    standard_errors: Floats | None = field(default=None, kw_only=True)
    intercepts: Floats | None = field(default=None, kw_only=True)
    intercept_errors: Floats | None = field(default=None, kw_only=True)
    floors: Floats | None = field(default=None, kw_only=True)
    reaction_scales: Floats | None = field(default=None, kw_only=True)
    edge_probabilities: Floats | None = field(default=None, kw_only=True)
    ambiguities: Sequence[tuple[int, Sequence[int]]] = field(default=(), kw_only=True)
    notes: Sequence[str] = field(default=(), kw_only=True)


class Solver(Plugin, ABC):
    """An estimator of the noise amplitudes. Write `solve`.

    Attributes:
        residuals: `"refined"` integrates the drift across each step and removes the missing physics; `"euler"`
            takes one plain Euler step of the told drift, as the paper does.
        weighs_steps: Whether `solve` heeds `step_weights` and `known_variances`. If not, it gets only the steps in
            which every variable was observed.
    """

    kind = "solver"
    residuals: ClassVar[Literal["refined", "euler"]] = "refined"
    weighs_steps: ClassVar[bool] = False

    @abstractmethod
    def solve(self, problem: Problem) -> Solution:
        """Estimate every row's coefficients."""

    def solve_drift(self, problem: DriftProblem) -> DriftSolution | None:
        """Find the physics that the told drift lacks. None, the default, leaves that to the default solver."""
        return None
