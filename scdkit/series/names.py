"""Finding the column that a user means."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from scdkit.errors import OptionError, unknown
from scdkit.phrases import listed

_BRACKETED_END = re.compile(r"\s*[(\[（]([^()\[\]（）]*)[)\]）]$")
_MOST_REMEMBERED = 8192  # names; matching a drift's variables compares each with every column
_LOGARITHM = re.compile(r"log\((.+)\)", re.DOTALL)


def column_index(column: object, names: Sequence[str], what: str = "column") -> int:
    """The position of a column given by position, or by a name that `find_column` takes."""
    if isinstance(column, int | np.integer) and 0 <= column < len(names):
        return int(column)
    found = find_column(str(column), names, what)
    if found is None:
        raise OptionError(unknown(what, column, names))
    return found


def find_column(name: str, names: Sequence[str], what: str = "column") -> int | None:
    """The position of the column that `name` means, or None. A name that fits several equally well is an error."""
    found = matching(name, names)
    if len(found) > 1:
        candidates = listed([repr(names[j]) for j in found])
        raise OptionError(f"Ambiguous {what} {name!r}: it fits {candidates}. Give the full name, or rename one.")
    return found[0] if found else None


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The closest matches: exact, else in any letter case, else in any spacing, else without the bracketed unit.

    Failing those, `log(price)` answers to what `price` would.
    """
    if found := _spelled_like(wanted, names):
        return found
    logged = {j: inner[1] for j, name in enumerate(names) if (inner := _LOGARITHM.fullmatch(name))}
    asked = _LOGARITHM.fullmatch(wanted)
    return [list(logged)[k] for k in _spelled_like(asked[1] if asked else wanted, list(logged.values()))]


def _spelled_like(wanted: str, names: Sequence[str]) -> list[int]:
    bare = [split_unit(name)[0] for name in names] if wanted not in names else []
    for candidates in (names, bare):
        for spelling in (str, str.casefold, loosely):
            key = spelling(wanted)
            if key and (found := [j for j, name in enumerate(candidates) if spelling(name) == key]):
                return found
    return []


def log_name(name: str) -> str:
    """What a column is called once its logarithm is taken."""
    return f"log({name})"


def unlogged_name(name: str) -> str | None:
    """`price` for the column `log(price)`; None for one that is no logarithm."""
    return found[1] if (found := _LOGARITHM.fullmatch(name)) else None


def means_unlogged(asked: object, column: str) -> bool:
    """Whether the column `log(price)` was asked for as `price`, and not by its own name or its position."""
    return isinstance(asked, str) and unlogged_name(column) is not None and not _LOGARITHM.fullmatch(loosely(asked))


def split_unit(name: str) -> tuple[str, str | None]:
    """`time (days)` as `time` and `days`."""
    found = _BRACKETED_END.search(name) if name.endswith((")", "]", "）")) and not _LOGARITHM.fullmatch(name) else None
    return (name[: found.start()], found[1].strip()) if found else (name, None)


@lru_cache(_MOST_REMEMBERED)
def loosely(name: str) -> str:
    """What is left of a name without letter case, spacing and the variants of a Unicode character."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())
