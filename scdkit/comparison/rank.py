"""rank(): which of several priors suits some data, with no true graph."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from scdkit.comparison.compare import carry_out
from scdkit.comparison.planning.experiment import prepare
from scdkit.comparison.running.runs import Row
from scdkit.comparison.summarising.ranking import ranking
from scdkit.comparison.summarising.ranking_page import ranking_sections
from scdkit.errors import OptionError
from scdkit.files import write_atomically
from scdkit.reading.convert import as_series
from scdkit.registry.resolve import DictionaryLike, MethodLike, create
from scdkit.report.tables import to_csv

RANKING = "ranking.csv"


def rank(
    data: Any,
    drifts: Any,
    *,
    t: Any = None,
    dt: float | None = None,
    fit_drift: bool = True,
    dictionary: DictionaryLike = "linear",
    method: MethodLike = "lifted",
    inputs: Any = None,
    sensor_error: Any = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    n_jobs: int = -1,
    rerun: bool = False,
    background: Any = None,
    periods: Any = None,
    unmeasured: Any = None,
    per_run: Any = None,
) -> pd.DataFrame:
    """Order drifts by how well they predict blocks of time that their fits did not see.

    Args:
        data: Anything that `discover` takes.
        drifts: Two or more specs, instances or functions, or dicts with the keys of a plan's drifts, such as `label`.
        t: The times, or the name of their column.
        dt: A fixed step, instead of `t`.
        fit_drift: Estimate each drift's parameters, from the blocks seen; False takes them as given.
        dictionary: The candidate terms of the noise amplitude.
        method: A solver.
        inputs: As in `discover`.
        sensor_error: As in `discover`.
        seed: The same seed gives the same result.
        out: A folder for ranking.csv and what `compare` writes. Runs that it already holds are not made again.
        n_jobs: Worker processes; -1 is one for every core.
        rerun: Make every run again, even those that `out` holds.
        background: As in `discover`.
        periods: As in `discover`.
        unmeasured: As in `discover`. Each drift takes the names that it has.
        per_run: Likewise.

    Returns:
        A row for each drift, best first by `held_out_physics`. Its `verdict` is "best", "worse", "not separable from
        the best" or "no score". That score and `held_out` each come with a `_difference` from the best and its paired
        `_se`. `remarks` has the fit's warnings, or why there is no score.
    """
    if create("method", method).kind != "solver":
        raise OptionError("A baseline fits no model of the steps, so it cannot rank drifts. Give a solver.")
    keys = {
        "title": "Ranking of drifts",
        "scenarios": {"name": "data", "data": as_series(data, t, dt)},
        "methods": {"spec": method, "fit_drift": fit_drift},
        "drifts": drifts,
        "dictionaries": [dictionary],
        "seeds": [seed],
        "inputs": inputs,
        "sensor_error": sensor_error,
        "background": background,
        "periods": periods,
        "unmeasured": unmeasured,
        "per_run": per_run,
    }
    experiment = prepare(None, keys)
    if len(experiment) < 2:
        raise OptionError(
            'A ranking needs two or more drifts. Add "zero" to learn whether one beats no physics at all.'
        )
    table = _ranked(*carry_out(experiment, out, n_jobs, None, rerun, lambda *done: ranking_sections(_ranked(*done))))
    if out is not None:
        write_atomically(Path(out) / RANKING, to_csv(table))
    return table


def _ranked(runs: pd.DataFrame, rows: list[Row]) -> pd.DataFrame:
    return ranking(runs, [row.get("warnings", ()) for row in rows])
