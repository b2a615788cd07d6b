"""Running a Solver: residuals and features in, edges out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import OptionError, PluginError
from scdkit.interfaces.solver import Problem, Solution, Solver
from scdkit.model.features import FeatureSet
from scdkit.model.noise import NoiseModel, Term
from scdkit.model.residuals import euler_residuals, refined_residuals
from scdkit.registry.catalog import name_of
from scdkit.solving.collinearity import collinear_groups
from scdkit.solving.estimate import Estimate, checked_array
from scdkit.solving.study import Study
from scdkit.threads import single_threaded_blas

_NOTABLE_FLOOR = 0.2  # mean share of the variance


def pose(solver: Solver, study: Study, features: FeatureSet) -> Problem:
    steps, names, knowledge = study.steps, study.series.names, study.knowledge
    depends = features.depends()
    allowed = (knowledge.forbidden.astype(np.float32) @ depends.T == 0) & ~study.constant[:, None]
    for effect, cause in np.argwhere(knowledge.required):
        if not (allowed[effect] & depends[:, cause]).any():
            raise OptionError(
                f"The edge {names[cause]} → {names[effect]} is required, but no allowed feature of "
                f"{features.label} depends on {names[cause]}."
            )
    arrays = {
        "features": features.require_finite(features.evaluate(steps.start), steps.times),
        "residuals": (euler_residuals if solver.residuals == "euler" else refined_residuals)(study.drift, steps),
        "states": steps.start,
        "durations": steps.durations,
        "depends": depends,
        "allowed": allowed,
        "required": knowledge.required,
    }
    for array in arrays.values():
        array.flags.writeable = False
    return Problem(variables=names, **arrays, seed=study.seed, n_jobs=study.n_jobs)


def solve_checked(solver: Solver, problem: Problem) -> Solution:
    """The solver's answer with every array checked, masks applied, and each row's largest term made positive."""
    name, (n, p), shape = name_of(type(solver)), problem.residuals.shape, problem.allowed.shape
    answer = solver.solve(problem)
    if not isinstance(answer, Solution):
        raise PluginError(f"{name}.solve must return scdkit.Solution; got {type(answer).__name__}.")
    shapes = {
        "coefficients": shape,
        "evidence": shape,
        "standard_errors": shape,
        "intercepts": (p,),
        "intercept_errors": (p,),
        "floors": (n, p) if np.ndim(answer.floors) == 2 else (p,),  # type: ignore[arg-type]
        "edge_probabilities": (p, p),
    }
    arrays = {
        what: checked_array(value, expected, what, name)
        for what, expected in shapes.items()
        if (value := getattr(answer, what)) is not None
    }
    coefficients = arrays["coefficients"] * problem.allowed
    intercepts = arrays.get("intercepts", np.zeros(p))
    sizes = coefficients * _typical_sizes(problem.features)
    largest = np.take_along_axis(sizes, np.abs(sizes).argmax(axis=1)[:, None], axis=1)[:, 0]
    signs = np.where(np.where(largest == 0, intercepts, largest) < 0, -1.0, 1.0)
    arrays |= {"coefficients": coefficients * signs[:, None], "intercepts": intercepts * signs}
    return replace(answer, **arrays)  # type: ignore[arg-type]


def _typical_sizes(features: Floats) -> Floats:
    sizes: Floats = np.abs(features).mean(axis=0)
    return sizes


def amplitudes_of(solution: Solution, features: Floats) -> Floats:
    """The fitted standard deviation of each residual."""
    assert solution.intercepts is not None
    amplitudes = features @ solution.coefficients.T + solution.intercepts
    deviations: Floats = np.hypot(amplitudes, 0.0 if solution.floors is None else np.sqrt(solution.floors))
    return deviations


def run_solver(solver: Solver, study: Study) -> Estimate:
    features = FeatureSet(study.dictionary, study.series.names)
    with single_threaded_blas():
        problem = pose(solver, study, features)
    solution = solve_checked(solver, problem)
    coefficients, depends = solution.coefficients, problem.depends
    strongest = _per_edge(np.abs(coefficients) * _typical_sizes(problem.features), coefficients, depends)
    scores = solution.edge_probabilities
    if scores is None:
        evidence = np.abs(coefficients) if solution.evidence is None else solution.evidence
        scores = _per_edge(evidence, evidence, depends)
    with single_threaded_blas():
        amplitudes = amplitudes_of(solution, problem.features)
        ambiguities = _ambiguities(solution, problem)
    return Estimate(
        selected=((coefficients != 0).astype(np.float32) @ depends > 0) | problem.required,
        weights=strongest,
        scores=np.where(study.knowledge.forbidden, min(scores.min(), 0.0), scores),
        notes=solution.notes,
        scores_are_probabilities=solution.edge_probabilities is not None,
        noise=NoiseModel(
            tuple(_terms(solution, features)), _notable_floors(solution, amplitudes), problem.residuals, amplitudes
        ),
        ambiguities=ambiguities,
    )


def _notable_floors(solution: Solution, amplitudes: Floats) -> tuple[float, ...]:
    floors = np.broadcast_to(0.0 if solution.floors is None else solution.floors, amplitudes.shape)
    shares = np.divide(floors, amplitudes**2, out=np.zeros(floors.shape), where=amplitudes**2 > 0).mean(axis=0)
    return tuple((np.median(floors, axis=0) * (shares > _NOTABLE_FLOOR)).tolist())


def _per_edge(rank: Floats, values: Floats, depends: Bools) -> Floats:
    """For each row and variable, the value of the highest-ranked feature that depends on the variable."""
    picked = np.zeros((len(values), depends.shape[1]))
    for cause in np.flatnonzero(depends.any(axis=0)):
        candidates = np.flatnonzero(depends[:, cause])
        picked[:, cause] = values[np.arange(len(values)), candidates[rank[:, candidates].argmax(axis=1)]]
    return picked


def _terms(solution: Solution, features: FeatureSet) -> Iterator[Term]:
    assert solution.intercepts is not None
    errors = solution.standard_errors
    for row, effect in enumerate(features.variables):
        for index in np.flatnonzero(solution.coefficients[row]):
            feature, error = features.features[index], None if errors is None else float(errors[row, index])
            yield Term(effect, feature.name, tuple(feature.depends_on), float(solution.coefficients[row, index]), error)
        if solution.intercepts[row]:
            error = None if solution.intercept_errors is None else float(solution.intercept_errors[row])
            yield Term(effect, "1", (), float(solution.intercepts[row]), error)


def _ambiguities(solution: Solution, problem: Problem) -> list[tuple[int, list[int]]]:
    """The solver's groups and the exactly collinear ones, leaving out any that lies within another."""
    groups = {(row, frozenset(causes)) for row, causes in solution.ambiguities}
    for features in collinear_groups(problem.features):
        for row in np.flatnonzero(
            solution.coefficients[:, features].any(axis=1) & problem.allowed[:, features].all(axis=1)
        ):
            groups.add((int(row), frozenset(np.flatnonzero(problem.depends[features].any(axis=0)).tolist())))
    return sorted(
        (row, sorted(group))
        for row, group in groups
        if len(group) > 1 and not any(row == other_row and group < other for other_row, other in groups)
    )
