import numpy as np
import pytest
from scipy.stats import sem, ttest_rel

import scdkit
from scdkit.comparison.storing.record import Blocks, runs_table
from scdkit.comparison.summarising.ranking import conclusion, ranking

BASE, WOBBLE = np.random.default_rng(0).normal(size=(2, 20))
WOBBLE -= WOBBLE.mean()


def table(scores, seeds=(0,)):
    """Runs on 20 blocks of 10 steps, from each drift's mean log density in each block."""
    rows = []
    for drift, means in scores.items():
        sums = [] if means is None else list(10 * means)
        cells = Blocks(steps=[10] * 20, held_out=sums, held_out_physics=sums).cells() if sums else {}
        labels = {"scenario": "s", "method": "m", "drift": drift, "dictionary": "", "status": "ok"}
        rows += [labels | {"seed": seed} | cells for seed in seeds]
    return runs_table(rows)


def test_standard_errors_are_paired_by_block_and_more_seeds_do_not_shrink_them():
    runs = table({"none": None, "poor": BASE - 0.3 + WOBBLE, "good": BASE}, seeds=range(5))
    summary = scdkit.summarize(runs)
    assert list(summary.held_out_difference) == pytest.approx([np.nan, -0.3, 0], nan_ok=True)
    assert list(summary.held_out_se) == pytest.approx([np.nan, sem(WOBBLE), 0], nan_ok=True)
    (row,) = scdkit.paired_differences(runs, metric="held_out").itertuples()
    assert (row.method, row.pairs) == ("m [good]", 20)
    assert (row.low, row.high) == pytest.approx(ttest_rel(BASE, BASE - 0.3 + WOBBLE).confidence_interval())


def test_a_gap_must_be_both_steady_and_large_to_separate():
    scores = {"none": None, "slight": BASE - 1e-3, "unsteady": BASE - 0.2 + WOBBLE, "clear": BASE - 2 + WOBBLE}
    ranked = ranking(table(scores | {"top": BASE}), [()] * 5)
    assert list(ranked.drift) == ["top", "slight", "unsteady", "clear", "none"]
    assert list(ranked.verdict) == ["best", *["not separable from the best"] * 2, "worse", "no score"]
    assert conclusion(ranked) == (
        "top predicts unseen steps better than clear. The data cannot separate top from slight, unsteady. "
        "There is no score for none."
    )


def test_no_scores_give_no_ranking():
    assert "no ranking" in conclusion(ranking(table({"a": None, "b": None}), [(), ()]))
