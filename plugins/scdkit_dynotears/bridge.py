"""Calling the real causalnex, which needs an interpreter of its own."""

import json
import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from scdkit import PluginError
from scdkit_dynotears.baseline import Dynotears
from scdkit_dynotears.solve import Coefficients, Floats, Settings

PYTHON_VARIABLE = "SCDKIT_CAUSALNEX_PYTHON"
_WORKER = Path(__file__).with_name("worker.py")
_PROBE_SECONDS = 30


@dataclass(frozen=True)
class DynotearsCausalnex(Dynotears):
    """DYNOTEARS solved by causalnex itself, in a Python 3.10 process. It also takes every option of `dynotears`.

    Args:
        python: The interpreter that has causalnex; the environment variable SCDKIT_CAUSALNEX_PYTHON by default.
    """

    install = "make causalnex"
    python: str | None = None

    @property
    def _interpreter(self) -> str:
        return os.path.expanduser(self.python or os.environ.get(PYTHON_VARIABLE, ""))  # noqa: PTH111  # keeps "./"

    def missing(self) -> str | None:
        need = f"it needs a Python 3.10 with causalnex, named by its option python or by {PYTHON_VARIABLE}"
        if not self._interpreter:
            return need
        if not shutil.which(self._interpreter):
            return f"{need}, and {self._interpreter!r} is not a program"
        return None if _has_causalnex(self._interpreter) else f"{need}, and {self._interpreter!r} has no causalnex"

    def _solve(self, windows: Floats, settings: Settings) -> Coefficients:
        if reason := self.missing():
            raise PluginError(f"dynotears_causalnex is unavailable: {reason}. Run: {self.install}")
        return timed_solve(self._interpreter, windows, settings)[0]


@cache
def _has_causalnex(python: str) -> bool:
    command = [python, "-I", "-c", "import causalnex"]
    try:
        return not subprocess.run(command, input=b"", capture_output=True, timeout=_PROBE_SECONDS).returncode
    except (OSError, subprocess.TimeoutExpired):
        return False


def timed_solve(python: str, windows: Floats, settings: Settings, repeats: int = 1) -> tuple[Coefficients, list[float]]:
    """What causalnex finds, and the seconds that each repeat took inside its process."""
    options = {
        "lambda_w": settings.penalty_contemporaneous,
        "lambda_a": settings.penalty_lagged,
        "max_iter": settings.max_iter,
        "h_tol": settings.tol,
    }
    request = json.dumps({"windows": windows.tolist(), "options": options, "repeats": repeats})
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # the matrices are small
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        worker = subprocess.Popen(
            [python, "-I", _WORKER], stdin=subprocess.PIPE, stdout=output, stderr=errors, env=one_thread
        )
        assert worker.stdin
        try:
            with suppress(BrokenPipeError):  # an early death is reported below
                worker.stdin.write(f"{request}\n".encode())
                worker.stdin.flush()
            status = worker.wait()
        finally:
            worker.kill()
            worker.communicate()
        stream = errors if status else output
        stream.seek(0)
        last_line = stream.read().decode(errors="replace").strip().rpartition("\n")[2]
    if status or not last_line:
        raise PluginError(
            f"causalnex failed in {python} ({last_line or f'exit status {status}'}). Rebuild it with: make causalnex"
        )
    reply = json.loads(last_line)
    return Coefficients(np.array(reply["weights"]), reply["acyclic"]), reply["seconds"]
