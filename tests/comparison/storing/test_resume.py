import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scdkit
from scdkit.comparison.storing.store import load_runs

pytestmark = pytest.mark.usefixtures("without_report")
VERSION_1 = Path(__file__).parents[1] / "version_1"


@pytest.mark.usefixtures("kept_workers")
def test_only_what_is_new_runs(tmp_path, small, counting, capsys):
    method, calls = counting
    plan = {"scenarios": small, "out": tmp_path / "out", "n_jobs": 1}
    first = scdkit.compare(**plan, methods=method(), seeds=2)
    assert calls() == [0, 1]
    pd.testing.assert_frame_equal(scdkit.compare(**plan, methods=method(), seeds=2), first)
    assert calls() == []
    assert "Reused 2 of 2 runs" in capsys.readouterr().err
    assert scdkit.compare(**plan, methods=method(), seeds=1, rerun=True).attrs["reused"] == 0
    assert calls() == [0]
    (tmp_path / "out" / "store" / f"{first.key[1]}.json").write_text('{"key": ')
    with pytest.warns(scdkit.ScdkitWarning, match="damaged"):
        scdkit.compare(**plan, methods=[{"spec": method(), "label": "renamed"}, method(cut=0.9)], seeds=3)
    assert calls() == [0, 1, 1, 2, 2]


@pytest.mark.usefixtures("kept_workers")
def test_changed_data_runs_again_and_a_changed_truth_is_only_scored_again(tmp_path, counting):
    method, calls = counting

    def run(seed, truth):
        values = np.random.default_rng(seed).normal(size=(99, 2))
        pd.DataFrame(values, columns=["a", "b"]).to_csv(tmp_path / "data.csv", index=False)
        scenario = {"data": tmp_path / "data.csv", "dt": 1, "truth": truth}
        return scdkit.compare(scenarios=scenario, methods=method(), seeds=1, out=tmp_path).shd[0], calls()

    assert [run(0, []), run(0, [("a", "b")]), run(1, [])] == [(0, [0]), (1, []), (0, [0])]
    assert len(load_runs(tmp_path)) == 1


@pytest.mark.usefixtures("kept_workers")
def test_failures_are_not_kept(tmp_path, small, misbehaving):
    with pytest.warns(scdkit.ScdkitWarning):
        scdkit.compare(scenarios=small, methods=misbehaving("raise"), seeds=2, out=tmp_path, n_jobs=1)
    assert list(load_runs(tmp_path).seed) == [1]


def test_a_full_disk_loses_only_what_was_running(tmp_path, small, counting, monkeypatch):
    method, calls = counting
    plan = {"scenarios": small, "methods": method(), "seeds": 8, "out": tmp_path / "out", "n_jobs": 1}

    def fsync(_):
        if len(list((tmp_path / "out").rglob("*.json"))) > 3:  # the marker and three runs
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(scdkit.ScdkitError, match="No space left"):
            scdkit.compare(**plan)
    assert len(list((tmp_path / "out" / "store").iterdir())) == 4
    calls()
    assert (scdkit.compare(**plan).status == "ok").all()
    assert calls() == [3, 4, 5, 6, 7]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a worker that is stuck in native code")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_script_leaves_no_process_and_resumes(tmp_path, small, gated_source, wait_until, gone, stop):
    script = tmp_path / "script.py"  # it has no main guard
    script.write_text(
        f"{gated_source}\nimport signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from scdkit.comparison.summarising import outputs\noutputs._report = lambda *_: ''\n"
        f"scdkit.compare(scenarios={small}, methods=\"gated('.')\", seeds=4, out='out', n_jobs=1)"
    )
    (tmp_path / "hold-2").touch()
    with subprocess.Popen([sys.executable, script], cwd=tmp_path) as process:
        try:
            wait_until(lambda: (tmp_path / "pids").exists() or process.poll() is not None)
            process.send_signal(getattr(signal, stop))
            process.wait(60)
        finally:
            process.kill()
    wait_until(lambda: all(map(gone, (tmp_path / "pids").read_text().split())))
    (tmp_path / "hold-2").unlink()
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True)
    assert (tmp_path / "calls").read_text().split() == ["0", "1", "2", "2", "3"]
    assert list(pd.read_csv(tmp_path / "out" / "runs.csv").status) == ["ok"] * 4


def test_a_version_1_store_opens_whole():
    """The folder was written by the first release. Never write it again."""
    written = pd.read_csv(VERSION_1 / "runs.csv").fillna({"dictionary": ""}).drop(columns="reason")
    opened = load_runs(VERSION_1).drop(columns="reason")
    pd.testing.assert_frame_equal(opened, written, check_dtype=False)


def test_a_newer_store_is_refused_untouched(tmp_path, small):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    marker = tmp_path / "store" / "store.json"
    marker.write_text(json.dumps({"version": 99}))
    with pytest.raises(scdkit.DataError, match=r"version 99.*Upgrade"):
        scdkit.compare(scenarios=small, methods="empty", out=tmp_path)
    assert "99" in marker.read_text()
