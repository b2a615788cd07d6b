"""`scdkit forecast`: paths and what-ifs from a saved result."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from scdkit.errors import OptionError

Settings = list[str] | None


def forecast(
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="What `discover --out` or Result.save wrote.")],
    steps: Annotated[int, typer.Option(metavar="N", help="How many steps of the data's usual length.")],
    hold: Annotated[
        Settings, typer.Option(metavar="NAME=VALUE", help="Pin a column, at a value or at N + 1 of them. Repeatable.")
    ] = None,
    start: Annotated[
        Settings, typer.Option(metavar="NAME=VALUE", help="Start a column here, not at its last state. Repeatable.")
    ] = None,
    paths: Annotated[int, typer.Option(metavar="N", help="How many paths to draw.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same paths.")] = 0,
    drift: Annotated[
        str | None, typer.Option(metavar="SPEC", help="The told physics again, if its file has moved.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the quantiles, paths and fan charts here.")
    ] = None,
) -> None:
    """Draw paths from a fitted model, or ask what happens if a column is held."""
    import scdkit
    from scdkit.report.folder import prepare_folder
    from scdkit.report.forecast_files import FORECAST_FILES, last_step_text, write_forecast

    held, starts = _settings("--hold", hold), _settings("--start", start)
    fitted = scdkit.load(result, drift=drift)
    if out is not None:
        prepare_folder(out, [result], FORECAST_FILES)
    drawn = fitted.simulate(steps, starts or None, paths, held, seed)
    if out is not None:
        write_forecast(drawn, out)
        print(f"Wrote {', '.join(FORECAST_FILES)} in {out}", file=sys.stderr)
    print(last_step_text(drawn))


def _settings(flag: str, texts: Settings) -> dict[str, float | list[float]]:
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
