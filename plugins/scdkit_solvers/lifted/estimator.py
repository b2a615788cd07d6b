"""All rows together: search each, average across them, and decide."""

import threading
from functools import cache

import numpy as np

from scdkit import Problem, Solution
from scdkit_solvers.compiler import announcing_compilation
from scdkit_solvers.lifted.averaging import SupportPosterior, edge_probabilities
from scdkit_solvers.lifted.basis import Basis
from scdkit_solvers.lifted.candidates import NARROW, CandidateFinder
from scdkit_solvers.lifted.decision import chosen_parameters, final_model, rival_groups
from scdkit_solvers.lifted.scaling import ScaledResiduals, observed_steps
from scdkit_solvers.lifted.screening import Screen

_NOTABLE_DISCOUNT = 1.5  # a smaller one changes few edges, and gets no note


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
        CandidateFinder(
            basis, ScaledResiduals(problem, 0), basis.allowed[0], problem.required[0], 0, threading.Event()
        ).find(None)


def estimate(problem: Problem, threshold: float) -> Solution:
    n, p = problem.residuals.shape
    full_basis = Basis(problem, np.arange(n))
    full_screen = Screen(full_basis.values) if full_basis.allowed.sum(axis=1).max() > NARROW else None

    def basis_for(residuals: ScaledResiduals) -> Basis:
        return full_basis if len(residuals.steps) == n else Basis(problem, residuals.steps)

    def solve_row(i: int, stop: threading.Event) -> SupportPosterior | None:
        if not problem.residuals[observed_steps(problem, i), i].any():
            return None
        residuals = ScaledResiduals(problem, i)
        basis, screen = basis_for(residuals), None
        if basis.allowed[i].sum() > NARROW:
            screen = full_screen if basis is full_basis else Screen(basis.values)
        finder = CandidateFinder(basis, residuals, basis.allowed[i], problem.required[i], problem.seed, stop)
        return SupportPosterior(finder.find(screen), basis, basis.allowed[i])

    rows = {i: row for i, row in enumerate(problem.map_rows(solve_row)) if row is not None}
    probabilities = edge_probabilities(rows, problem.required)
    coefficients, errors = np.zeros((2, p, full_basis.feature_count + 1))
    floors, ambiguities = np.zeros((n, p), order="F"), []
    for i, posterior in rows.items():
        groups = list(rival_groups(posterior))
        ambiguities += [(i, posterior.causes[group].tolist()) for group in groups]
        residuals = ScaledResiduals(problem, i)
        basis = basis_for(residuals)
        model = final_model(
            posterior.candidates, chosen_parameters(posterior, groups, threshold, basis), basis, residuals
        )
        coefficients[i], errors[i] = model.coefficients, model.standard_errors
        floors[:, i] = np.interp(np.arange(n), residuals.steps, model.floor)
    return Solution(
        coefficients[:, :-1],
        standard_errors=errors[:, :-1],
        intercepts=coefficients[:, -1],
        intercept_errors=errors[:, -1],
        floors=floors,
        edge_probabilities=probabilities,
        ambiguities=ambiguities,
        notes=_notes(problem, rows),
    )


def _notes(problem: Problem, rows: dict[int, SupportPosterior]) -> list[str]:
    names = problem.variables
    noiseless = [
        name
        for i, name in enumerate(names)
        if i not in rows and problem.allowed[i].any() and len(observed_steps(problem, i))
    ]
    discounted = [
        f"{names[i]} by {1 / row.candidates.weight:.1f}"
        for i, row in rows.items()
        if row.candidates.weight < 1 / _NOTABLE_DISCOUNT
    ]
    listed = {
        "Drift explains these variables fully, so they have no noise and no causes": noiseless,
        "Variance persists beyond what the columns explain, so evidence was divided": discounted,
    }
    return [f"{sentence}: {', '.join(items)}." for sentence, items in listed.items() if items]
