"""Finding the column that a user means."""

from collections.abc import Sequence

import numpy as np

from scdkit.errors import OptionError, unknown


def column_index(column: object, names: Sequence[str], what: str = "column") -> int:
    """The position of a column given by position, by name, or by name in another letter case."""
    if isinstance(column, int | np.integer) and 0 <= column < len(names):
        return int(column)
    if column in names:
        return names.index(column)
    alike = [j for j, name in enumerate(names) if name.casefold() == str(column).casefold()]
    if len(alike) != 1:
        raise OptionError(unknown(what, column, names))
    return alike[0]
