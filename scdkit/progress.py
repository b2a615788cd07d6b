"""Progress, drawn on standard error when it is a terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

_QUIET_SECONDS = 0.5  # a job that ends sooner would only flicker
_SECONDS_BETWEEN_LINES = 5.0
_drawing = threading.Lock()
_own = threading.local()  # `display` is set in the one thread that draws


class _Display(Progress):
    """A line for each job that has lasted, under the job that it is part of."""

    def get_renderables(self) -> Iterable[RenderableType]:
        yield self.make_tasks_table(task for task in self.tasks if (task.elapsed or 0) >= _QUIET_SECONDS)


@contextmanager
def progress(description: str, total: int | None = None, *, logged: bool = False) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` units of work; with no total, only the time taken is shown.

    Away from a terminal, as in a notebook or a log, a `logged` job prints a plain line now and then.
    """
    if getattr(_own, "display", None):
        with _line(_own.display, description, total) as advance:
            yield advance
    elif not (sys.stderr and sys.stderr.isatty()):
        yield _line_printer(description, total) if logged and total and sys.stderr else lambda: None
    elif _drawing.acquire(blocking=False):
        try:
            with _display() as display, _line(display, description, total) as advance:
                yield advance
        finally:
            _drawing.release()
    else:
        yield lambda: None


@contextmanager
def _display() -> Iterator[Progress]:
    columns = TextColumn("{task.description}"), BarColumn(20), TextColumn("{task.fields[count]}"), TimeElapsedColumn()
    _own.display = display = _Display(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    delayed_start = threading.Timer(_QUIET_SECONDS, display.start)
    delayed_start.start()
    try:
        yield display
    finally:
        _own.display = None
        delayed_start.cancel()
        delayed_start.join()
        if display.live.is_started:
            display.stop()


@contextmanager
def _line(display: Progress, description: str, total: int | None) -> Iterator[Callable[[], None]]:
    done = 0
    task = display.add_task("  " * len(display.tasks) + description, total=total, count=f"0/{total}" if total else "")

    def advance() -> None:
        nonlocal done
        done += 1
        display.update(task, completed=done, count=f"{done}/{total}")

    try:
        yield advance
    finally:
        display.remove_task(task)


def _line_printer(description: str, total: int) -> Callable[[], None]:
    done, last = 0, time.monotonic()

    def advance() -> None:
        nonlocal done, last
        done += 1
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            print(f"{description}: {done:,} of {total:,}", file=sys.stderr, flush=True)
            last = time.monotonic()

    return advance
