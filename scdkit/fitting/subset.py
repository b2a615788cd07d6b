"""Part of a data set's steps."""

from dataclasses import fields

from scdkit.arrays import Bools
from scdkit.data.series import Steps


def some_steps(steps: Steps, chosen: Bools | slice) -> Steps:
    return Steps(*(getattr(steps, field.name)[chosen] for field in fields(Steps)))
