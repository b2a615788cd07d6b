"""Running the study: compartments, a fitted SIR drift, and every method's graph."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Literal

import pandas as pd

import scdkit
from scdkit import OptionError, PluginError, ScdkitError, TimeSeries
from scdkit_physics.covid.compartments import END, START, WINDOW, sir_series
from scdkit_physics.covid.findings import CovidStudy
from scdkit_physics.covid.jhu import File


def run_study(
    confirmed: File,
    *,
    state: str,
    deaths: File | None = None,
    population: int | None = None,
    window: int = WINDOW,
    start: str | date = START,
    end: str | date = END,
    methods: Sequence[str] | None = None,
    fit_method: Literal["quasi_likelihood", "trajectory"] = "trajectory",
    seed: int = 0,
    out: File | None = None,
    announce: Callable[[str], object] | None = None,
    dictionary: str = "linear",
) -> CovidStudy:
    """Fit an SIR drift to one state, and set each method's graph beside the literature's.

    A method that is missing or fails is listed in the study's `failures`, and the others go on.

    Args:
        confirmed: As for `sir_series`.
        state: As for `sir_series`.
        deaths: As for `sir_series`.
        population: As for `sir_series`.
        window: As for `sir_series`.
        start: As for `sir_series`.
        end: As for `sir_series`.
        methods: Specs of solvers and baselines; `lifted`, `proximal` and every baseline by default.
        fit_method: As for `scdkit.fit_drift`. The default is the paper's.
        seed: Given to every method.
        out: A folder for `sir.csv`, each method's result as JSON, and `report.html`. Each is written once it is ready.
        announce: Called with a line of text as each method starts.
        dictionary: The solvers' candidate terms of the noise; `"reactions+linear"` adds the SIR model's own.
    """
    specs = _checked_specs(_all_methods() if methods is None else [methods] if isinstance(methods, str) else methods)
    scdkit.create("dictionary", dictionary)
    if seed < 0:
        raise OptionError(f"--seed must be 0 or more; got {seed}.")
    series = sir_series(
        confirmed, state=state, deaths=deaths, population=population, window=window, start=start, end=end
    )
    fit = scdkit.fit_drift(series, "sir", method=fit_method)
    study = CovidStudy(state=state, series=series, fit=fit, results={}, failures={}, fit_method=fit_method)
    if out is not None:
        _write(Path(out, "sir.csv"), _dated(series).to_csv(lineterminator="\n"))
    for place, (spec, stem) in enumerate(specs.items(), start=1):
        if announce:
            announce(f"Method {place} of {len(specs)}: {spec}")
        try:
            study.results[spec] = scdkit.discover(series, drift=fit, dictionary=dictionary, method=spec, seed=seed)
        except Exception as error:  # whatever one method does, the others' graphs are still wanted
            study.failures[spec] = str(error) if isinstance(error, ScdkitError) else f"{type(error).__name__}: {error}"
        else:
            if out is not None:
                study.results[spec].save(Path(out, f"{stem}.json"))
    if out is not None:
        _write(Path(out, "report.html"), study.to_html())
    return study


def _all_methods() -> list[str]:
    baselines = [plugin["name"] for plugin in scdkit.plugins() if plugin["kind"] == "baseline"]
    return ["lifted", "proximal", *(name for name in dict.fromkeys(baselines) if name != "empty")]


def _checked_specs(specs: Sequence[str]) -> dict[str, str]:
    """Each spec and a file name of its own. A wrong spec is refused before any work is done."""
    stems: dict[str, str] = {}
    for spec in dict.fromkeys(spec.strip() for spec in specs):
        with suppress(PluginError):  # an unavailable method is reported with the results
            scdkit.create("method", spec)
        stem = re.split(r"\W", spec)[0]
        stems[spec] = f"{stem}-{len(stems) + 1}" if stem in stems.values() else stem
    if not stems:
        raise OptionError("--methods needs at least one solver or baseline.")
    return stems


def _dated(series: TimeSeries) -> pd.DataFrame:
    days = pd.date_range(str(series.origin), periods=len(series.times), name="date")
    return pd.DataFrame(series.values, days, list(series.names))


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise ScdkitError(f"Cannot write {path}: {error.strerror}. Choose another folder with --out.") from error
