"""The paper's estimator: an l1-penalised, stabilised quasi-likelihood, minimised by proximal gradient."""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt
from numpy.typing import NDArray

from scdkit import Problem, Solution, Solver

Floats = NDArray[np.float64]
_SMALLEST_STEP = 1e-30


@dataclass(frozen=True)
class Proximal(Solver):
    """The algorithm of Chen, Shi and Yue as published. Its settings carry the data's units.

    Args:
        c: The stabilising constant added to the variance.
        penalty: The l1 weight on the mean loss; by default 3/n for n steps, or as `penalty_scale` sets it.
        threshold: Coefficients of this size or less are dropped.
        starts: Random starts for each variable; the lowest objective is kept.
        max_iter: Iterations for each start.
        tol: Stop once the proximal gradient's largest entry is this small.
        penalty_scale: Without `penalty`, use this times √(log p / n), the rate at which the paper raises it with p.
    """

    residuals = "euler"
    c: Annotated[float, Gt(0)] = 0.1
    penalty: Annotated[float, Ge(0)] | None = None
    threshold: Annotated[float, Ge(0)] = 0.2
    starts: Annotated[int, Ge(1)] = 5
    max_iter: Annotated[int, Ge(1)] = 2000
    tol: Annotated[float, Gt(0)] = 1e-5
    penalty_scale: Annotated[float, Ge(0)] | None = None

    def solve(self, problem: Problem) -> Solution:
        estimates = np.array(problem.map_rows(lambda row, stop: self._solve_row(problem, row, stop)))
        kept = np.abs(estimates) > self.threshold
        for effect, cause in np.argwhere(problem.required):
            candidates = np.flatnonzero(problem.depends[:, cause] & problem.allowed[effect])
            kept[effect, candidates[np.abs(estimates[effect, candidates]).argmax()]] = True
        return Solution(estimates * kept, evidence=np.abs(estimates), floors=np.full(len(estimates), self.c))

    def _penalty(self, n: int, p: int) -> float:
        if self.penalty is not None:
            return self.penalty
        return 3 / n if self.penalty_scale is None else self.penalty_scale * math.sqrt(math.log(p) / n)

    def _solve_row(self, problem: Problem, row: int, stop: threading.Event) -> Floats:
        allowed, estimate = problem.allowed[row], np.zeros(problem.features.shape[1])
        if not allowed.any():
            return estimate
        penalty = self._penalty(*problem.residuals.shape)
        required = problem.depends[allowed][:, problem.required[row]].any(axis=1)
        objective = Objective(problem.features[:, allowed], problem.residuals[:, row] ** 2, self.c, penalty * ~required)
        # Zero is a stationary point, so the starts are random, with an amplitude of the residuals' size.
        sizes = np.linalg.norm(objective.features, axis=0) * np.sqrt(allowed.sum())
        spread = np.linalg.norm(problem.residuals[:, row]) / np.where(sizes > 0, sizes, np.inf)
        rng, ends = np.random.default_rng([problem.seed, row]), []
        for theta in rng.normal(size=(self.starts, allowed.sum())) * spread:
            for theta in objective.descend(theta, self.max_iter, self.tol):  # noqa: B007, B020
                if stop.is_set():
                    return estimate
            ends.append(theta)
        estimate[allowed] = min(ends, key=objective.value)
        return estimate


@dataclass(frozen=True, eq=False)
class Objective:
    """`mean(log v + r² / v) / 2 + penalties · |θ|`, where `v = (features θ)² + c`."""

    features: Floats
    squared_residuals: Floats
    c: float
    penalties: Floats

    def loss(self, theta: Floats) -> float:
        variance = (self.features @ theta) ** 2 + self.c
        return float((np.log(variance) + self.squared_residuals / variance).sum()) / (2 * len(variance))

    def gradient(self, theta: Floats) -> Floats:
        amplitude = self.features @ theta
        variance = amplitude**2 + self.c
        return (amplitude * (1 - self.squared_residuals / variance) / variance) @ self.features / len(variance)

    def value(self, theta: Floats) -> float:
        return self.loss(theta) + float(self.penalties @ np.abs(theta))

    def descend(self, theta: Floats, max_iter: int, tol: float) -> Iterator[Floats]:
        """The accepted iterates. Each lowers the objective; the trial step is Barzilai and Borwein's."""
        step, value, gradient = 1.0, self.value(theta), self.gradient(theta)
        for _ in range(max_iter):
            while True:
                moved = theta - step * gradient
                trial = np.sign(moved) * np.maximum(np.abs(moved) - step * self.penalties, 0)
                change, trial_value = trial - theta, self.value(trial)
                if trial_value <= value - 1e-4 * (change @ change) / step:
                    break
                step /= 2
                if step < _SMALLEST_STEP:
                    return
            yield trial
            if np.abs(change).max() <= tol * step:
                return
            trial_gradient = self.gradient(trial)
            curvature = change @ (trial_gradient - gradient)
            step = float(change @ change / curvature) if curvature > 0 else 2 * step
            theta, value, gradient = trial, trial_value, trial_gradient
