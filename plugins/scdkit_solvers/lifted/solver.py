"""The plugin itself, which can be listed without importing numba."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Lt

from scdkit import Problem, Solution, Solver


@dataclass(frozen=True)
class Lifted(Solver):
    """Bayesian selection of each variable's noise terms, started from a lifted fit. It needs no tuning.

    Args:
        threshold: Edges with a higher inclusion probability are kept. One half makes the fewest errors; lower finds
            more edges and more false ones.
    """

    threshold: Annotated[float, Ge(0.01), Lt(1)] = 0.5

    def solve(self, problem: Problem) -> Solution:
        from scdkit_solvers.lifted.estimator import estimate, load_kernels

        load_kernels()
        return estimate(problem, self.threshold)
