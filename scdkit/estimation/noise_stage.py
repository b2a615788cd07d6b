"""Asking a Solver for the noise: residuals and features in, terms and edges out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scdkit.arrays import Bools, Floats, Ints, ratio
from scdkit.errors import OptionError, PluginError
from scdkit.estimation.graph import Graph, Groups, checked_array, outermost, tied_causes
from scdkit.estimation.noise_data import NoiseData
from scdkit.estimation.study import Study
from scdkit.interfaces.controls import Projection
from scdkit.interfaces.dictionary import Dictionary
from scdkit.interfaces.solver import Problem, Solution, Solver
from scdkit.model.features import FeatureSet
from scdkit.model.noise import Noise, ReactionNoise
from scdkit.model.placement import PlacedDrift
from scdkit.model.reactions import reaction_dependence, reaction_variances
from scdkit.model.rest import rest_state
from scdkit.model.sde import SDE
from scdkit.model.shock_law import ShockLaw
from scdkit.model.terms import Term, TermSum
from scdkit.registry.catalog import name_of

_NOTABLE_FLOOR = 0.2  # mean share of the variance


class NoReactionsError(OptionError):
    pass


@dataclass(frozen=True, eq=False)
class NoiseFinding:
    """`amplitudes` are the fitted standard deviations in the steps of the data. The shocks' law is not yet fitted."""

    noise: Noise
    graph: Graph
    amplitudes: Floats
    notes: Sequence[str]
    solutions: Mapping[str, Solution]  # the solver's own answers, by the spec of the family


@dataclass(frozen=True, eq=False)
class EarlierRound:
    """`settled` (p,) says whose steps have hardly moved since."""

    finding: NoiseFinding
    settled: Bools


def find_noise(
    solver: Solver,
    study: Study,
    model: SDE,
    dictionary: Dictionary,
    data: NoiseData,
    required: Bools,
    earlier: EarlierRound | None = None,
) -> NoiseFinding:
    names, features = study.series.names, FeatureSet(dictionary, study.series.names)
    problem = _pose(study, model.drift, features, data, required, dictionary.offers_reactions())
    if data.projection:
        problem = _with_anomalies(problem, data.projection, data.rows)
    if earlier and (previous := earlier.finding.solutions.get(features.label)):
        problem = replace(problem, previous=previous, settled=earlier.settled)
    solution = _solve_checked(solver, problem)
    assert solution.intercepts is not None
    floors = np.broadcast_to(0.0 if solution.floors is None else solution.floors, problem.residuals.shape)
    reactions = np.zeros_like(floors)
    if solution.reaction_scales is not None and problem.reaction_variances is not None:
        reactions = solution.reaction_scales * problem.reaction_variances
    signed = (solution.coefficients @ problem.features.T).T + solution.intercepts  # stays column by column
    amplitudes = np.hypot(signed, np.sqrt(floors + reactions))
    tied = tied_causes(problem.relations, problem.depends, solution.coefficients != 0, problem.allowed)
    noise = Noise(
        TermSum(names, _terms(solution, features), study.dictionary, "noise", features.features),
        np.median(floors, axis=0),
        _shares(floors, amplitudes) > _NOTABLE_FLOOR,
        tuple(_reaction_noises(solution, problem, _shares(reactions, amplitudes))),
        ShockLaw.independent(len(names)),
    )
    notes = list(solution.notes)
    if problem.reaction_variances is not None and solution.reaction_scales is None:
        notes.append(f"The solver {name_of(type(solver))} does not fit the reactions' own noise; lifted does.")
    graph = _graph(solution, problem, noise, outermost([*solution.ambiguities, *tied]))
    return NoiseFinding(noise, graph, amplitudes, notes, {features.label: solution})


