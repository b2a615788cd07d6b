"""All rows together: search each, average across them, and decide."""

import threading
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from scdkit import Problem, Solution
from scdkit_solvers.compiler import announcing_compilation
from scdkit_solvers.lifted.averaging import SupportPosterior, edge_probabilities
from scdkit_solvers.lifted.basis import Basis
from scdkit_solvers.lifted.candidates import find_candidates
from scdkit_solvers.lifted.collinearity import Relations
from scdkit_solvers.lifted.decision import chosen_model, final_model, rival_groups
from scdkit_solvers.lifted.kernels import Floats
from scdkit_solvers.lifted.pooling import NARROW
from scdkit_solvers.lifted.scaling import ScaledResiduals, observed_steps
from scdkit_solvers.lifted.screening import Screen

_NOTABLE_DISCOUNT = 1.5  # a smaller one changes few edges, and gets no note
_UNLIKE_SIZES = 10.0  # a ratio of system sizes that long steps alone do not give


@cache
def load_kernels() -> None:
    """Solve a tiny row, so that any compiling is announced and happens where Ctrl-C reaches it."""
    values = np.random.default_rng(0).normal(size=(20, 1))
    ones = np.ones((1, 1), dtype=bool)
    problem = Problem(
        variables=("x",),
        features=values,
        residuals=values,
        states=values,
        durations=np.ones(20),
        depends=ones,
        allowed=ones,
        required=~ones,
    )
    basis = Basis(problem, np.arange(20))
    with announcing_compilation():
        find_candidates(problem, 0, basis, ScaledResiduals(problem, 0), None, threading.Event())


class _Steps:
    """A problem with the basis and the screen that its rows share where they have every step."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.basis = problem, Basis(problem, np.arange(len(problem.residuals)))
        self._screen = Screen(self.basis.values) if self.basis.allowed.sum(axis=1).max() > NARROW else None

    def search(self, i: int, residuals: ScaledResiduals, stop: threading.Event) -> SupportPosterior:
        whole, screen = len(residuals.steps) == len(self.problem.residuals), None
        basis = self.basis if whole else Basis(self.problem, residuals.steps)
        if basis.allowed[i].sum() > NARROW:
            screen = self._screen if whole else Screen(basis.values)
        candidates = find_candidates(self.problem, i, basis, residuals, screen, stop)
        return SupportPosterior(candidates, basis, i)


class _Row(NamedTuple):
    problem: Problem  # as it stood when the row was searched
    posterior: SupportPosterior


@dataclass(frozen=True, eq=False)
class _Solution(Solution):
    """It keeps its rows, so that a later round need search only those that have moved."""

    rows: dict[int, _Row] = field(default_factory=dict, kw_only=True, repr=False)


def _searched_rows(problem: Problem) -> tuple[dict[int, _Row], dict[int, ScaledResiduals]]:
    """Also each one's scaled residuals, which are too large to keep for a later round."""
    kept, steps = {}, _Steps(replace(problem, previous=None))
    if isinstance(problem.previous, _Solution) and problem.settled is not None:
        kept = {i: row for i, row in problem.previous.rows.items() if problem.settled[i]}
    noisy = (
        i for i in range(len(problem.variables)) if i in kept or problem.residuals[observed_steps(problem, i), i].any()
    )
    scaled = {i: ScaledResiduals(kept[i].problem if i in kept else problem, i) for i in noisy}
    found = problem.map_rows(
        lambda i, stop: steps.search(i, scaled[i], stop) if i in scaled and i not in kept else None
    )
    rows = kept | {i: _Row(steps.problem, posterior) for i, posterior in enumerate(found) if posterior}
    return dict(sorted(rows.items())), scaled


def estimate(problem: Problem, threshold: float) -> Solution:
    (n, p), (searched, scaled) = problem.residuals.shape, _searched_rows(problem)
    rows = {i: row.posterior for i, row in searched.items()}
    probabilities, relations = edge_probabilities(rows, problem.required), Relations(problem)
    coefficients, errors = np.zeros((2, p, problem.features.shape[1] + 1))
    floors, reaction_scales, ambiguities = np.zeros((n, p), order="F"), np.zeros(p), []
    for i, (own_problem, posterior) in searched.items():
        groups, residuals = rival_groups(posterior), scaled[i]
        ambiguities += [(i, posterior.causes[group].tolist()) for group in groups]
        start, reactions = chosen_model(posterior, groups, threshold)
        model = final_model(posterior.candidates, start, reactions, own_problem, residuals)
        coefficients[i], errors[i], reaction_scales[i] = model.coefficients, model.standard_errors, model.reaction_scale
        floors[:, i] = np.interp(np.arange(n), residuals.steps, model.floor)
        probabilities[i] += _beyond_the_amplitude(problem, i, posterior, relations)
    return _Solution(
        coefficients[:, :-1],
        standard_errors=errors[:, :-1],
        intercepts=coefficients[:, -1],
        intercept_errors=errors[:, -1],
        floors=floors,
        reaction_scales=None if problem.reaction_variances is None else reaction_scales,
        edge_probabilities=np.where(problem.required, 1.0, probabilities.clip(0, 1)),
        ambiguities=ambiguities,
        notes=[*_discount_notes(problem, rows), *_system_size_notes(problem, reaction_scales)],
        rows=searched,
    )


def _beyond_the_amplitude(problem: Problem, row: int, posterior: SupportPosterior, relations: Relations) -> Floats:
    """How the reactions, and the other ways of writing tied features, change the probability of each cause."""
    features, none = posterior.candidates.columns.features[:-1], np.zeros(len(problem.variables), dtype=bool)
    ways, depends = relations.ways(features, problem.allowed[row]), problem.depends[features]
    if not ways and problem.reaction_depends is None:
        return np.zeros(len(none))
    reactions = none if problem.reaction_depends is None else problem.reaction_depends[row]
    chances = np.mean([posterior.chances(way, reactions) for way in ways or [depends]], axis=0)
    return np.asarray(chances - posterior.chances(depends, none))


def _discount_notes(problem: Problem, rows: dict[int, SupportPosterior]) -> list[str]:
    discounted = [
        f"{round(1 / row.candidates.weight)} for {problem.variables[i]}"
        for i, row in rows.items()
        if row.candidates.weight < 1 / _NOTABLE_DISCOUNT
    ]
    if not discounted:
        return []
    return [
        "Calm and turbulent spells that no column explains make neighbouring steps repeat each other's evidence about "
        f"the noise. The steps that count as one independent step number about {', '.join(discounted)}. The noise "
        "edges' probabilities allow for that, so a weak cause may have been missed."
    ]


def _system_size_notes(problem: Problem, scales: Floats) -> list[str]:
    reacting = sorted(np.flatnonzero(scales), key=lambda row: scales[row])
    if not reacting or (ratio := scales[reacting[-1]] / scales[reacting[0]]) < _UNLIKE_SIZES:
        return []
    loudest, quietest = problem.variables[reacting[-1]], problem.variables[reacting[0]]
    return [
        f"For its reactions, {loudest} has {ratio:.0f} times as much noise as {quietest}, though one system has one "
        "size. Unless their units differ, other noise is passing for the reactions', and edges may be missing."
    ]
