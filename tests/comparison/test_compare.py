import inspect
import json
import os
import threading
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import scdkit
from scdkit import metrics
from scdkit.comparison.planning.plan import DataOptions

pytestmark = pytest.mark.usefixtures("kept_workers")


def test_rows_are_what_discover_gives_with_any_order_or_number_of_workers():
    system = {"graph": "sparse", "p": 4, "n": 100, "drift": "linear([[-9.0, 0.0], [0.0, -9.0]])"}
    proximal = {"spec": "proximal(starts=1, max_iter=30)", "label": "quick", "grid": {"c": [0.1, 1.0]}}
    plan = {"scenarios": {"simulate": system}, "drifts": ["known", "zero"], "dictionaries": ["linear", "sine"]}
    runs = scdkit.compare(**plan, methods=[proximal, {"spec": "empty", "seeds": 1}], seeds=[4, 2], n_jobs=2)
    assert runs.groupby("method").size().to_dict() == {"quick(c=0.1)": 8, "quick(c=1.0)": 8, "empty": 2}
    for run in runs[runs.method == "quick(c=1.0)"].itertuples():
        simulation = scdkit.simulate(**system, seed=run.seed)
        told = {"drift": system["drift"] if run.drift == "known" else "zero", "dictionary": run.dictionary}
        result = scdkit.discover(simulation, **told, method="proximal(1.0, starts=1, max_iter=30)", seed=run.seed)
        for name in metrics.__all__:
            assert getattr(run, name) == pytest.approx(getattr(metrics, name)(result, simulation))
    again = scdkit.compare(**plan, methods=[proximal], seeds=[2, 4], n_jobs=1)
    assert len(runs.drop(columns="seconds").merge(again.drop(columns="seconds"))) == 16


def test_a_misbehaving_method_costs_only_its_own_run(small, misbehaving):
    class Absent(scdkit.Baseline):
        requires, install = ("no_such_module",), "pip install no-such-module"
        fit = print

    methods = [{"spec": misbehaving(how), "label": how} for how in ("raise", "exit", "kill")]
    methods += [{"spec": misbehaving("hang"), "label": "hang", "timeout": 1.5}, Absent()]
    with pytest.warns(scdkit.ScdkitWarning) as caught:
        runs = scdkit.compare(scenarios=small, methods=methods, seeds=2, n_jobs=2)
    assert len(caught) == 5
    first, second = runs[runs.seed == 0], runs[runs.seed == 1]
    assert list(first.status) == ["failed", "failed", "failed", "timeout", "skipped"]
    reasons = ["ZeroDivisionError", "code 3", "signal 9", "1.5 s", "pip install no-such-module"]
    assert all(part in reason for part, reason in zip(reasons, first.reason, strict=True))
    assert first[["shd", "tpr", "fdr", "edges"]].isna().all(axis=None)
    assert list(second.shd[:4]) == [12] * 4


@pytest.mark.usefixtures("without_report", "kept_workers")
def test_a_failed_run_keeps_its_traceback_until_it_succeeds(small, tmp_path):
    needed = str(tmp_path / "needed")

    class Fragile(scdkit.Baseline):
        def fit(self, series, context):
            os.stat(needed)  # noqa: PTH116
            return scdkit.EdgeScores(np.zeros((len(series.names),) * 2, dtype=bool))

    plan = {"scenarios": small, "methods": Fragile(), "seeds": 1, "out": tmp_path, "n_jobs": 1}
    with pytest.warns(scdkit.ScdkitWarning, match=r"FileNotFoundError.*\(traceback in store/"):
        (reason,) = scdkit.compare(**plan).reason
    kept = tmp_path / reason.rpartition("traceback in ")[2].removesuffix(")")
    assert kept.read_text().startswith("scenario: small, method: ")
    assert ", in fit\n" in kept.read_text()
    assert scdkit.load_runs(tmp_path).empty
    (tmp_path / "needed").touch()
    assert list(scdkit.compare(**plan).status) == ["ok"]
    assert not kept.exists()


def test_only_a_baseline_is_excused_the_edges_of_the_told_drift():
    class Full(scdkit.Baseline):
        def fit(self, series, context):
            assert {pool["num_threads"] for pool in threadpool_info()} == {context.n_jobs} == {1}
            return scdkit.EdgeScores(np.ones((3, 3), dtype=bool), np.array([[0, 9, 1], [5, 0, 1], [1, 1, 0]]))

    class Dense(scdkit.Solver):
        def solve(self, problem):
            return scdkit.Solution(np.ones((3, 3)))

    graph = [[0, 0, 0], [0.3, 0, 0], [0, 0, 0.3]]
    scenario = {"simulate": {"graph": graph, "n": 60, "drift": "lotka_volterra", "floor": 0.1}}
    runs = scdkit.compare(scenarios=scenario, methods=[Full(), Dense()], drifts=["known", "zero"], seeds=1, n_jobs=1)
    assert list(runs.shd) == [4, 5, 5, 5]
    assert list(runs.tpr) == [1] * 4
    assert list(runs.auroc[:2]) == [1, 0.8]


def test_divergence_fails_the_seed():
    with pytest.warns(scdkit.ScdkitWarning, match="diverged"):
        runs = scdkit.compare(scenarios={"simulate": {"drift": "lorenz", "dt": 0.5}}, methods="empty", seeds=2)
    assert list(runs.status) == ["failed"] * 2


def test_a_plugin_that_cannot_travel_is_refused_up_front(small):
    @dataclass
    class Locked(scdkit.Baseline):
        lock: object
        fit = print

    with pytest.raises(scdkit.PluginError, match=r"methods\[0\].*cannot be sent"):
        scdkit.compare(scenarios=small, methods=Locked(threading.Lock()))