def _pose(
    study: Study, drift: PlacedDrift, features: FeatureSet, data: NoiseData, required: Bools, with_reactions: bool
) -> Problem:
    names, knowledge, depends = study.series.names, study.knowledge, features.depends()
    barred = knowledge.impossible if study.channel == "drift" else knowledge.barred
    allowed = (barred.astype(np.float32) @ depends.T == 0) & study.effects[:, None]
    for effect, cause in np.argwhere(required):
        if not (allowed[effect] & depends[:, cause]).any():
            raise OptionError(
                f"The edge {names[cause]} → {names[effect]} is required, but no allowed feature of "
                f"{features.label} depends on {names[cause]}."
            )
    arrays = {
        "features": features.require_finite(features.evaluate(data.states), data.times),
        "residuals": data.residuals,
        "states": data.states,
        "durations": data.durations,
        "rows": data.rows,
        "times": data.times,
        "runs": data.transitions.runs[data.rows],
        "depends": depends,
        "allowed": allowed & np.any(data.residuals, axis=0)[:, None],
        "required": required,
        "step_weights": data.weights,
        "known_variances": data.known_variances,
    }
    if with_reactions:
        if (variances := reaction_variances(drift, data.times, data.states)) is None:
            raise NoReactionsError(
                f"The dictionary {features.label} needs a drift that declares its reactions, such as sir, sbml or "
                f"antimony; {drift.label} declares none."
            )
        dependence = reaction_dependence(drift, data.times, data.states) & ~knowledge.impossible
        offered = study.effects & ~(dependence & barred).any(axis=1)
        arrays["reaction_variances"] = drift.require_finite(variances, data.times) * offered
        arrays["reaction_depends"] = dependence & offered[:, None]
    given = {name: array for name, array in arrays.items() if array is not None}
    for array in given.values():
        array.flags.writeable = False
    rest = rest_state(drift, data.times, data.states)
    return Problem(
        variables=names, **given, transitions=data.transitions, rest_state=rest, seed=study.seed, n_jobs=study.n_jobs
    )


def _with_anomalies(problem: Problem, projection: Projection, rows: Ints) -> Problem:
    """Each feature twice: as it is for the variable that it alone depends on, and as its anomalies for the others."""
    features = np.zeros((problem.features.shape[1], len(projection.precisions)))
    features[:, rows] = problem.features.T
    crossing = problem.depends.sum(axis=1) > problem.depends.T
    return replace(
        problem,
        features=np.vstack([problem.features.T, projection.anomalies(features)[:, rows]]).T,
        depends=np.vstack([problem.depends, problem.depends]),
        allowed=np.hstack([problem.allowed & ~crossing, problem.allowed & crossing]),
    )


def _solve_checked(solver: Solver, problem: Problem) -> Solution:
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
        "reaction_scales": (p,),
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
    if "reaction_scales" in arrays and (problem.reaction_variances is None or arrays["reaction_scales"].min() < 0):
        raise PluginError(f"{name} returned reaction_scales that are negative, or for a problem with no reactions.")
    return replace(answer, **arrays)  # type: ignore[arg-type]


def _typical_sizes(features: Floats) -> Floats:
    sizes: Floats = np.abs(features).mean(axis=0)
    return sizes


def _shares(variances: Floats, amplitudes: Floats) -> Floats:
    return np.asarray(ratio(variances, amplitudes**2).mean(axis=0))


def _reaction_noises(solution: Solution, problem: Problem, shares: Floats) -> Iterator[ReactionNoise]:
    if solution.reaction_scales is None or problem.reaction_depends is None:
        return
    names = problem.variables
    for row in np.flatnonzero(shares).tolist():
        causes = tuple(names[j] for j in np.flatnonzero(problem.reaction_depends[row]))
        yield ReactionNoise(names[row], causes, float(solution.reaction_scales[row]), float(shares[row]))


def _graph(solution: Solution, problem: Problem, noise: Noise, ambiguities: Groups) -> Graph:
    """An edge's weight is the coefficient of its largest term, or else the scale of the reactions that give it."""
    coefficients, depends = solution.coefficients, problem.depends
    strongest = _per_edge(np.abs(coefficients) * _typical_sizes(problem.features), coefficients, depends)
    weights = np.where(strongest != 0, strongest, noise.reaction_edges() * noise.reaction_scales[:, None])
    scores = solution.edge_probabilities
    if scores is None:
        evidence = np.abs(coefficients) if solution.evidence is None else solution.evidence
        scores = _per_edge(evidence, evidence, depends)
    return Graph(
        noise.edges() | problem.required, weights, scores, solution.edge_probabilities is not None, ambiguities
    )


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
            feature = features.features[index % len(features)]  # anomalies come after the features themselves
            error = None if errors is None else float(errors[row, index])
            yield Term(effect, feature.name, tuple(feature.depends_on), float(solution.coefficients[row, index]), error)
        if solution.intercepts[row]:
            error = None if solution.intercept_errors is None else float(solution.intercept_errors[row])
            yield Term(effect, "1", (), float(solution.intercepts[row]), error)
