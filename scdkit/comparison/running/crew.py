"""Worker processes that can each be killed alone, which a time limit needs and process pools do not offer."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from scdkit.comparison.running.worker import STARTED, kill_group, serve

# The caller's main module is never imported again, so scripts need no `if __name__ == "__main__"`.
_BOOT = "import sys; sys.path[:] = sys.argv[2:]; from {} import serve; serve(int(sys.argv[1]))"
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "LOKY_MAX_CPU_COUNT",
    "PJRT_NPROC",
)
_LOADING_SECONDS = 120  # allowed on top of the time limit for starting up, importing and compiling
_SIGKILL = 9  # Windows has no name for it


class _Worker:
    def __init__(self) -> None:
        watched, self._lifeline = os.pipe()
        self.process = subprocess.Popen(
            [sys.executable, "-c", _BOOT.format(serve.__module__), str(watched), *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1"),
            pass_fds=[watched] if sys.platform == "linux" else [],
            start_new_session=True,
        )
        os.close(watched)
        self.killed = False
        self._warmed: set[bytes] = set()

    def warm(self, warm_up: bytes, timeout: float | None) -> None:
        if warm_up not in self._warmed:
            self._warmed.add(warm_up)
            self.run(warm_up, timeout)

    def run(self, job: bytes, timeout: float | None) -> dict[str, Any]:
        assert self.process.stdin
        try:
            pickle.dump(job, self.process.stdin)
            self.process.stdin.flush()
            reply = self._receive(timeout and timeout + _LOADING_SECONDS)
            return dict(self._receive(timeout) if reply == STARTED else reply)
        except (EOFError, OSError, pickle.UnpicklingError):
            if self.killed and timeout:
                return {"status": "timeout", "reason": f"It ran past its time limit of {timeout:g} s."}
            self.kill()
            return {"status": "failed", "reason": f"Its process {_ending(self.process.wait())}."}

    def _receive(self, seconds: float | None) -> Any:
        assert self.process.stdout
        if seconds is None:
            return pickle.load(self.process.stdout)
        alarm = threading.Timer(seconds, self.kill)
        alarm.daemon = True
        alarm.start()
        try:
            return pickle.load(self.process.stdout)
        finally:
            alarm.cancel()
            alarm.join()

    def kill(self) -> None:
        self.killed = True
        if self.process.returncode is None:  # once it is reaped, its number may be another's
            kill_group(self.process.pid)

    def discard(self) -> None:
        self.kill()
        with suppress(OSError), self.process:  # closes the pipes, and waits
            os.close(self._lifeline)


def _ending(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    ending = f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"{ending}, perhaps for lack of memory" if -code == _SIGKILL else ending


class Crew:
    """Runs each job in a worker process, starting one for each thread that calls at the same time."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._compiling = threading.Lock()
        self._survivable: dict[bytes, bool] = {}  # each warm-up that has been tried

    def run(self, job: bytes, timeout: float | None, warm_up: bytes) -> dict[str, Any]:
        """The worker's reply: a `status`, with the estimate or a `reason`. A worker does each warm-up once."""
        with self._lock:
            if self._closed:
                return {"status": "failed", "reason": "The comparison was stopped."}
            while self._idle and self._idle[-1].process.poll() is not None:
                self._idle.pop().discard()
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
        try:
            if self._warm(worker, warm_up, timeout):
                return worker.run(job, timeout)
        finally:
            with self._lock:
                self._busy.remove(worker)
                if worker.killed:
                    worker.discard()
                else:
                    self._idle.append(worker)
        self._survivable[warm_up] = False
        return self.run(job, timeout, warm_up)

    def _warm(self, worker: _Worker, warm_up: bytes, timeout: float | None) -> bool:
        """Whether the worker lived through it. The first to try goes alone, so the others load what it compiled."""
        if warm_up not in self._survivable:
            with self._compiling:
                if warm_up not in self._survivable:
                    worker.warm(warm_up, timeout)
                    self._survivable[warm_up] = not worker.killed
        if self._survivable[warm_up]:
            worker.warm(warm_up, timeout)
        return not worker.killed

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().discard()
