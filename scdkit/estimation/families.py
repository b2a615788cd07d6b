"""Trying a dictionary's wider families on the noise, and keeping the best for each variable."""

from dataclasses import replace

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.errors import DataError
from scdkit.estimation.graph import Graph
from scdkit.estimation.noise_data import NoiseData
from scdkit.estimation.noise_stage import EarlierRound, NoiseFinding, NoReactionsError, find_noise
from scdkit.estimation.study import Study
from scdkit.interfaces.solver import Solver
from scdkit.model.features import FeatureSet, TooManyFeaturesError
from scdkit.model.noise import Noise
from scdkit.model.sde import SDE
from scdkit.model.terms import TermSum
from scdkit.phrases import listed
from scdkit.registry.resolve import spec_of

_WIDENING_COST = 3.0  # nats, beyond the cost of the terms: odds of 20 to 1 against each wider family


def find_noise_in_best_family(
    solver: Solver, study: Study, model: SDE, data: NoiseData, required: Bools, earlier: EarlierRound | None = None
) -> NoiseFinding:
    names, families = study.series.names, [study.dictionary]
    findings = [find_noise(solver, study, model, study.dictionary, data, required, earlier)]
    notes = []
    for family in study.dictionary.wider("noise"):
        try:
            findings.append(find_noise(solver, study, model, family, data, required, earlier))
            families.append(family)
        except NoReactionsError:
            continue
        except (TooManyFeaturesError, DataError) as error:
            notes.append(f"The family {spec_of(family)} was not tried. {error}")
    if len(findings) == 1:
        return replace(findings[0], notes=[*findings[0].notes, *notes])
    choices = (len(FeatureSet(family, names)) for family in families)
    scores = np.array([_evidence(finding, data, count) for finding, count in zip(findings, choices, strict=True)])
    scores[1:] -= _WIDENING_COST
    chosen = scores.argmax(axis=0)
    for index in np.unique(chosen[chosen > 0]):
        rows = [name for name, choice in zip(names, chosen, strict=True) if choice == index]
        notes.append(f"The data asks for the family {spec_of(families[index])} in the noise of {listed(rows)}.")
    return _merged(findings, chosen, study, [*findings[np.bincount(chosen).argmax()].notes, *notes])


def _evidence(finding: NoiseFinding, data: NoiseData, choices: int) -> Floats:
    """Each variable's log-likelihood, less an extended BIC's cost for its terms."""
    weights = np.ones(data.residuals.shape) if data.weights is None else data.weights
    noise = finding.noise
    effects = [term.effect for term in noise.amplitude.terms if term.causes] + [own.effect for own in noise.reactions]
    counts = np.array([effects.count(name) for name in noise.amplitude.variables])
    cost = np.log(np.maximum(weights.sum(axis=0), 1)) / 2 + np.log(choices)
    evidence: Floats = data.log_densities(finding.amplitudes).sum(axis=0) - counts * cost
    return evidence


def _merged(findings: list[NoiseFinding], chosen: np.ndarray, study: Study, notes: list[str]) -> NoiseFinding:
    names = study.series.names
    picked = [findings[choice] for choice in chosen]

    def by_row(tables: list[np.ndarray]) -> np.ndarray:
        return np.array([table[row] for row, table in enumerate(tables)])

    owned = list(zip(names, (finding.noise for finding in picked), strict=True))
    terms = [term for name, noise in owned for term in noise.amplitude.terms if term.effect == name]
    noise = Noise(
        TermSum(names, terms, study.dictionary),
        by_row([finding.noise.floors for finding in picked]),
        by_row([finding.noise.notable_floors for finding in picked]),
        tuple(own for name, noise in owned for own in noise.reactions if own.effect == name),
        picked[0].noise.shocks,
    )
    graphs = [finding.graph for finding in picked]
    graph = Graph(
        by_row([graph.selected for graph in graphs]),
        by_row([graph.weights for graph in graphs]),
        by_row([np.asarray(graph.scores) for graph in graphs]),
        graphs[0].scores_are_probabilities,
        [group for row, graph in enumerate(graphs) for group in graph.ambiguities if group[0] == row],
    )
    solutions = {label: solution for finding in findings for label, solution in finding.solutions.items()}
    return NoiseFinding(noise, graph, by_row([finding.amplitudes.T for finding in picked]).T, notes, solutions)
