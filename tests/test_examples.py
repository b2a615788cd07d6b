from pathlib import Path

import pandas as pd
import pytest

import scdkit

EXAMPLES = Path(__file__).parents[1] / "examples"
pytestmark = pytest.mark.usefixtures("without_pictures")


def test_own_data_recovers_the_planted_rates_and_edges(script):
    script(EXAMPLES / "own_data.py")
    result = scdkit.load("result.json")
    assert result.fitted_parameters == pytest.approx({"a": 1.5, "b": 1, "c": 1, "d": 3}, rel=0.1)
    assert set(result.to_networkx().edges) == {("lynx", "hares"), ("lynx", "lynx")}
    assert "hares" in Path("report.html").read_text(encoding="utf-8")


def test_custom_dictionary_finds_its_own_term(script):
    assert "*hinge(rain, 0.2)" in script(EXAMPLES / "custom_dictionary.py")


def test_scripted_comparison_writes_its_runs_and_chart(script, tmp_path):
    assert "loop, 400 steps" in script(EXAMPLES / "scripted_comparison.py")
    assert pd.read_csv(tmp_path / "runs" / "runs.csv")["status"].tolist() == ["ok"] * 18
    assert (tmp_path / "shd.png").read_bytes().startswith(b"\x89PNG")
