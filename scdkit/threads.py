"""Running rows of work on threads."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from scdkit.errors import OptionError
from scdkit.progress import progress

T = TypeVar("T")


def worker_count(n_jobs: int) -> int:
    """The number of workers meant by `n_jobs`: -1 is every core, -2 all but one."""
    if not isinstance(n_jobs, int) or n_jobs == 0:
        raise OptionError(f"n_jobs must be a positive whole number, or -1 for every core; got {n_jobs!r}.")
    return n_jobs if n_jobs > 0 else max(int(joblib.cpu_count()) + 1 + n_jobs, 1)


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # numba calls scipy's BLAS, which must be loaded to be found

    return ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[object]:
    """Keeps BLAS from oversubscribing our threads, and its rounding from depending on their number."""
    limit: AbstractContextManager[object] = _controller().limit(limits=1, user_api="blas")
    return limit


def map_on_threads(work: Callable[[int, threading.Event], T], count: int, threads: int, description: str) -> list[T]:
    """`[work(i, stop) for i in range(count)]`; `stop` is set on Ctrl-C or when another item fails."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(threads)
    with single_threaded_blas(), progress(description, count) as advance:
        try:
            futures = [pool.submit(work, index, stop) for index in range(count)]
            for future in as_completed(futures):
                future.result()
                advance()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)  # first, so that a stopped thread finds no more work
            stop.set()
            pool.shutdown()
    return [future.result() for future in futures]
