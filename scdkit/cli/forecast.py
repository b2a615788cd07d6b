"""`scdkit forecast`: paths and what-ifs from a saved result."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scdkit.errors import OptionError

if TYPE_CHECKING:
    from scdkit.series.time_series import TimeSeries

Settings = list[str] | None


def forecast(
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="What `discover --out` or Result.save wrote.")],
    steps: Annotated[int, typer.Option(metavar="N", help="How many steps of the data's usual length or calendar.")],
    hold: Annotated[
        Settings,
        typer.Option(
            metavar="NAME=VALUE", help="Pin a column, at a value or at N + 1 of them; nan releases it. Repeatable."
        ),
    ] = None,
    future: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Future inputs: a table of the columns to pin, with their times or dates, or else a row for each "
            "step. An empty cell releases its column.",
        ),
    ] = None,
    start: Annotated[
        Settings, typer.Option(metavar="NAME=VALUE", help="Start a column here, not at its last state. Repeatable.")
    ] = None,
    paths: Annotated[int, typer.Option(metavar="N", help="How many paths to draw.")] = 1000,
    readings: Annotated[bool, typer.Option("--readings", help="Add the sensors' error to the paths.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same paths.")] = 0,
    drift: Annotated[
        str | None, typer.Option(metavar="SPEC", help="The told physics again, if the result does not hold it.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the quantiles, paths and fan charts here.")
    ] = None,
) -> None:
    """Draw paths from a fitted model. Hold a column to ask what would happen then."""
    import scdkit
    from scdkit.report.folder import prepare_folder
    from scdkit.report.forecast_files import FORECAST_FILES, forecast_text, write_forecast

    held, starts = _settings("--hold", hold), _settings("--start", start)
    fitted = scdkit.load(result, drift=drift)
    if future is not None:
        held = _from_file(future, fitted.series, steps) | held
    if out is not None:
        prepare_folder(out, [result, *filter(None, [future])], FORECAST_FILES)
    drawn = fitted.simulate(steps, starts or None, paths, held, seed, readings)
    if out is not None:
        write_forecast(drawn, out)
        print(f"Wrote {', '.join(FORECAST_FILES)} in {out}", file=sys.stderr)
    print(forecast_text(drawn, with_warnings=False))  # they went to standard error


def _from_file(path: Path, series: "TimeSeries", steps: int) -> dict[str, Any]:
    from scdkit.forecasting.calendars import future_timeline
    from scdkit.forecasting.future_file import future_values

    return future_values(path, series, future_timeline(series, steps, None))


def _settings(flag: str, texts: Settings) -> dict[str, Any]:
    settings: dict[str, float | list[float]] = {}
    for text in texts or ():
        name, _, given = text.rpartition("=")
        try:
            values = [float(value) for value in given.split(",")]
        except ValueError:
            values = []
        if not (name.strip() and values):
            raise OptionError(f"{flag} takes NAME=VALUE, such as rain=0.5; got {text!r}.")
        settings[name.strip()] = values if len(values) > 1 else values[0]
    return settings
