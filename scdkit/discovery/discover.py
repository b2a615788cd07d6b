"""discover(): from data to a Result."""

import warnings
from dataclasses import replace
from typing import Any

from scdkit.background.request import Kinds, Periods
from scdkit.discovery.bootstrap import MAX_RESAMPLES
from scdkit.discovery.columns import result_of
from scdkit.discovery.prepare import Inputs, prepare
from scdkit.discovery.system import NO_PHYSICS, system_result, task_of
from scdkit.errors import OptionError, ScdkitWarning, check_count
from scdkit.estimation.knowledge import EdgeList
from scdkit.estimation.parameters.drift_fit import DriftFit
from scdkit.estimation.state_space.task import PerRun, Task
from scdkit.estimation.study import Channel
from scdkit.interfaces.baseline import Baseline
from scdkit.interfaces.solver import Solver
from scdkit.model.observation import SensorError
from scdkit.model.system import Unmeasured
from scdkit.reading.convert import as_series
from scdkit.registry.resolve import DictionaryLike, DriftLike, MethodLike, create
from scdkit.results.result import Result
from scdkit.series.time_series import TimeSeries


def discover(
    data: Any,
    t: Any = None,
    dt: float | None = None,
    drift: DriftLike | DriftFit = "zero",
    dictionary: DictionaryLike = "linear",
    method: MethodLike = "lifted",
    seed: int = 0,
    n_jobs: int = -1,
    *,
    channel: Channel = "noise",
    drift_dictionary: DictionaryLike = "auto",
    lags: int | None = None,
    inputs: Inputs = (),
    sensor_error: SensorError = "auto",
    fit_drift: bool = False,
    forbidden: EdgeList = (),
    required: EdgeList = (),
    self_loops: bool = True,
    bootstrap: int = 0,
    background: Kinds = "auto",
    periods: Periods = (),
    unmeasured: Unmeasured = (),
    per_run: PerRun = (),
) -> Result:
    """Find which variables drive which others' noise, and the physics that the told drift lacks.

    Args:
        data: A (time, variable) array, a DataFrame, a TimeSeries or a path; or a list of them, for several
            trajectories. `scdkit.read` has the options for awkward files.
        t: The times, or the name of their column.
        dt: A fixed step, instead of `t`.
        drift: The known physics: a spec, a Drift, a function `f(t, x)`, or what `scdkit.fit_drift` returned.
        dictionary: The candidate terms of the noise amplitude: a spec or a Dictionary.
        method: Any solver or baseline, as a spec or an instance.
        seed: The same seed gives the same result.
        n_jobs: Threads to use; -1 is every core. The result does not depend on it.
        channel: Which edges the graph holds: those of the "noise", those of the missing "drift", or "both". The whole
            model is fitted either way, and prior knowledge applies to this graph. A baseline ignores it.
        drift_dictionary: The candidate terms of the missing physics.
        lags: The longest delay of the missing physics, in rows; 1 is none. By default the data decides.
        inputs: Columns that are causes only, such as forcings and doses. Flags, step functions and columns that are
            constant within each run are added to them; False makes no column an input.
        sensor_error: "auto" finds each column's error of measurement. Or its standard deviation: a number for all
            columns, 0 to rule it out, or a mapping for some.
        fit_drift: Estimate the drift's parameters as `scdkit.fit_drift` does, and again beside any missing physics.
        forbidden: (cause, effect) pairs that cannot be edges.
        required: (cause, effect) pairs that must be edges.
        self_loops: Whether a variable may be its own cause in the graph.
        bootstrap: Also run the method on this many resamples of blocks of time, at most 10,000, and report how often
            each edge is found.
        background: What may move the columns without being an edge, where the data shows it: "auto" for every kind,
            "none", or some of "cycles", "trends", "shifts", "runs" and "drivers". A baseline ignores it.
        periods: Cycles that you know of, as numbers in the data's time or as text such as "1 day".
        unmeasured: The drift's states that have no column: their names, or True for all that find none by name.
        per_run: The drift's parameters that differ between runs. They are estimated, each about a common median.
    """
    if check_count("bootstrap", bootstrap) > MAX_RESAMPLES:
        raise OptionError(f"bootstrap is limited to {MAX_RESAMPLES:,} resamples; got {bootstrap:,}. 100 is usual.")
    estimator = create("method", method)
    series, options = (
        as_series(data, t, dt),
        {
            "drift": drift if isinstance(drift, DriftFit) else create("drift", drift),
            "dictionary": dictionary,
            "seed": seed,
            "n_jobs": n_jobs,
            "channel": channel,
            "drift_dictionary": drift_dictionary,
            "lags": lags,
            "inputs": inputs,
            "background": background,
            "periods": periods,
            "sensor_error": sensor_error,
            "fit_drift": fit_drift,
            "forbidden": forbidden,
            "required": required,
            "self_loops": self_loops,
        },
    )
    result = _result(estimator, series, options, task_of(series, options, unmeasured, per_run), bootstrap)
    issued = drift.warnings if isinstance(drift, DriftFit) and drift._issued and not fit_drift else ()
    for caution in (caution for caution in result.warnings if caution not in issued):
        warnings.warn(caution, ScdkitWarning, stacklevel=2)
    return result


def _result(
    estimator: Solver | Baseline, series: TimeSeries, options: dict[str, Any], task: Task | None, bootstrap: int
) -> Result:
    if task is None:
        return result_of(estimator, prepare(series, **options), bootstrap)
    if isinstance(estimator, Solver):
        return system_result(task, series, estimator, options, bootstrap)
    result = result_of(estimator, prepare(series, **options | NO_PHYSICS), bootstrap)
    note = "A baseline sees the columns alone, so it was told no drift with unmeasured states, outputs or delays."
    return replace(result, notes=(*result.notes, note))
