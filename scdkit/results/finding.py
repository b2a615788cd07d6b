"""One diagnostic's verdict."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """The outcome of one check on the fit.

    Attributes:
        check: Which check, such as "tails" or "held_out".
        ok: False where the check casts doubt on the model.
        message: The verdict in plain words.
        values: The check's statistic for each variable that it applies to.
    """

    check: str
    ok: bool
    message: str
    values: dict[str, float]

    def __str__(self) -> str:
        return self.message
