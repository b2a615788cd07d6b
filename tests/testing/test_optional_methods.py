"""The checks of methods that a plugin need not write."""

from dataclasses import dataclass

import numpy as np
import pytest

import scdkit
from scdkit.testing import run_checks


def outcome(plugin, check):
    (found,) = [each for each in run_checks(plugin) if each.check == check]
    return found.status, found.message


@dataclass
class Binding(scdkit.Drift):
    variables = ("monomer", "dimer")
    fault: str = ""

    def field(self, t, x):
        net = x[:, 0] ** 2 - 0.5 * x[:, 1]
        return np.column_stack([-2 * net + (np.sin(t) if self.fault == "forced" else 0), net])

    def reactions(self, t, x):
        changes = np.array([[-1 if self.fault == "count" else -2, 2], [1, -1]])
        rates = np.column_stack([x[:, 0] ** 2, (1 if self.fault == "constant" else 0.5) * x[:, 1]])
        return changes.T if self.fault == "transposed" else changes, rates.T if self.fault == "rows" else rates


@pytest.mark.parametrize(
    ("fault", "check", "status", "message"),
    [
        ("", "reactions", "passed", ""),
        ("count", "reactions", "failed", "changes monomer by [-2.0, 2.0]"),
        ("constant", "reactions", "failed", "changes monomer by [-2.0, 1.0]"),
        ("transposed", "reactions", "failed", "its row of the stoichiometry"),
        ("rows", "shapes", "failed", "(states, reactions)"),
        ("forced", "reactions", "skipped", "more than the reactions for monomer"),
    ],
)
def test_reactions_are_held_to_the_field(fault, check, status, message):
    found = outcome(Binding(fault), check)
    assert found[0] == status
    assert message in found[1]


class Centred(scdkit.Dictionary):
    def features(self, variables):
        yield scdkit.Feature("centred", variables[:1], lambda x: x - x.mean())


class Widening(scdkit.Dictionary):
    def features(self, variables):
        yield scdkit.Feature("first", variables[:1], np.positive)

    def wider(self, channel):
        return [Centred()]


def test_wider_families_are_checked_too():
    status, message = outcome(Widening, "wider")
    assert status == "failed"
    assert "other values for a batch" in message


@dataclass
class Regression(scdkit.Solver):
    fault: str = ""

    def solve(self, problem):
        return scdkit.Solution(np.zeros(problem.allowed.shape))

    def solve_drift(self, problem):
        states, features = problem.states, list(problem.dictionary.features(problem.series.names))
        if self.fault == "in place":
            states[0] = 0
        slopes = np.linalg.lstsq(np.column_stack([states[:-1], np.ones(len(states) - 1)]), states[1:])[0][:-1].T
        chances = np.abs(slopes).clip(0, 1) * np.random.default_rng(None if self.fault == "unseeded" else 0).random()
        pairs = np.argwhere((slopes.T if self.fault == "terms" else slopes) > (9 if self.fault == "blind" else 0.12))
        terms = [scdkit.DriftTerm(i, features[j], 1.0) for i, j in pairs.tolist()]
        return scdkit.DriftSolution(terms, chances.T if self.fault == "probabilities" else chances)


@pytest.mark.parametrize(
    ("fault", "check", "status", "message"),
    [
        ("", "drift orientation", "passed", ""),
        ("terms", "drift orientation", "failed", "point backward"),
        ("probabilities", "drift orientation", "failed", "drift scores point backward"),
        ("blind", "drift orientation", "failed", "does not select them"),
        ("unseeded", "determinism", "failed", "other drift scores"),
        ("in place", "inputs", "failed", "Use a copy"),
    ],
)
def test_a_solvers_own_search_for_missing_physics(fault, check, status, message):
    found = outcome(Regression(fault), check)
    assert found[0] == status
    assert message in found[1]
