import os
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import scdkit

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(script, folder):
    environment = os.environ | {"MPLBACKEND": "agg"}
    command = [sys.executable, EXAMPLES / script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_own_data_recovers_the_planted_rates_and_edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["own_data.py"])
    runpy.run_path(str(EXAMPLES / "own_data.py"))
    result = scdkit.load("result.json")
    assert result.fitted_parameters == pytest.approx({"a": 1.5, "b": 1, "c": 1, "d": 3}, rel=0.1)
    assert set(result.to_networkx().edges) == {("lynx", "hares"), ("lynx", "lynx")}
    assert "hares" in Path("report.html").read_text(encoding="utf-8")


def test_custom_dictionary_finds_its_own_term(tmp_path):
    assert "*hinge(rain, 0.2)" in run("custom_dictionary.py", tmp_path)


def test_scripted_comparison_writes_its_runs_and_chart(tmp_path):
    assert "loop, 400 steps" in run("scripted_comparison.py", tmp_path)
    assert pd.read_csv(tmp_path / "runs" / "runs.csv")["status"].tolist() == ["ok"] * 18
    assert (tmp_path / "shd.png").read_bytes().startswith(b"\x89PNG")
