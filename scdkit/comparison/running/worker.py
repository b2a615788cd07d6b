"""The worker process: it answers one pickled task after another, and dies with its parent."""

import importlib
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from contextlib import suppress
from typing import BinaryIO

STARTED = "started"  # sent once a job's plugins are loaded, which is when its clock starts
_IDLE_SECONDS = 600  # so that a cluster does not keep the processes of a client that was killed


def kill_group(leader: int) -> None:
    """End a worker together with whatever it started."""
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def serve(lifeline: int) -> None:
    _die_when_closed(lifeline)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A method that prints or reads must not touch the two pipes, nor may its forks keep the parent waiting on one.
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=lambda: os.dup2(null, replies.fileno()) and None)
    jobs: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()

    def send(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    importlib.import_module("scdkit.comparison.running.tasks")  # while the first job waits for another's warm-up
    while True:
        try:
            job = jobs.get(timeout=_IDLE_SECONDS)
        except queue.Empty:
            os._exit(0)
        try:
            work = pickle.loads(job).load()
            send(STARTED)
            reply = work()
        except BaseException as error:
            reply = {
                "status": "failed",
                "reason": f"{type(error).__name__}: {error}",
                "traceback": traceback.format_exc(),
            }
        sys.stdout.flush()
        send(reply)


def _die_when_closed(pipe: int) -> None:
    """Have Linux end this process group when the parent goes, even in native code that lets no other thread run."""
    if sys.platform == "linux":
        import fcntl

        signal.signal(signal.SIGIO, signal.SIG_DFL)
        fcntl.fcntl(pipe, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)


def _listen(requests: BinaryIO, jobs: queue.Queue[bytes]) -> None:
    try:
        while True:
            jobs.put(pickle.load(requests))
    except (EOFError, pickle.UnpicklingError):
        kill_group(os.getpid())
