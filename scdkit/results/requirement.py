"""The edges that the user required, beside what the data alone says of them."""

from dataclasses import dataclass

from scdkit.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Requirement:
    """(p, p) tables with effects in rows. `found` and `scores` are of the same method, run with no edge required."""

    required: Bools
    found: Bools
    scores: Floats | None
