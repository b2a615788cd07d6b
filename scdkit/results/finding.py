"""One diagnostic's verdict."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """The outcome of one check on the fit.

    Attributes:
        check: Which check, such as "tails" or "held_out".
        ok: False where the check casts doubt on the model. A check that could not run casts none: see `status`.
        message: The verdict in plain words.
        values: The check's statistic for each variable that it applies to.
        checked: False where the check could not run, or had too little data to object to anything.
    """

    check: str
    ok: bool
    message: str
    values: dict[str, float]
    checked: bool = field(default=True, kw_only=True)

    @property
    def status(self) -> Literal["ok", "doubt", "not checked"]:
        """The verdict in a word."""
        if not self.checked:
            return "not checked"
        return "ok" if self.ok else "doubt"

    def __str__(self) -> str:
        return self.message
