"""Flags that take a list."""

import csv
from collections.abc import Sequence


def items_of(texts: str | Sequence[str] | None, whole: Sequence[str] = ()) -> list[str]:
    """Split a flag, or each use of it, at the commas outside double quotes. A text among `whole` is one item."""
    items = []
    for text in [texts] if isinstance(texts, str) else texts or ():
        line = " ".join(text.splitlines())
        items += [text] if text in whole else next(csv.reader([line], skipinitialspace=True), [])
    return [item.strip() for item in items if item.strip()]