@pytest.mark.usefixtures("without_pictures")
def test_a_plan_file_with_data_files_from_the_command_line(run, tmp_path):
    simulation = scdkit.simulate(n=100)
    table = pd.DataFrame(simulation.series.values, columns=list("abcde")).assign(day=simulation.series.times)
    table.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "plan.toml").write_text("""
        methods = [{ spec = "empty", label = "=1+1 <script>$_$ [/b]" }, "proximal(starts=1)"]
        [[scenarios]]
        name = "scored"
        data = "data.csv"
        read = { time = "day", columns = ["a", "b", "c"] }
        truth = [["b", "a"], ["b", "c"], ["c", "b"]]
        held_out = false
        [[scenarios]]
        data = "data.csv"
        t = "day"
        held_out = false
    """)
    out = tmp_path / "out"
    done = run("compare", tmp_path / "plan.toml", "--out", out, "--seeds", 2, "--jobs", 1)
    assert done.returncode == 0, done.stderr
    assert "=1+1 <script>$_$ [/b]" in done.stdout
    runs = pd.read_csv(out / "runs.csv")
    assert (runs.status == "ok").all()
    assert (runs.method[0], runs.shd[0]) == ("'=1+1 <script>$_$ [/b]", 3)
    assert runs.shd[runs.scenario == "data"].isna().all()
    assert runs.edges.iloc[-1] > 0
    assert pd.read_csv(out / "paired.csv").difference[0] == runs.shd[[1, 3]].mean() - 3
    assert json.loads((out / "versions.json").read_text())["numpy"] == np.__version__
    for name in ("report.html", "summary.md", "summary.tex"):
        assert "scored" in (text := (out / name).read_text())
        assert "<script>$" not in text


@pytest.mark.filterwarnings("ignore:pcmci. 6 runs skipped")
def test_demo_without_the_pcmci_extra(run, monkeypatch):
    monkeypatch.setenv("SCDKIT_DISABLE", "pcmci")
    done = run("demo")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("3 ok") == 8
    assert done.stdout.count("3 skipped") == 2


def test_a_worker_with_another_version_refuses_the_run(small, monkeypatch):
    monkeypatch.setattr("scdkit.comparison.running.runs.version_of", lambda _: "0.0.0")
    with pytest.warns(scdkit.ScdkitWarning, match="The worker has scdkit .*, not 0.0.0"):
        assert scdkit.compare(scenarios=small, methods="empty", seeds=1).status[0] == "failed"


def test_fit_drift_fits_what_has_parameters_and_lets_the_rest_be(small):
    class Told(scdkit.Baseline):
        """Reports an edge if the told drift leaves far more than the noise."""

        def fit(self, series, context):
            return scdkit.EdgeScores(np.full((5, 5), context.residuals().std() > 100))

    drifts = ["zero", lambda t, x: 0 * x, {"spec": "equations('dx0 = c * sin(50 * x1)', c=1e4)", "label": "wrong"}]
    methods = [{"spec": Told(), "label": "as told"}, {"spec": Told(), "fit_drift": True}]
    runs = scdkit.compare(scenarios=small, methods=methods, drifts=drifts, seeds=1, n_jobs=1)
    assert list(runs.edges) == [0, 0, 20, 0, 0, 0]


@pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
def test_a_solver_is_run_and_scored_in_the_scenarios_channel():
    system = {"graph": "loop", "drift_graph": "dag", "p": 3, "n": 400, "dt": 0.1, "floor": 0.5}
    options = {"drift_dictionary": "linear", "lags": 1, "inputs": ["x2"], "sensor_error": 0}
    scenarios = [{"name": name, "simulate": system, "channel": name} for name in ("noise", "drift", "both")]
    runs = scdkit.compare(scenarios=scenarios, methods=["lifted", "empty"], seeds=1, n_jobs=1, **options)
    simulation, rows = scdkit.simulate(**system), runs.set_index(["scenario", "method"])
    for channel in ("noise", "drift", "both"):
        result, truth = scdkit.discover(simulation, channel=channel, **options), simulation.truth(channel)
        assert rows.shd[channel, "lifted"] == metrics.shd(result, truth)
        assert rows.auroc[channel, "lifted"] == pytest.approx(metrics.auroc(result, truth), nan_ok=True)
        assert rows.shd[channel, "empty"] == metrics.shd(truth & False, truth)
    assert rows.shd["noise", "empty"] != rows.shd["drift", "empty"]


def test_the_background_is_a_keyword_as_it_is_a_key_of_the_plan():
    system = {
        "graph": "empty",
        "drift_graph": "empty",
        "p": 4,
        "n": 600,
        "dt": 0.2,
        "floor": 0.5,
        "background": "cycles",
    }
    options = {"scenarios": {"simulate": system, "channel": "drift"}, "methods": "lifted", "seeds": 1, "n_jobs": 1}
    without, default = (scdkit.compare(**options, background=each).shd[0] for each in ("none", None))
    assert without > default == 0


def test_every_option_of_a_plan_is_a_keyword():
    assert DataOptions.model_fields.keys() <= inspect.signature(scdkit.compare).parameters.keys()


def test_a_drift_edge_that_is_told_is_not_scored():
    data = {"data": scdkit.simulate(p=3, n=30).series, "truth": [("x0", "x1"), ("x1", "x2")], "channel": "drift"}
    runs = scdkit.compare(scenarios=data, methods="empty", drifts=["zero", "equations('dx1 = x0')"], seeds=1)
    assert list(runs.shd) == [2, 1]
