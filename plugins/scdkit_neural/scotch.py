"""The scotch baseline: its options and its units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from annotated_types import Ge, Gt, Lt

from scdkit import Context, EdgeScores, TimeSeries
from scdkit_neural.base import JaxBaseline
from scdkit_neural.windows import cut


@dataclass(frozen=True)
class Scotch(JaxBaseline):
    """SCOTCH (Wang, Jennings and Gong, 2024): a latent neural SDE with a variational posterior over graphs.

    One graph gates both the drift and the noise, so an edge may be of either kind.

    Args:
        threshold: An edge needs a posterior probability above this.
        sparsity: The prior's cost of an edge, in nats; larger gives fewer edges. For n steps it is √n by default,
            which can exceed what a weak edge is worth, and "log" is log n.
        observation_noise: The Laplace scale of the observations, as a share of each variable's typical step.
        iterations: Adam steps.
        learning_rate: The networks' step size; the edge logits take ten times as much.
        width: The width of every hidden layer.
        window: The steps in each training path; longer runs are cut.
        batch: The paths in each Adam step, each with a graph of its own.
    """

    example_options: ClassVar[Mapping[str, Any]] = {"iterations": 300, "learning_rate": 0.01, "width": 16, "window": 2}
    threshold: Annotated[float, Gt(0), Lt(1)] = 0.5
    sparsity: Annotated[float, Ge(0)] | Literal["log"] | None = None
    observation_noise: Annotated[float, Gt(0)] = 0.1
    iterations: Annotated[int, Ge(1)] = 2000
    learning_rate: Annotated[float, Gt(0)] = 0.003
    width: Annotated[int, Ge(2)] = 32
    window: Annotated[int, Ge(1)] = 8
    batch: Annotated[int, Ge(1)] = 16

    def fit(self, series: TimeSeries, context: Context) -> EdgeScores:
        from scdkit_neural.latent_sde import Objective
        from scdkit_neural.variational import edge_probabilities

        windows, step_sizes = cut(series, self.window)
        steps = windows.real.sum()
        sparsity = (
            np.sqrt(steps) if self.sparsity is None else np.log(steps) if self.sparsity == "log" else self.sparsity
        )
        probabilities = edge_probabilities(
            windows,
            Objective(step_sizes, self.observation_noise * step_sizes, sparsity, len(windows.real)),
            width=self.width,
            batch=self.batch,
            rate=self.learning_rate,
            iterations=self.iterations,
            rng=np.random.default_rng(context.seed),
        )
        return EdgeScores(probabilities > self.threshold, probabilities)
