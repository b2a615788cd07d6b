import numpy as np
import pytest
from scipy import stats

import scdkit


def delayed(seed, n=400):
    """x0 acts on x1 three rows later, and x2 is apart."""
    values = np.random.default_rng(seed).normal(size=(n, 3))
    values[3:, 1] += 0.6 * values[:-3, 0]
    return values


def test_the_one_edge_of_a_var_is_found_the_right_way_round(var_runs, crossing):
    result = scdkit.discover([run * [10, 1, 1] + 273 for run in var_runs], method="granger")
    assert crossing(result) == {("x0", "x2")}
    assert result.weights.loc["x2", "x0"] == pytest.approx(0.07, abs=0.01)


def test_the_order_is_chosen_from_the_data(crossing):
    result = scdkit.discover(delayed(0), method="granger")
    assert crossing(result) == {("x0", "x1")}
    assert any("order 3" in note for note in result.notes)


def test_the_tests_are_those_of_two_regressions_and_no_lag_spans_a_gap():
    values = delayed(1, n=60)
    values[20, 2] = np.nan
    design = np.column_stack([values[2:, 1], np.ones(58), values[1:-1], values[:-2], values[2:, 2]])
    target, design = np.split(design[~np.isnan(design).any(axis=1), :-1], [1], axis=1)
    full, without = (np.linalg.lstsq(x, target)[1][0] for x in (design, np.delete(design, [1, 4], axis=1)))
    statistic = (without - full) / 2 / (full / (55 - 7))
    for factor in (0.999, 1.001):
        alpha = float(factor * stats.f.sf(statistic, 2, 55 - 7))
        result = scdkit.discover(values, method=f"granger(lags=2, correction='none', alpha={alpha})")
        assert result.scores.loc["x1", "x0"] == pytest.approx(statistic)
        assert result.adjacency.loc["x1", "x0"] == (factor > 1)


@pytest.mark.parametrize("correction", ["fdr", "bonferroni"])
def test_independent_variables_seldom_get_any_edge(correction):
    method, context = scdkit.create("method", f"granger(correction={correction!r}, max_lags=2)"), None
    draws = (scdkit.TimeSeries(np.random.default_rng(seed).normal(size=(200, 6))) for seed in range(100))
    assert np.mean([(method.fit(x, context).selected & ~np.eye(6, dtype=bool)).any() for x in draws]) < 0.11


def test_each_correction_is_the_textbooks():
    rng = np.random.default_rng(0)
    values, crossing = rng.normal(size=(200, 5)), ~np.eye(5, dtype=bool)
    values[1:] += values[:-1] @ rng.uniform(0, 0.3, (5, 5))
    found = {
        correction: scdkit.discover(values, method=f"granger(lags=1, correction={correction!r})")
        for correction in ("bonferroni", "fdr", "none")
    }
    p_values = stats.f.sf(found["none"].scores.to_numpy()[crossing], 1, 199 - 6)
    expected = np.array([20 * p_values, stats.false_discovery_control(p_values), p_values]) <= 0.05
    assert (np.diff(expected.sum(axis=1)) > 0).all()
    np.testing.assert_array_equal([result.adjacency.to_numpy()[crossing] for result in found.values()], expected)


def test_what_cannot_be_tested_is_refused():
    values = delayed(2)
    with pytest.raises(scdkit.DataError, match="column 'x3'"):
        scdkit.discover(np.column_stack([values, values.sum(axis=1)]), method="granger")
    with pytest.raises(scdkit.DataError, match="lags=150"):
        scdkit.discover(values, method="granger(lags=150)")
