"""Prior knowledge about edges, as masks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scdkit.arrays import Bools
from scdkit.errors import OptionError
from scdkit.series.names import column_index

EdgeList = Iterable[tuple[str | int, str | int]]


@dataclass(frozen=True, eq=False)
class Knowledge:
    """(p, p) masks with effects in rows.

    Attributes:
        impossible: What the columns' roles rule out, in either channel.
        forbidden: What the user forbids, in the channel that is reported.
        required: What the user requires there.
    """

    impossible: Bools
    forbidden: Bools
    required: Bools
    self_loops: bool

    @property
    def barred(self) -> Bools:
        """Every edge that the reported graph may not have."""
        loops = np.eye(len(self.forbidden), dtype=bool) & (not self.self_loops)
        return self.impossible | self.forbidden | loops

    @classmethod
    def of(
        cls, names: Sequence[str], forbidden: Bools, required: Bools, self_loops: bool, roles: Mapping[str, Bools]
    ) -> "Knowledge":
        """`roles` has the impossible edges, under the reason why."""
        loops = np.eye(len(names), dtype=bool) & (not self_loops)
        for reason, mask in {"it is forbidden too": forbidden, "self-loops are off": loops, **roles}.items():
            for effect, cause in np.argwhere(required & mask):
                raise OptionError(f"The edge {names[cause]} → {names[effect]} is required, but {reason}.")
        impossible = np.logical_or.reduce(np.broadcast_arrays(*roles.values(), np.zeros_like(forbidden)))
        return cls(impossible, forbidden, required, self_loops)


def edge_mask(names: Sequence[str], edges: EdgeList, option: str) -> Bools:
    mask = np.zeros((len(names),) * 2, dtype=bool)
    for edge in edges:
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) != 2:
            raise OptionError(f"{option} takes a list of (cause, effect) pairs; got the item {edge!r}.")
        cause, effect = (column_index(end, names, f"column in {option}:") for end in edge)
        mask[effect, cause] = True
    return mask
