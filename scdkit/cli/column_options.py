"""What the user knows of the columns, for any command that fits a model."""

from collections.abc import Sequence
from typing import Annotated, Literal

import typer

from scdkit.cli.lists import items_of
from scdkit.errors import OptionError

InputsFlag = Annotated[
    list[str] | None, typer.Option(metavar="A,B", help="Columns that are causes only, beside flags and steps.")
]
NoInputsFlag = Annotated[bool, typer.Option("--no-inputs", help="Take no column, not even a flag, as an input.")]
SensorErrorFlag = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[NAME=]SIZE",
        help="The standard deviation of measurement, for one column or all; 0 rules it out. Repeatable.",
    ),
]
BackgroundFlag = Annotated[
    str, typer.Option(metavar="KINDS", help="auto, none, or some of cycles, trends, shifts, runs and drivers.")
]
PeriodFlag = Annotated[
    list[str] | None,
    typer.Option("--period", "--periods", metavar="TIME", help='A cycle that you know of: 24, or "1 day". Repeatable.'),
]
UnmeasuredFlag = Annotated[
    list[str] | None,
    typer.Option(metavar="A,B", help='The drift\'s states that have no column, or "all" for all that find none.'),
]
PerRunFlag = Annotated[
    list[str] | None, typer.Option(metavar="A,B", help="The drift's parameters that differ between runs.")
]


def unmeasured_of(texts: Sequence[str] | None) -> list[str] | Literal[True]:
    names = items_of(texts)
    return True if [name.casefold() for name in names] in (["all"], ["true"]) else names


def inputs_of(texts: Sequence[str] | None, no_inputs: bool, names: Sequence[str]) -> list[str] | Literal[False]:
    if texts and no_inputs:
        raise OptionError("--inputs and --no-inputs contradict each other. Give one.")
    return False if no_inputs else items_of(texts, names)


def sensor_errors_of(texts: Sequence[str] | None, names: Sequence[str]) -> dict[str, float]:
    """A size with no name stands for every column, and those with names then take their place."""
    sizes: dict[str, float] = {}
    for text in sorted(items_of(texts), key=lambda text: "=" in text):
        name, _, size = text.rpartition("=")
        try:
            sizes |= dict.fromkeys([name.strip()] if name else names, float(size)) if text != "auto" else {}
        except ValueError:
            raise OptionError(f"--sensor-error takes SIZE or NAME=SIZE, such as 0 or prey=0.2; got {text!r}.") from None
    return sizes
