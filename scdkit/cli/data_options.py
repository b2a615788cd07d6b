"""The files and the options that say how to read them, for any command that takes data.

@takes_data
def discover(data: DataFiles, method: str = "lifted") -> None:
    series = data.read()  # data.files holds the paths
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scdkit.cli.lists import items_of
from scdkit.errors import OptionError

if TYPE_CHECKING:
    from scdkit.series.time_series import TimeSeries


def _flag(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


@dataclass(frozen=True)
class DataFiles:
    """What the user typed about the data. The fields give the options of `scdkit.read` of those names."""

    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Text tables, workbooks, parquet, mat, npy or npz; one trajectory each."
        ),
    ]
    time: Annotated[str | None, _flag("--time", "COLUMN", "The time column. Found if obvious.")] = None
    dt: Annotated[float | None, _flag("--dt", "STEP", "Take the rows as equal steps of this length.")] = None
    columns: Annotated[str | None, _flag("--columns", "A,B", "The variables, in this order. Default: all.")] = None
    group: Annotated[str | None, _flag("--group", "COLUMN", "Each value of this column is a trajectory.")] = None
    where: Annotated[list[str] | None, _flag("--where", "COLUMN=VALUE", "Keep only these rows. Repeatable.")] = None
    join: Annotated[bool, _flag("--join", None, "Put the files side by side, at the times they share.")] = False
    join_outer: Annotated[bool, _flag("--join-outer", None, "Join at all times, with missing cells.")] = False
    sort: Annotated[bool, _flag("--sort", None, "Sort the rows by time.")] = False
    missing: Annotated[list[str] | None, _flag("--missing", "VALUE", "This marks a missing cell. Repeatable.")] = None
    bridge: Annotated[bool, _flag("--bridge", None, "Keep only complete rows; longer steps cross gaps.")] = False
    time_unit: Annotated[str | None, _flag("--time-unit", "UNIT", "The unit of time. Default for dates: days.")] = None
    date_format: Annotated[str | None, _flag("--date-format", "FORMAT", "dmy, mdy, ymd, or like %d.%m.%Y.")] = None
    decimal: Annotated[str | None, _flag("--decimal", "MARK", "The decimal mark: point or comma.")] = None
    separator: Annotated[str | None, _flag("--separator", "CHAR", "One character, tab or space.")] = None
    encoding: Annotated[str | None, _flag("--encoding", "NAME", "The text encoding, such as cp1251.")] = None
    header: Annotated[int | None, _flag("--header", "LINE", "The line that names the columns; 0 for none.")] = None
    sheet: Annotated[str | None, _flag("--sheet", "NAME", "The sheet, zip member or array to read.")] = None
    transpose: Annotated[bool, _flag("--transpose", None, "Rows are variables and columns are times.")] = False
    pivot: Annotated[str | None, _flag("--pivot", "NAMES[,VALUES]", "The columns of a long table.")] = None
    log: Annotated[list[str] | None, _flag("--log", "A,B", "Take the natural logarithm of these variables.")] = None
    replicates: Annotated[str | None, _flag("--replicates", "HOW", "For rows that share a time: mean or runs.")] = None

    def read(self) -> "TimeSeries":
        from scdkit.reading.read import read

        options: dict[str, Any] = vars(self) | {
            "columns": None if self.columns is None else items_of(self.columns),
            "where": self._filters(),
            "missing": self.missing or (),
            "pivot": items_of(self.pivot),
            "log": items_of(self.log),
        }
        if options.pop("join_outer"):
            options["join"] = "outer"
        return read(options.pop("files"), **options)

    def _filters(self) -> dict[str, list[str]]:
        filters: dict[str, list[str]] = {}
        for condition in self.where or ():
            column, equals, value = condition.partition("=")
            if not equals:
                raise OptionError(f"--where takes COLUMN=VALUE; got {condition!r}.")
            filters.setdefault(column, []).append(value)
        return filters


def takes_data(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of DataFiles in place of the command's first parameter, which receives them as one."""
    fields = inspect.signature(DataFiles).parameters
    _, *own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*own, *fields.values())]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        data = DataFiles(**{name: given.pop(name) for name in fields})
        command(data, **given)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
