import io
import sys

import pandas as pd
import pytest

from scdkit.cli.lists import items_of

DRIFTS = ["--drift", "zero", "--drift", "linear"]


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text('t,"a, b",c\n' + "".join(f"{t},{t * t % 7},{t * t % 11}\n" for t in range(30)))
    return path


@pytest.fixture
def asked(monkeypatch):
    """The options that reach `rank`, which answers with a fixed table."""
    options = {}
    numbers = {name + part: 0.5 for name in ("held_out", "held_out_physics") for part in ("", "_difference", "_se")}
    table = pd.DataFrame({"drift": ["水位", "zero"], "verdict": ["best", "worse"], "remarks": ""} | numbers)
    monkeypatch.setattr("scdkit.comparison.rank.rank", lambda *_, **given: options.update(given) or table)
    return options


@pytest.mark.parametrize(
    ("texts", "items"), [(None, []), ("a, b,", ["a", "b"]), (['"a, b",c', "d"], ["a, b", "c", "d"]), ("x,y", ["x,y"])]
)
def test_lists_split_outside_quotes_and_whole_names(texts, items):
    assert items_of(texts, whole=["x,y"]) == items


@pytest.mark.parametrize(
    ("flags", "inputs", "errors"),
    [
        (["--inputs", "a, b", "--sensor-error", "c=0.2,0"], ["a, b"], {"a, b": 0, "c": 0.2}),
        (["--no-inputs"], False, {}),
    ],
)
def test_what_is_known_of_the_columns_reaches_the_ranking(run, data, asked, flags, inputs, errors):
    assert run("rank", data, *DRIFTS, *flags).returncode == 0
    assert (asked["inputs"], asked["sensor_error"]) == (inputs, errors)


@pytest.mark.usefixtures("asked")
def test_the_verdict_survives_a_terminal_that_lacks_the_letters(run, data, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    assert run("rank", data, *DRIFTS).returncode == 0
    assert rb"\u6c34\u4f4d predicts unseen steps better than zero" in terminal.buffer.getvalue()


def test_neither_a_ranking_nor_a_comparison_overwrites_its_data(run, data):
    before, plan = data.read_bytes(), data.with_name("plan.toml")
    plan.write_text('scenarios = ["runs.csv"]\nmethods = ["empty"]\nseeds = 1')
    for command in (["rank", data, *DRIFTS], ["compare", plan]):
        done = run(*command, "--out", data.parent)
        assert (done.returncode, data.read_bytes()) == (2, before)
        assert "overwrite your data" in done.stderr
