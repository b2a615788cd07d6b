import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy.stats import mannwhitneyu

import scdkit
from scdkit import metrics


def graph(*edges):
    matrix = np.zeros((3, 3), dtype=bool)
    for cause, effect in edges:
        matrix[effect, cause] = True
    return matrix


@pytest.mark.parametrize(
    ("truth", "found", "entrywise", "pairwise", "tpr", "fdr", "f1"),
    [
        ([(0, 1)], [(1, 0)], 2, 1, 0, 1, 0),
        ([(0, 1), (1, 0)], [], 2, 1, 0, 0, 0),
        ([(0, 1), (1, 0)], [(0, 1)], 1, 1, 0.5, 0, 2 / 3),
        ([(0, 1), (1, 0)], [(0, 1), (1, 0)], 0, 0, 1, 0, 1),
        ([(0, 1)], [(0, 1), (1, 0), (2, 2)], 1, 1, 1, 0.5, 2 / 3),
        ([(0, 1), (1, 2), (2, 0)], [(1, 0), (2, 1), (0, 2)], 6, 3, 0, 1, 0),
        ([], [], 0, 0, math.nan, 0, 1),
    ],
)
def test_cycles_and_reversals(truth, found, entrywise, pairwise, tpr, fdr, f1):
    pair = graph(*found), graph(*truth)
    assert (metrics.shd(*pair), metrics.shd(*pair, pairwise=True)) == (entrywise, pairwise)
    assert [metrics.tpr(*pair), metrics.fdr(*pair), metrics.f1(*pair)] == pytest.approx([tpr, fdr, f1], nan_ok=True)


def test_self_loops_count_only_when_asked():
    found, truth = graph((0, 0), (2, 2)), graph((0, 0), (1, 1))
    assert metrics.shd(found, truth) == 0
    assert metrics.shd(found, truth, self_loops=True) == metrics.shd(found, truth, self_loops=True, pairwise=True) == 2
    assert metrics.tpr(found, truth, self_loops=True) == metrics.fdr(found, truth, self_loops=True) == 0.5


@pytest.mark.parametrize(("seed", "levels"), list(itertools.product(range(3), [1, 4, 1000])))
def test_rankings_match_their_definitions_with_ties(seed, levels):
    rng = np.random.default_rng(seed)
    scores, truth, off = rng.integers(levels, size=(7, 7)) - 2, rng.random((7, 7)) < 0.3, ~np.eye(7, dtype=bool)
    edges, absent = scores[truth & off], scores[~truth & off]
    assert metrics.auroc(scores, truth) == pytest.approx(mannwhitneyu(edges, absent)[0] / edges.size / absent.size)
    precisions = [(edges >= score).sum() / (scores[off] >= score).sum() for score in edges]
    assert metrics.auprc(scores, truth) == pytest.approx(np.mean(precisions))


def test_rankings_are_undefined_without_edges_or_scores():
    simulation = scdkit.simulate(n=60)
    unranked = scdkit.discover(simulation.series, method="empty")
    assert metrics.shd(unranked, simulation) == 8
    assert np.isnan([metrics.auroc(unranked, simulation), metrics.auprc(unranked, simulation)]).all()
    assert np.isnan([metrics.auroc(np.eye(3), graph()), metrics.auprc(np.eye(3), graph())]).all()


def test_graphs_are_matched_by_name():
    truth = scdkit.simulate(nx.DiGraph([("a", "b"), ("b", "c")]), n=10)
    assert metrics.shd(nx.DiGraph([("b", "c"), ("a", "b")]), truth) == 0
    assert metrics.shd(truth.adjacency.iloc[::-1, [1, 2, 0]], truth) == 0
    assert metrics.shd(truth.adjacency.T, truth) == 0  # its axes say which is the cause
    with pytest.raises(scdkit.DataError, match="c, d"):
        metrics.shd(nx.DiGraph([("a", "b"), ("b", "d")]), truth)
    with pytest.raises(scdkit.DataError, match="2 variables and the truth has 3"):
        metrics.shd(np.eye(2), truth)
    with pytest.raises(scdkit.OptionError, match="square matrix"):
        metrics.shd(np.full((3, 3), np.nan), truth)


def test_a_result_is_scored_against_the_simulations_graph_of_its_channel():
    data = scdkit.simulate("empty", 2, drift_graph=[[-1, 0], [2, -1]], floor=1, n=1000, dt=0.1)
    result = scdkit.discover(data, channel="drift")
    assert (metrics.shd(result, data), metrics.shd(result, data.adjacency), metrics.auroc(result, data)) == (0, 1, 1)
