"""How hot loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


class _MendingCache(FunctionCache):
    """A cache is only a saving, so a damaged file or a full disk must cost no more than compiling."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # a pickle that was cut off may raise nearly anything
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # saving reads the index too
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def compiled(function: F, **options: Any) -> F:
    """Compile a function with numba on first use, so that threads can run it side by side.

    The machine code is kept on disk where there is a folder to write to, and is made again if that file is damaged.

    Args:
        function: Written in the part of Python and numpy that numba knows.
        options: Further options of `numba.njit`.
    """
    dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    with suppress(RuntimeError):  # no folder can be written to
        dispatcher._cache = _MendingCache(function)  # type: ignore[no-untyped-call]  # as cache=True does with its own
    return cast(F, dispatcher)
