"""How the hot loops are compiled."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core import event
from numba.extending import register_jitable

from scdkit import compiled

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def kernel(function: F) -> F:
    """Compile on first use, and keep the machine code beside the package or else in the user's cache folder."""
    # A kernel's machine code holds that of its callees and the constants that it imports, yet numba watches only its
    # own file. The cache's files are named after the function, so the name carries a digest of the whole package.
    function.__qualname__ += f"_{_source_digest()}"
    dispatcher: Any = compiled(function, **_OPTIONS)
    if folder := dispatcher.stats.cache_path:
        _remove_stale_code(Path(folder))
    return cast(F, dispatcher)


def subkernel(function: F) -> F:
    """For what only kernels call. It compiles sooner, having no entry from Python, where it stays a plain function."""
    register_jitable(**_OPTIONS)(function)
    return function


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"\0".join(source.read_bytes() for source in sources)).hexdigest()[:12]


@cache
def _remove_stale_code(folder: Path) -> None:
    """pip leaves the cache of the version that it replaces."""
    for file in folder.glob("*.nb[ic]"):
        if _source_digest() not in file.name:
            with suppress(OSError):
                file.unlink()


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            self.announced = True
            print("Compiling the solver for this machine. This takes about 25 s, once.", file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass


_ANNOUNCER = _Announcer()  # one for the process, which may compile several groups of kernels


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Tells the user if a kernel has to be compiled, rather than loaded from the cache."""
    with event.install_listener("numba:compile", _ANNOUNCER):
        yield
