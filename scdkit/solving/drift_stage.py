"""Asking a Solver for the missing physics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import PluginError
from scdkit.interfaces.dictionary import Feature
from scdkit.interfaces.drift_problem import DriftProblem, DriftSolution, DriftTerm
from scdkit.interfaces.solver import Solver
from scdkit.measurement.measure import Measurement
from scdkit.model.features import CONSTANT, check_feature, evaluate
from scdkit.model.schemes import with_flow_resolved
from scdkit.model.sde import SDE
from scdkit.model.terms import Term, TermSum
from scdkit.registry.catalog import name_of
from scdkit.registry.resolve import create, spec_of
from scdkit.solving.graph import Graph, checked_array, outermost
from scdkit.solving.study import Study
from scdkit.threads import single_threaded_blas

DEFAULT_SOLVER = "lifted"


def find_drift(
    solver: Solver,
    study: Study,
    measurement: Measurement,
    effects: Bools,
    required: Bools,
    amplitudes: Floats | None = None,
    previous: DriftSolution | None = None,
) -> tuple[DriftSolution, SDE]:
    """The solver's answer, and the model with its terms in, whose substeps are yet to be chosen."""
    series, names, knowledge = study.series, study.series.names, study.knowledge
    model, label = measurement.residuals.model, spec_of(study.drift_dictionary)
    # A variable's pull on itself is fitted even where self-loops are not reported: other causes would stand in for it.
    barred = knowledge.impossible if study.channel == "noise" else knowledge.impossible | knowledge.forbidden
    effects = effects | required.any(axis=1)

    def checked_values(features: Sequence[Feature], states: Floats) -> Floats:
        for feature in features:
            check_feature(feature, names, label)
        return evaluate(features, names, states, label)

    def change(terms: Sequence[DriftTerm], stepwise: bool, states: Floats) -> Floats:
        completed = with_flow_resolved(_with_terms(model, study, terms, stepwise), series, states)
        return completed.changes_along(series, states)

    problem = DriftProblem(
        series=series,
        states=_read_only(measurement.states),
        sensor_errors=_read_only(measurement.errors),
        amplitudes=amplitudes,
        previous=previous,
        dictionary=study.drift_dictionary,
        lags=study.lags,
        effects=effects,
        allowed=~barred & effects[:, None],
        required=required,
        evaluate=checked_values,
        change=change,
        seed=study.seed,
        n_jobs=study.n_jobs,
    )
    with single_threaded_blas():
        solution = _solve_checked(solver, problem)
        return solution, _with_terms(model, study, solution.terms, solution.stepwise)


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def _solve_checked(solver: Solver, problem: DriftProblem) -> DriftSolution:
    """The answer of this solver, or else of the default one, less any term that is not allowed."""
    names, p = problem.series.names, len(problem.effects)
    if not problem.effects.any():
        return DriftSolution((), np.zeros((p, p)))
    if (answer := solver.solve_drift(problem)) is None:
        default = create("method", DEFAULT_SOLVER)
        assert isinstance(default, Solver)
        solver, answer = default, default.solve_drift(problem)
    name, position = name_of(type(solver)), {column: j for j, column in enumerate(names)}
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


def drift_graph(solution: DriftSolution, names: Sequence[str], states: Floats) -> Graph:
    """An edge's weight is the coefficient of the term that moves the effect most."""
    position, shape = {name: j for j, name in enumerate(names)}, solution.edge_probabilities.shape
    selected, weights, largest = np.zeros(shape, dtype=bool), np.zeros(shape), np.full(shape, -1.0)
    for term in solution.terms:
        if term.feature is not None:
            size = abs(term.coefficient) * evaluate([term.feature], names, states).std()
            for cause in (position[name] for name in term.feature.depends_on):
                selected[term.effect, cause] = True
                if size > largest[term.effect, cause]:
                    largest[term.effect, cause], weights[term.effect, cause] = size, term.coefficient
    return Graph(selected, weights, solution.edge_probabilities, True, outermost(solution.ambiguities))
