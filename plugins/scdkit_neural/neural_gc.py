"""The neural_gc baseline: its options and its samples."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, MinLen

from scdkit import Context, DataError, EdgeScores, TimeSeries
from scdkit_neural.base import Floats, JaxBaseline

_FEWEST_SAMPLES = 10
_LEAST_NOISE = 0.01


@dataclass(frozen=True)
class NeuralGC(JaxBaseline):
    """Neural Granger causality (Tank et al., 2021): an MLP for each variable, whose unneeded inputs are shrunk to zero.

    Args:
        lags: The longest lag, in rows.
        penalty: The weight of the first layer's group penalty; larger gives fewer edges.
        groups: "hierarchical" penalises older lags more, "series" has a group for each input series, and "sparse"
            adds one for each series and lag.
        ridge: The weight of the later layers' squared weights.
        hidden: The width of each hidden layer.
        learning_rate: The first step size; it is halved whenever the loss fails to fall.
        iterations: The most proximal gradient steps to take.
        threshold: An edge needs a first-layer norm above this.
        standardize: Centre and scale each column first.
        penalty_scale: Without `penalty`, a variable's is this times σ √(log(p + 1) / n), where σ is its noise.
    """

    lags: Annotated[int, Ge(1)] = 5
    penalty: Annotated[float, Gt(0)] | None = None
    groups: Literal["hierarchical", "series", "sparse"] = "hierarchical"
    ridge: Annotated[float, Ge(0)] = 0.01
    hidden: Annotated[tuple[Annotated[int, Ge(1)], ...], MinLen(1)] = (32,)
    learning_rate: Annotated[float, Gt(0)] = 0.05
    iterations: Annotated[int, Ge(1)] = 3000
    threshold: Annotated[float, Ge(0)] = 0.0
    standardize: bool = True
    penalty_scale: Annotated[float, Gt(0)] = 7

    def fit(self, series: TimeSeries, context: Context) -> EdgeScores:
        from scdkit_neural.cmlp import Regression, input_norms
        from scdkit_neural.layers import single

        runs = [values for _, values in series.segments()]
        if (samples := sum(max(len(run) - self.lags, 0) for run in runs)) < _FEWEST_SAMPLES:
            raise DataError(
                f"Too few steps for lags={self.lags}: neural_gc has {samples} samples and needs {_FEWEST_SAMPLES}. "
                "Lower lags, or give longer unbroken runs."
            )
        rows = np.concatenate(runs)
        centre, spread = (rows.mean(axis=0), rows.std(axis=0)) if self.standardize else (0.0, 1.0)
        windows = np.array([run[end - self.lags : end + 1] for run in runs for end in range(self.lags, len(run))])
        windows = (windows - centre) / spread
        past, rng, norms = single(windows[:, :-1]), np.random.default_rng(context.seed), np.zeros((rows.shape[1],) * 2)
        for effect in range(len(norms)):
            penalty = self.penalty or self.penalty_scale * _noise_penalty(windows[:, :, effect], len(norms))
            norms[effect] = input_norms(
                Regression(past, single(windows[:, -1, effect]), penalty, self.ridge),
                groups=self.groups,
                hidden=self.hidden,
                rate=self.learning_rate,
                iterations=self.iterations,
                rng=rng,
            )
        return EdgeScores(norms > self.threshold, norms)


def _noise_penalty(windows: Floats, p: int) -> float:
    """The lasso's usual rate, with the noise taken as what the target's own past leaves unexplained."""
    centred = windows - windows.mean(axis=0)
    past, target = centred[:, :-1], centred[:, -1]
    noise = (target - past @ np.linalg.lstsq(past, target)[0]).std()
    return float(max(noise, _LEAST_NOISE * target.std()) * np.sqrt(np.log(p + 1) / len(target)))
