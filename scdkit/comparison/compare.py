"""compare(): from a plan to a table of runs."""

import sys
import warnings
from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

import pandas as pd

from scdkit.comparison.planning.experiment import Experiment, prepare
from scdkit.comparison.running.cluster import Cluster
from scdkit.comparison.running.crew import Crew
from scdkit.comparison.running.runner import run_all
from scdkit.comparison.running.runs import Row
from scdkit.comparison.storing.record import runs_table
from scdkit.comparison.storing.store import RunStore
from scdkit.comparison.summarising.outputs import OUTPUT_FILES, Sections, comparison_sections, problems, write_outputs
from scdkit.errors import ScdkitWarning
from scdkit.phrases import counted
from scdkit.report.folder import prepare_folder
from scdkit.threads import worker_count


def compare(
    plan: str | PathLike[str] | None = None,
    *,
    scenarios: Any = None,
    methods: Any = None,
    drifts: Any = None,
    dictionaries: Any = None,
    seeds: int | Sequence[int] | None = None,
    timeout: float | None = None,
    out: str | PathLike[str] | None = None,
    n_jobs: int = -1,
    scheduler: Any = None,
    rerun: bool = False,
    drift_dictionary: Any = None,
    lags: int | None = None,
    inputs: Any = None,
    sensor_error: Any = None,
    background: Any = None,
    periods: Any = None,
    unmeasured: Any = None,
    per_run: Any = None,
) -> pd.DataFrame:
    """Run every method on the same data, for each scenario and seed, and score it against the true graph.

    Each keyword but `out`, `n_jobs`, `scheduler` and `rerun` is a key of the plan, and replaces the file's. Lists take
    specs, instances, and dicts with the keys of the file's tables. A run that fails or is skipped becomes a row and a
    warning.

    Args:
        plan: A TOML file or the name of a shipped suite.
        scenarios: Names from the plan or any suite, `Simulation`s, or dicts such as `{"simulate": {"graph": "dag"}}`.
        methods: Solvers and baselines. A label or name that the plan has picks that entry, with its settings.
        drifts: What the methods are told; `"known"`, the default, is each scenario's own physics.
        dictionaries: The dictionaries that each solver is tried with.
        seeds: How many, or which; 10 by default.
        timeout: The seconds that one run may take; no limit by default.
        out: A folder for the tables, the report and the run store. Runs that it already holds are not made again.
        n_jobs: Worker processes, each with one thread; -1 is one for every core.
        scheduler: A Dask scheduler's address or a `distributed.Client`, to run there instead.
        rerun: Make every run again, even those that `out` holds.
        drift_dictionary: As in `discover`, for the solvers; a scenario or a method may have its own.
        lags: Likewise.
        inputs: As in `discover`, for every method; a scenario may have its own.
        sensor_error: As `lags`.
        background: As `lags`.
        periods: As `lags`.
        unmeasured: As `inputs`. Each drift takes the names that it has.
        per_run: As `lags`. Each drift takes the names that it has.

    Returns:
        A row for each run: `scenario`, `method`, `drift`, `dictionary`, `seed`, `status`, `shd`, `tpr`, `fdr`, `f1`,
        `auroc`, `auprc`, `edges`, `seconds`, `reason` and `key`. Solvers on a scenario's `data` also get `held_out`,
        `held_out_physics` and `held_out_blocks`. `attrs["reused"]` counts the rows that came from the store.
    """
    keys = {"scenarios": scenarios, "methods": methods, "drifts": drifts, "dictionaries": dictionaries}
    keys |= {"seeds": seeds, "timeout": timeout, "drift_dictionary": drift_dictionary, "lags": lags, "inputs": inputs}
    keys |= {"sensor_error": sensor_error, "background": background, "periods": periods}
    keys |= {"unmeasured": unmeasured, "per_run": per_run}
    experiment = prepare(plan, {key: value for key, value in keys.items() if value is not None})
    return carry_out(experiment, out, n_jobs, scheduler, rerun, lambda runs, _: comparison_sections(runs))[0]


def carry_out(
    experiment: Experiment,
    out: str | PathLike[str] | None,
    n_jobs: int,
    scheduler: Any,
    rerun: bool,
    findings: Callable[[pd.DataFrame, list[Row]], Sections],
) -> tuple[pd.DataFrame, list[Row]]:
    """The table of runs, and the rows behind it, which also hold each run's warnings. `findings` opens the report."""
    slots = worker_count(n_jobs)
    store = None if out is None else RunStore(out)
    if store:
        store.create()
        given = [file for setting in experiment.settings for file in setting.scenario.files]
        prepare_folder(store.folder.parent, given, OUTPUT_FILES)
    workers = Crew() if scheduler is None else Cluster(scheduler)
    rows, reused = run_all(experiment, workers, workers.slots if isinstance(workers, Cluster) else slots, store, rerun)
    runs = runs_table(rows)
    runs.attrs["reused"] = reused
    if reused:
        share = f"{reused:,} of {counted(len(runs), 'run')}"
        print(f"Reused {share} from {out}. To make them again, use --rerun (rerun=True).", file=sys.stderr)
    if out is not None:
        write_outputs(runs, experiment, out, lambda: findings(runs, rows))
    for problem in problems(runs):
        warnings.warn(problem, ScdkitWarning, stacklevel=3)
    return runs, rows
