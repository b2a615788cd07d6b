import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

import scdkit
from scdkit.report.tables import to_csv, to_latex, to_markdown


@pytest.fixture
def runs():
    shd = {("a", "zero"): [1, 2, 4, 9], ("b", "zero"): [3, 3, 9, np.nan], ("b", "known"): [np.nan] * 4}
    rows = [(*variant, seed, value) for variant, values in shd.items() for seed, value in enumerate(values)]
    table = pd.DataFrame(rows, columns=["method", "drift", "seed", "shd"])
    return table.assign(scenario="s", dictionary=np.nan, status=np.where(table.shd.isna(), "timeout", "ok"))


def test_unfinished_runs_are_counted_but_not_averaged(runs):
    summary = scdkit.summarize(runs)
    assert summary[["ok", "timeout"]].to_numpy().tolist() == [[4, 0], [3, 1], [0, 4]]
    assert list(summary.shd_mean) == pytest.approx([4, 5, np.nan], nan_ok=True)
    assert summary.shd_std[1] == pytest.approx(np.sqrt(12))


def test_differences_are_paired_by_seed(runs):
    (row,) = scdkit.paired_differences(runs.sample(frac=1, random_state=0), "a", confidence=0.9).itertuples()
    assert (row.method, row.reference, row.pairs) == ("b [zero]", "a", 3)
    assert (row.low, row.high) == pytest.approx(ttest_rel([3, 3, 9], [1, 2, 4]).confidence_interval(0.9))
    assert scdkit.paired_differences(runs, "b").difference[0] == pytest.approx(-8 / 3)
    with pytest.raises(scdkit.OptionError, match="Unknown reference"):
        scdkit.paired_differences(runs, "c")


def test_text_stays_text():
    table = pd.DataFrame({"name": ["=SUM(A1)", "@x", "a\r=1", r"\input{x} 5% a_b|<i>&"], "value": [-1.5, 0, 0, 0]})
    read = pd.read_csv(io.StringIO(to_csv(table)))
    assert list(read["name"][:3]) == ["'=SUM(A1)", "'@x", "a\n=1"]
    assert read["value"][0] == -1.5
    assert r"\textbackslash{}input\{x\} 5\% a\_b\textbar{}\textless{}i\textgreater{}\& & 0.0 \\" in to_latex(table)
    assert r"| \\input{x} 5% a_b\|&lt;i&gt;&amp; | 0.0 |" in to_markdown(table)
