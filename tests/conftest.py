import os
import runpy
import signal
import subprocess
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

import scdkit
from scdkit.cli.main import main

SHARED = Path(__file__).parents[2] / "shared"


def pytest_collection_modifyitems(items):
    tests = Path(__file__).parent
    slow = set((tests / "slow.txt").read_text(encoding="utf-8").splitlines())
    for item in items:
        if f"{os.path.relpath(item.path, tests).replace(os.sep, '/')}::{item.originalname}" in slow:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the shared folder is not beside this checkout")
    return SHARED


@pytest.fixture(scope="session")
def cli():
    """Runs the real command line and returns the finished process."""

    def run(*args, **options):
        command = [sys.executable, "-m", "scdkit", *map(str, args)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return run


@pytest.fixture
def run(monkeypatch, capsys):
    """Like `cli`, but in this process, which saves a second of imports a call."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["scdkit", *map(str, arguments)])
        monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # main replaces it
        with pytest.raises(SystemExit) as ending:
            main()
        return subprocess.CompletedProcess(arguments, ending.value.code, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def _lasting_crew():
    from scdkit.comparison.running.crew import Crew

    crew = Crew()
    yield crew
    crew.close()


@pytest.fixture
def kept_workers(_lasting_crew, monkeypatch):
    """Real worker processes that outlive the comparison, for tests that are not about starting or stopping them."""
    lent = SimpleNamespace(run=_lasting_crew.run, close=lambda: None)
    monkeypatch.setattr("scdkit.comparison.compare.Crew", lambda: lent)


@pytest.fixture
def script(kept_workers, tmp_path, monkeypatch, capsys):
    """Runs a file as the main module of this process, in `tmp_path`, and returns what it printed."""
    from matplotlib import pyplot

    def call(path):
        monkeypatch.setattr(sys, "argv", [str(path)])
        with warnings.catch_warnings(action="ignore", category=scdkit.ScdkitWarning):
            runpy.run_path(str(path), run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("scdkit.registry.catalog._registered", {})
    pyplot.switch_backend("agg")
    yield call
    pyplot.close("all")


@pytest.fixture
def without_pictures(monkeypatch):
    """Figures are still built, but not rendered, which is most of the time that a page takes."""
    monkeypatch.setattr("scdkit.report.blocks._saved", lambda *_, **__: b'<svg viewBox="0 0 1 1"/>')


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_works():
    """A background job starts with SIGINT ignored, and would pass that on to the processes that tests interrupt."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


HOSTILE = [
    '$x_$ <b>"q"</b> a\\b',
    "東京都の新規感染者数 &amp;",
    "_dissolved organic carbon in the upper layer (mg/L)\\",
]


@dataclass
class Oracle(scdkit.Solver):
    """Answers with the planted coefficients, so that the pictures are tested apart from any real solver."""

    coefficients: list[list[float]]

    def solve(self, problem):
        planted = np.array(self.coefficients)
        probabilities = np.where(planted != 0, np.abs(planted), 0.01)
        notes = ["A <i>note</i>."]
        return scdkit.Solution(planted, edge_probabilities=probabilities, ambiguities=[(0, [1, 2])], notes=notes)


@pytest.fixture(scope="session")
def planted():
    """A result with 0 ⇄ 1 and 2 → 2 in the noise, and 0 → 2 and 2 → 2 in the physics."""

    def make(names=("x", "y", "z"), n=2000):
        noise = [[0, 0.9, 0], [0.6, 0, 0], [0, 0, 0.7]]
        drift = "linear(matrix=[[0, 0, 0], [0, 0, 0], [0.5, 0, -1]])"
        data = scdkit.simulate(np.array(noise), names=names, drift=drift, n=n, dt=1 / n).series
        series = scdkit.TimeSeries(data.values, data.times, names, time_unit="days")
        return scdkit.discover(series, drift=drift, method=Oracle(noise), n_jobs=1)

    return make


@pytest.fixture(scope="session")
def result(planted):
    return planted()


@pytest.fixture(scope="session")
def hostile(planted):
    return planted(HOSTILE)


@pytest.fixture
def ax():
    return Figure((6, 5), layout="constrained").add_subplot()
