import json
import os

import networkx as nx
import pandas as pd
import pytest

import scdkit

NAMES = ["=1+1", "a->b", "水位"]
PLANTED = {("=1+1", "a->b"), ("a->b", "水位")}
DRIFT = "linear(matrix=[[-2, 0, 0], [0, -2, 0], [0, 0, -2]], offset=[2, 2, 2])"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    noise = {"=1+1": {}, "a->b": {"=1+1": 1.0}, "水位": {"a->b": 1.0}}
    series = scdkit.simulate(names=NAMES, drift=DRIFT, coefficients=noise, floor=1.0, n=3000, dt=0.02).series
    path = tmp_path_factory.mktemp("data") / "data.csv"
    pd.DataFrame(series.values, pd.Index(series.times, name="t"), NAMES).to_csv(path)
    return path


def edges_of(done):
    assert done.returncode == 0, done.stderr
    return {(edge["cause"], edge["effect"]) for edge in json.loads(done.stdout)["edges"]}


def test_json_stands_alone_and_the_folder_agrees_with_it(cli, data, tmp_path):
    done = cli(
        "discover",
        data,
        "--time",
        "t",
        "--drift",
        DRIFT,
        "--method",
        "lifted(threshold=0.9)",
        "--json",
        "--out",
        tmp_path / "new" / "out",
    )
    assert edges_of(done) == PLANTED
    out, summary = tmp_path / "new" / "out", json.loads(done.stdout)
    assert (summary["variables"], summary["transitions"]) == (NAMES, 3000)
    assert {path.name for path in out.iterdir()} == {
        "report.html",
        "result.json",
        "edges.csv",
        "missing_physics.csv",
        "background.csv",
        "graph.graphml",
        "graph.dot",
    }
    assert set(nx.read_graphml(out / "graph.graphml").edges) == PLANTED
    assert set(scdkit.load(out / "result.json").to_networkx().edges) == PLANTED
    assert pd.read_csv(out / "edges.csv")["cause"].tolist() == ["'=1+1", "a->b"]


def test_text_survives_a_terminal_that_lacks_the_letters(cli, data):
    done = cli("discover", data, "--method", "empty", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0
    assert r"\u6c34\u4f4d" in done.stdout


def test_text_shows_edges_frequencies_and_diagnostics(run, data):
    text = run("discover", data, "--drift", DRIFT, "--bootstrap", 3, "--seed", 7, "--jobs", 1).stdout
    assert [part for part in ("=1+1 -> a->b", "frequency", "seed 7", "Checks that passed") if part not in text] == []


def test_prior_knowledge_takes_names_that_hold_arrows(run, data):
    edges = edges_of(
        run(
            "discover",
            data,
            "--drift",
            DRIFT,
            "--forbid",
            "a->b->水位",
            "--require",
            "水位 -> a->b",
            "--no-self-loops",
            "--json",
        )
    )
    assert {("=1+1", "a->b"), ("水位", "a->b")} <= edges
    assert not edges & {("a->b", "水位"), *zip(NAMES, NAMES, strict=True)}


@pytest.mark.parametrize("method", ["quasi_likelihood", "trajectory"])
def test_fit_options_reach_the_fit(run, data, method):
    drift = 'equations("dx = m - k*x", m=2, k=0.5)'
    options = ["--fit-drift", "--fit-method", method, "--fix", "m", "--bound", "k=:1", "--method", "empty", "--json"]
    summary = json.loads(run("discover", data, "--drift", drift, *options).stdout)
    assert summary["fitted_parameters"] == pytest.approx({"k": 1}, abs=1e-3)  # the truth, 2, lies past the bound
    assert method[:5] in " ".join(summary["notes"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--fix", "a"], "add --fit-drift"),
        (["--fit-drift", "--bound", "a=1"], "NAME=LOW:HIGH"),
        (["--fit-drift", "--fit-method", "trajectry"], "Did you mean 'trajectory'"),
        (["--forbid", "x-"], "in quotes"),
        (["--require", "nobody->水位"], "'nobody'"),
        (["--method", "liftd"], "Did you mean 'lifted'"),
    ],
)
def test_a_mistake_exits_2_with_its_mend(run, data, options, message):
    done = run("discover", data, *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_an_unusable_out_is_refused_before_the_fit(run, data, tmp_path, monkeypatch):
    monkeypatch.setattr(scdkit, "discover", lambda *_, **__: pytest.fail("the fit was started"))
    (tmp_path / "taken" / "report.html").mkdir(parents=True)
    own = tmp_path / "edges.csv"
    own.write_bytes(data.read_bytes())
    for out, message in {
        own: "is a file",
        own / "in": "Cannot write",
        tmp_path / "taken": "a folder",
        tmp_path: "your data",
    }.items():
        done = run("discover", own, "--out", out)
        assert done.returncode == 2
        assert message in done.stderr
    assert own.read_bytes() == data.read_bytes()
