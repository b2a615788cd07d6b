"""Prior knowledge about edges, as masks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from scdkit.arrays import Bools
from scdkit.errors import OptionError
from scdkit.series.names import column_index

EdgeList = Iterable[tuple[str | int, str | int]]


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Two (p, p) masks with effects in rows."""

    forbidden: Bools
    required: Bools

    @classmethod
    def of(
        cls, names: Sequence[str], forbidden: EdgeList, required: EdgeList, self_loops: bool, constant: Bools
    ) -> "Knowledge":
        barred, needed = _mask(names, forbidden, "forbidden"), _mask(names, required, "required")
        obstacles = {
            "it is forbidden too": barred,
            "self-loops are off": np.eye(len(names), dtype=bool) & (not self_loops),
            "one of its columns is constant": constant[:, None] | constant,
        }
        for reason, mask in obstacles.items():
            for effect, cause in np.argwhere(needed & mask):
                raise OptionError(f"The edge {names[cause]} → {names[effect]} is required, but {reason}.")
        return cls(np.logical_or.reduce(list(obstacles.values())), needed)


def _mask(names: Sequence[str], edges: EdgeList, option: str) -> Bools:
    mask = np.zeros((len(names),) * 2, dtype=bool)
    for edge in edges:
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) != 2:
            raise OptionError(f"{option} takes a list of (cause, effect) pairs; got the item {edge!r}.")
        cause, effect = (column_index(end, names, f"column in {option}:") for end in edge)
        mask[effect, cause] = True
    return mask
