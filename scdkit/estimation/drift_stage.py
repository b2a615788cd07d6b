"""Asking a Solver for the missing physics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import PluginError
from scdkit.estimation.graph import Graph, checked_array, outermost, tied_causes
from scdkit.estimation.measure import Measurement
from scdkit.estimation.physics import Physics
from scdkit.estimation.scheme import likeliest
from scdkit.estimation.study import Study
from scdkit.interfaces.dictionary import Feature
from scdkit.interfaces.drift_problem import DriftProblem, DriftSolution, DriftTerm
from scdkit.interfaces.solver import Solver
from scdkit.model.features import CONSTANT, check_feature, evaluate
from scdkit.model.schemes import with_flow_resolved
from scdkit.model.sde import SDE
from scdkit.model.terms import Term, TermSum
from scdkit.registry.catalog import name_of
from scdkit.registry.resolve import create, spec_of
from scdkit.series.collinearity import linear_relations

DEFAULT_SOLVER = "lifted"


def default_solver(preferred: Solver | None = None) -> Solver:
    """`preferred` itself if it is the default one, which may have other options."""
    default = create("method", DEFAULT_SOLVER)
    assert isinstance(default, Solver)
    return preferred if preferred is not None and type(preferred) is type(default) else default


def with_missing_physics(
    solver: Solver, study: Study, required: Bools, physics: Physics, amplitudes: Floats | None = None
) -> Physics:
    """With the terms found anew. Once the noise is fitted, `amplitudes` (rows, p) are given and the search resumes."""
    measurement, knowledge, label = physics.measurement, study.knowledge, spec_of(study.drift_dictionary)
    model, transitions, names = measurement.model, measurement.transitions, study.series.names
    # A variable's mean reversion is fitted even where self-loops are not reported: other causes would stand in for it.
    barred = knowledge.impossible if study.channel == "noise" else knowledge.impossible | knowledge.forbidden
    effects = physics.incomplete | required.any(axis=1)

    def checked_values(features: Sequence[Feature], states: Floats) -> Floats:
        for feature in features:
            check_feature(feature, names, label)
        return evaluate(features, names, states, label)

    adjustment = physics.adjustment
    offered = replace(model, background=adjustment.background) if adjustment else model

    def completed(model: SDE, terms: Sequence[DriftTerm], stepwise: bool, states: Floats) -> SDE:
        return with_flow_resolved(_with_terms(model, study, terms, stepwise), transitions, states)

    def change(terms: Sequence[DriftTerm], stepwise: bool, states: Floats) -> Floats:
        return completed(offered, terms, stepwise, states).changes_along(transitions, states)

    problem = DriftProblem(
        series=transitions.series,
        transitions=transitions,
        states=_read_only(measurement.states),
        sensor_errors=_read_only(measurement.errors),
        amplitudes=amplitudes,
        previous=None if amplitudes is None or physics.fit else physics.solution,
        dictionary=study.drift_dictionary,
        lags=study.lags,
        effects=effects,
        allowed=~barred & effects[:, None],
        required=required,
        evaluate=checked_values,
        change=change,
        controls=adjustment.controls if adjustment else None,
        seed=study.seed,
        n_jobs=study.n_jobs,
    )
    solutions = _answers(solver, problem)
    if not (model.missing.terms or any(solution.terms for solution in solutions)):
        return replace(physics, solution=solutions[0])

    def under(solution: DriftSolution) -> Physics:
        own = completed(model, solution.terms, solution.stepwise, measurement.states)
        try:
            found = replace(physics.under(own), solution=solution)
            return adjustment.refit(found) if adjustment else found
        except PluginError:  # a flow may run away from some reading, which held terms never do
            if solution.stepwise:
                raise
            return under(replace(solution, stepwise=True))

    found = [under(each) for each in solutions]
    return found[likeliest([each.measurement.filter for each in found])]


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def _answers(solver: Solver, problem: DriftProblem) -> list[DriftSolution]:
    """The answer of this solver, or else of the default one, and its alternative."""
    if not problem.effects.any():
        return [DriftSolution((), np.zeros(problem.allowed.shape))]
    if (answer := solver.solve_drift(problem)) is None:
        solver = default_solver()
        answer = solver.solve_drift(problem)
    first = _checked(answer, problem, name_of(type(solver)))
    return (
        [first] if first.alternative is None else [first, _checked(first.alternative, problem, name_of(type(solver)))]
    )


def _checked(answer: object, problem: DriftProblem, name: str) -> DriftSolution:
    """Less any term that is not allowed."""
    p, position = len(problem.effects), {column: j for j, column in enumerate(problem.series.names)}
    if not isinstance(answer, DriftSolution):
        raise PluginError(f"{name}.solve_drift must return scdkit.DriftSolution; got {type(answer).__name__}.")
    kept = []
    for term in answer.terms:
        if not (isinstance(term, DriftTerm) and 0 <= term.effect < p and term.lag >= 1):
            raise PluginError(f"{name}.solve_drift must give scdkit.DriftTerm objects for the data; got {term!r:.120}.")
        checked_array([term.coefficient, term.standard_error or 0], (2,), "a drift term", name)
        feature = term.feature or CONSTANT
        check_feature(feature, position, name)
        causes = [position[cause] for cause in feature.depends_on]
        if term.coefficient and problem.effects[term.effect] and problem.allowed[term.effect, causes].all():
            kept.append(term)
    probabilities = checked_array(answer.edge_probabilities, (p, p), "edge_probabilities", name)
    return replace(
        answer, terms=kept, edge_probabilities=np.where(problem.required, 1.0, probabilities * problem.allowed)
    )


def _with_terms(model: SDE, study: Study, terms: Sequence[DriftTerm], stepwise: bool) -> SDE:
    features = [term.feature or CONSTANT for term in terms]
    plain = (
        Term(
            model.variables[term.effect],
            feature.name,
            tuple(feature.depends_on),
            float(term.coefficient),
            None if term.standard_error is None else float(term.standard_error),
            int(term.lag),
        )
        for term, feature in zip(terms, features, strict=True)
    )
    missing = TermSum(model.variables, plain, study.drift_dictionary, "drift", features)
    return replace(model, missing=missing, stepwise=bool(stepwise))


def drift_graph(solution: DriftSolution, study: Study, measurement: Measurement) -> Graph:
    """An edge's weight is the coefficient of the term that moves the effect most."""
    names, states, complete = study.series.names, measurement.states, measurement.transitions.seen.all(axis=1)
    position, shape = {name: j for j, name in enumerate(names)}, solution.edge_probabilities.shape
    selected, weights, largest = np.zeros(shape, dtype=bool), np.zeros(shape), np.full(shape, -1.0)
    for term in solution.terms:
        if term.feature is not None:
            size = abs(term.coefficient) * evaluate([term.feature], names, states).std()
            for cause in (position[name] for name in term.feature.depends_on):
                selected[term.effect, cause] = True
                if size > largest[term.effect, cause]:
                    largest[term.effect, cause], weights[term.effect, cause] = size, term.coefficient
    relations = linear_relations(measurement.residuals.states[complete])
    tied = tied_causes(
        relations, np.eye(len(names), dtype=bool), selected, ~(study.knowledge.impossible | study.knowledge.forbidden)
    )
    return Graph(selected, weights, solution.edge_probabilities, True, outermost([*solution.ambiguities, *tied]))
