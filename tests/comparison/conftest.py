import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import scdkit

# A script's own baseline, which a file can hold up on any seed.
GATED = """
import os, pathlib, re, subprocess, sys
from dataclasses import dataclass
import numpy as np
import scdkit

@scdkit.register
@dataclass
class Gated(scdkit.Baseline):
    folder: str

    def fit(self, series, context):
        folder = pathlib.Path(self.folder)
        with (folder / "calls").open("a") as calls:
            calls.write(f"{context.seed}\\n")
        if (folder / f"hold-{context.seed}").exists():
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
            (folder / "pids.tmp").write_text(f"{os.getpid()} {child.pid}")
            (folder / "pids.tmp").rename(folder / "pids")
            re.match("(a+)+b", "a" * 100)  # native code that never lets another thread run
        scores = np.abs(np.corrcoef(series.values.T))
        return scdkit.EdgeScores(scores > 0.5, scores)
"""


@pytest.fixture
def gated_source():
    return GATED


@pytest.fixture
def small():
    return {"name": "small", "protocol": {"system": "stable", "n": 60}}


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait


@pytest.fixture
def gone():
    psutil = pytest.importorskip("psutil")

    def check(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return check


@pytest.fixture
def misbehaving():
    @dataclass
    class Misbehaving(scdkit.Baseline):
        """Misbehaves on seed 0 only."""

        how: str

        def fit(self, series, context):
            print("noise on standard output")
            if context.seed == 0:
                {
                    "raise": lambda: 1 / 0,
                    "hang": lambda: time.sleep(1000),
                    "exit": lambda: os._exit(3),
                    "kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
                }[self.how]()
            return scdkit.EdgeScores(np.ones((len(series.names),) * 2, dtype=bool))

    return Misbehaving


@pytest.fixture
def counting(tmp_path):
    """A baseline that logs each call, and a function that gives the seeds logged since it was last asked."""
    log = tmp_path / "log"

    @dataclass
    class Counting(scdkit.Baseline):
        path: str = str(log)
        cut: float = 0.5

        def fit(self, series, context):
            with Path(self.path).open("a") as file:
                file.write(f"{context.seed}\n")
            scores = np.abs(np.corrcoef(series.values.T))
            return scdkit.EdgeScores(scores > self.cut, scores)

    def calls():
        seeds = sorted(map(int, log.read_text().split())) if log.exists() else []
        log.unlink(missing_ok=True)
        return seeds

    return Counting, calls


@pytest.fixture
def without_report(monkeypatch):
    """Drawing is most of the time that a tiny comparison takes."""
    monkeypatch.setattr("scdkit.comparison.summarising.outputs._report", lambda *_: "")
