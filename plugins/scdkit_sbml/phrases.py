"""Wording that the refusals share."""

from collections.abc import Iterable

_MOST_SHOWN = 12


def named(names: Iterable[str]) -> str:
    every = list(names)
    more = f" and {len(every) - _MOST_SHOWN} more" if len(every) > _MOST_SHOWN else ""
    return ", ".join(every[:_MOST_SHOWN]) + more
