"""A forecast as text, as a page, in a notebook, and as the files of `scdkit forecast`."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from scdkit.files import write_atomically
from scdkit.forecasting.calendars import date_texts
from scdkit.forecasting.forecast import Forecast
from scdkit.phrases import counted, listed
from scdkit.report.blocks import figure_html, render, table_html
from scdkit.report.columns import aligned, printable
from scdkit.report.facts import cell_text
from scdkit.report.tables import to_csv
from scdkit.series.names import unlogged_name

FORECAST_FILES = ("quantiles.csv", "paths.csv", "forecast.html")
_MOST_CHARTS, _MOST_CARD_CHARTS = 24, 6
_MOST_PATH_ROWS = 1_000_000  # about what a spreadsheet opens; the first paths that fit are written


def _heading(forecast: Forecast) -> str:
    paths, rows, _ = forecast.values.shape
    held = f", holding {listed(forecast.held)}" if forecast.held else ""
    return f"{counted(paths, 'path')} of {counted(rows - 1, 'step')}{held}"


def _when(forecast: Forecast) -> str:
    if forecast.dates is None:
        return f"At time {forecast.times[-1]:.7g}"
    last = date_texts(forecast.dates.to_numpy())[-1]
    return f"{'At' if ':' in last else 'On'} {last}"


def _last_step(forecast: Forecast) -> pd.DataFrame:
    dates = None if forecast.dates is None else forecast.dates[-1:]
    last = replace(forecast, values=forecast.values[:, -1:], times=forecast.times[-1:], dates=dates)
    return (
        last.quantiles([0.05, 0.5, 0.95])
        .set_axis(["5%", "median", "95%"], axis=1)
        .groupby("variable", sort=False)
        .last()
    )


def forecast_text(forecast: Forecast, *, with_warnings: bool = True) -> str:
    table = _last_step(forecast)
    rows = [[printable(name), *map(cell_text, values)] for name, *values in table.itertuples()]
    lines = [f"  {line}" for line in aligned([["variable", *table.columns], *rows])]
    remarks = [*(f"Warning: {each}" for each in forecast.warnings if with_warnings), *forecast.notes]
    return "\n".join([printable(f"{_heading(forecast)}. {_when(forecast)}:"), *lines, *map(printable, remarks)])


def _sections(forecast: Forecast, most_charts: int) -> dict[str, list[Markup]]:
    table, charts = _last_step(forecast), []
    # What was forecast comes before what was held, and a price before its logarithm.
    ordered = sorted(forecast.variables, key=lambda name: name in forecast.held)
    names = list(dict.fromkeys(each for name in ordered for each in (unlogged_name(name) or name, name)))
    for name in names[:most_charts]:
        forecast.plot(name, ax=(figure := Figure((5.6, 2.8), layout="constrained")).add_subplot())
        charts.append(figure_html(figure, f"Fan chart of {name}"))
    if len(names) > most_charts:
        charts.append(render("aside", f"The first {most_charts} of {len(names):,} variables."))
    return {
        _when(forecast): [
            *(render("verdict", "Warning.", each, "doubt") for each in forecast.warnings),
            table_html(table),
        ],
        "Fan charts": charts,
        "How far to trust the bands": [render("bullets", forecast.notes)],
    }


def forecast_card(forecast: Forecast) -> str:
    (when, first), *others = _sections(forecast, _MOST_CARD_CHARTS).items()
    return str(render("card", {f"Forecast: {_heading(forecast)}. {when}": first, **dict(others)}))


def write_forecast(forecast: Forecast, folder: Path) -> None:
    first_paths = replace(forecast, values=forecast.values[: max(_MOST_PATH_ROWS // forecast.values[0].size, 1)])
    page = render("page", f"Forecast: {_heading(forecast)}", _sections(forecast, _MOST_CHARTS))
    texts = to_csv(forecast.quantiles().rename(columns=str).reset_index()), to_csv(first_paths.to_frame()), str(page)
    for name, text in zip(FORECAST_FILES, texts, strict=True):
        write_atomically(folder / name, text)
