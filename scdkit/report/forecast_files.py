"""What `scdkit forecast` prints, and leaves in its folder."""

from pathlib import Path

from matplotlib.figure import Figure

from scdkit.files import write_atomically
from scdkit.forecasting.forecast import Forecast
from scdkit.phrases import counted, listed
from scdkit.report.columns import aligned, printable
from scdkit.report.facts import cell_text
from scdkit.report.page import html_report
from scdkit.report.tables import to_csv

FORECAST_FILES = ("quantiles.csv", "paths.csv", "forecast.html")
_MOST_CHARTS = 24
_MOST_PATH_ROWS = 1_000_000  # about what a spreadsheet opens; the first paths that fit are written


def _heading(forecast: Forecast) -> str:
    paths, rows, _ = forecast.values.shape
    held = f", holding {listed(forecast.held)}" if forecast.held else ""
    return f"{counted(paths, 'path')} of {counted(rows - 1, 'step')}{held}"


def last_step_text(forecast: Forecast) -> str:
    last = forecast.quantiles([0.05, 0.5, 0.95]).xs(forecast.times[-1], level="time")
    rows = [[printable(name), *map(cell_text, values)] for name, *values in last.itertuples()]
    lines = aligned([["variable", "5%", "median", "95%"], *rows])
    return "\n  ".join([printable(f"{_heading(forecast)}. At time {forecast.times[-1]:g}:"), *lines])


def write_forecast(forecast: Forecast, folder: Path) -> None:
    charts = []
    for variable in forecast.variables[:_MOST_CHARTS]:
        charts.append(Figure((5.6, 2.8), layout="constrained"))
        forecast.plot(variable, ax=charts[-1].add_subplot())
    per_path = forecast.values[0].size
    paths = forecast.to_frame()[: max(_MOST_PATH_ROWS // per_path, 1) * per_path]
    page = html_report(
        f"Forecast: {_heading(forecast)}", {"Fan charts": charts, "At the end": [last_step_text(forecast)]}
    )
    texts = to_csv(forecast.quantiles().rename(columns=str).reset_index()), to_csv(paths), page
    for name, text in zip(FORECAST_FILES, texts, strict=True):
        write_atomically(folder / name, text)
