"""Progress bars, drawn on standard error when it is a terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

_QUIET_SECONDS = 0.5
_SECONDS_BETWEEN_LINES = 5.0
_drawing = threading.Lock()


@contextmanager
def progress(description: str, total: int, *, logged: bool = False) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` units of work. Quick jobs and nested ones draw nothing.

    Away from a terminal, as in a notebook or a log, a `logged` job prints a plain line now and then.
    """
    if logged and sys.stderr and not sys.stderr.isatty():
        yield _line_printer(description, total)
        return
    if not (sys.stderr and sys.stderr.isatty() and _drawing.acquire(blocking=False)):
        yield lambda: None
        return
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(description, total=total)
    delayed_start = threading.Timer(_QUIET_SECONDS, bar.start)
    delayed_start.start()
    try:
        yield lambda: bar.advance(task)
    finally:
        delayed_start.cancel()
        delayed_start.join()
        if bar.live.is_started:
            bar.stop()
        _drawing.release()


def _line_printer(description: str, total: int) -> Callable[[], None]:
    done, last = 0, time.monotonic()

    def advance() -> None:
        nonlocal done, last
        done += 1
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            print(f"{description}: {done:,} of {total:,}", file=sys.stderr, flush=True)
            last = time.monotonic()

    return advance
