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
from scdkit_solvers.lifted.scaling import ScaledResiduals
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
    basis = Basis(problem)
    with announcing_compilation():
        CandidateFinder(
            basis, ScaledResiduals(problem, 0), basis.allowed[0], problem.required[0], 0, threading.Event()
        ).find(None)


def estimate(problem: Problem, threshold: float) -> Solution:
    basis, (n, p) = Basis(problem), problem.residuals.shape
    wide = basis.allowed.sum(axis=1) > NARROW
    screen = Screen(basis.values) if wide.any() else None

    def solve_row(i: int, stop: threading.Event) -> SupportPosterior | None:
        if not problem.residuals[:, i].any():
            return None
        finder = CandidateFinder(
            basis, ScaledResiduals(problem, i), basis.allowed[i], problem.required[i], problem.seed, stop
        )
        return SupportPosterior(finder.find(screen if wide[i] else None), basis, basis.allowed[i])

    rows = {i: row for i, row in enumerate(problem.map_rows(solve_row)) if row is not None}
    probabilities = edge_probabilities(rows, problem.required)
    coefficients, errors = np.zeros((2, p, basis.feature_count + 1))
    floors, ambiguities = np.zeros((n, p), order="F"), []
    for i, posterior in rows.items():
        groups = list(rival_groups(posterior))
        ambiguities += [(i, posterior.causes[group].tolist()) for group in groups]
        start = chosen_parameters(posterior, groups, threshold, basis)
        model = final_model(posterior.candidates, start, basis, ScaledResiduals(problem, i))
        coefficients[i], errors[i], floors[:, i] = model.coefficients, model.standard_errors, model.floor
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
    noiseless = [name for i, name in enumerate(names) if i not in rows and problem.allowed[i].any()]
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
