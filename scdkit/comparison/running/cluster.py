"""Running jobs on Dask distributed. Each Dask worker keeps a Crew, so limits and crashes behave as they do locally."""

import pkgutil
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from scdkit.comparison.running.crew import Crew
from scdkit.errors import OptionError, ScdkitError, ScdkitWarning

_CONNECT_SECONDS = 10
_FEWEST_IN_FLIGHT = 16  # keeps work waiting for the workers that join later
_crews: dict[str, Crew] = {}  # on a Dask worker: one for each comparison


def run_here(comparison: str, job: bytes, timeout: float | None, warm_up: bytes) -> dict[str, Any]:
    return _crews.setdefault(comparison, Crew()).run(job, timeout, warm_up)


def close_here(comparison: str) -> None:
    _crews.setdefault(comparison, Crew()).close()  # it stays, closed, to turn away jobs that are still on their way


def _by_name(function: Callable[..., Any]) -> Callable[..., Any]:
    """The scheduler unpickles every task. A local function is pickled whole, so only the workers need scdkit."""
    name = f"{function.__module__}:{function.__name__}"
    return lambda *arguments: pkgutil.resolve_name(name)(*arguments)


class Cluster:
    """A Dask scheduler, given by its address, a Client or a cluster object, in the place of a Crew."""

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise OptionError('A scheduler needs Dask distributed. Run: pip install "scdkit[cluster]"') from None
        connect: Any = distributed.Client
        self._owned, self._name = not isinstance(scheduler, distributed.Client), uuid.uuid4().hex
        if not scheduler:  # Dask would start a cluster of its own, or use one from its configuration
            raise OptionError("The scheduler's address is empty. It looks like tcp://HOST:8786.")
        try:
            self._client = (
                connect(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) if self._owned else scheduler
            )
        except (OSError, TypeError, ValueError) as error:
            raise OptionError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        threads = sum(self._client.nthreads().values())
        if not threads:
            warnings.warn("The Dask scheduler has no workers yet, so runs will wait.", ScdkitWarning, stacklevel=3)
        self.slots = max(2 * threads, _FEWEST_IN_FLIGHT)
        self._futures: set[Any] = set()
        self._closed = False

    def run(self, job: bytes, timeout: float | None, warm_up: bytes) -> dict[str, Any]:
        from distributed import KilledWorker

        future = None
        try:
            key = f"scdkit-{uuid.uuid4().hex}"
            future = self._client.submit(_by_name(run_here), self._name, job, timeout, warm_up, key=key)
            self._futures.add(future)
            if self._closed:
                future.cancel()
            return dict(future.result())
        except KilledWorker:
            return {"status": "failed", "reason": "Every Dask worker that took it died."}
        except Exception as error:
            raise ScdkitError(
                "The Dask cluster could not finish a run. Check that the scheduler is up and that its workers have "
                f"scdkit; with `out`, the same command resumes. {type(error).__name__}: {error}"
            ) from error
        finally:
            self._futures.discard(future)

    def close(self) -> None:
        self._closed = True
        with suppress(Exception):  # the scheduler may be gone, and its loss is already reported
            if self._client.status == "running":
                self._client.cancel(list(self._futures))
                self._client.run(_by_name(close_here), self._name, on_error="ignore")
        if self._owned:
            self._client.close()
