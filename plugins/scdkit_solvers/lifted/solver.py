"""The plugin itself, which can be listed without importing numba."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Lt

from scdkit import DriftProblem, DriftSolution, Problem, Solution, Solver


@dataclass(frozen=True)
class Lifted(Solver):
    """Bayesian selection of the noise terms, started from a lifted fit, and of the missing physics. It needs no tuning.

    Args:
        threshold: Edges with a higher inclusion probability are kept. One half makes the fewest errors; lower finds
            more edges and more false ones.
    """

    weighs_steps = True
    threshold: Annotated[float, Ge(0.01), Lt(1)] = 0.5

    def solve(self, problem: Problem) -> Solution:
        from scdkit_solvers.lifted.estimator import estimate, load_kernels

        load_kernels()
        return estimate(problem, self.threshold)

    def solve_drift(self, problem: DriftProblem) -> DriftSolution:
        from scdkit_solvers.missing_physics.estimator import find_missing_physics

        return find_missing_physics(problem, self.threshold)
