"""discover(): from data to a Result."""

import time
import warnings
from collections.abc import Iterator
from functools import cache, partial
from importlib import metadata
from typing import Any

import numpy as np

from scdkit.diagnostics.diagnose import diagnose
from scdkit.diagnostics.sampling import sampling_cautions
from scdkit.discovery.bootstrap import edge_frequencies
from scdkit.errors import DataError, OptionError, ScdkitWarning
from scdkit.fitting.fit import DriftFit
from scdkit.fitting.fit import fit_drift as estimate_drift
from scdkit.interfaces.baseline import Baseline
from scdkit.interfaces.solver import Solver
from scdkit.model.placement import PlacedDrift
from scdkit.reading.convert import as_series
from scdkit.registry.resolve import DictionaryLike, DriftLike, MethodLike, create, spec_of
from scdkit.results.result import Ambiguity, Result, edge_frame
from scdkit.series.steps import Steps
from scdkit.series.time_series import TimeSeries
from scdkit.solving.estimate import Estimate
from scdkit.solving.knowledge import EdgeList, Knowledge
from scdkit.solving.run_baseline import run_baseline
from scdkit.solving.run_solver import run_solver
from scdkit.solving.study import Study
from scdkit.threads import worker_count

MIN_STEPS = 10
MAX_VARIABLES = 2_000
_LARGEST_VALUE = 1e140
_FEW_STEPS_A_VARIABLE = 10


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
    fit_drift: bool = False,
    forbidden: EdgeList = (),
    required: EdgeList = (),
    self_loops: bool = True,
    bootstrap: int = 0,
) -> Result:
    """Find which variables drive which others' noise.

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
        fit_drift: Estimate the drift's parameters first, as `scdkit.fit_drift` does by default.
        forbidden: (cause, effect) pairs that cannot be edges.
        required: (cause, effect) pairs that must be edges.
        self_loops: Whether a variable may drive its own noise.
        bootstrap: Also run the method on this many resamples of blocks of time, and report edge frequencies.
    """
    for option, value in {"seed": seed, "bootstrap": bootstrap}.items():
        if not isinstance(value, int | np.integer) or value < 0:
            raise OptionError(f"{option} must be a whole number, 0 or more; got {value!r}.")
    estimator, terms, threads = create("method", method), create("dictionary", dictionary), worker_count(n_jobs)
    physics = drift.drift if isinstance(drift, DriftFit) else create("drift", drift)
    series = as_series(data, t, dt)
    steps, names = series.steps(), series.names
    _check_size(series, steps)
    fit = estimate_drift(series, physics) if fit_drift else drift if isinstance(drift, DriftFit) else None
    placed, constant = PlacedDrift(fit.drift if fit else physics, names), steps.constant_columns()
    knowledge = Knowledge.of(names, forbidden, required, self_loops, constant)
    study = Study(series, steps, constant, placed, terms, knowledge, int(seed), threads)
    drift_edges = placed.known_edges(steps.times, steps.start)

    started = time.perf_counter()
    estimate = _run(estimator, study)
    seconds = time.perf_counter() - started
    frequencies = None
    if bootstrap:
        frequencies = edge_frequencies(lambda resampled: _run(estimator, resampled).selected, study, bootstrap)
    cautions = (*_cautions(study), *(sampling_cautions(study, estimate.noise) if estimate.noise else ()))
    for caution in cautions:
        warnings.warn(caution, ScdkitWarning, stacklevel=2)
    return Result(
        variables=names,
        adjacency=edge_frame(estimate.selected, names),
        weights=edge_frame(estimate.weights, names),
        scores=None if estimate.scores is None else edge_frame(estimate.scores, names),
        scores_are_probabilities=estimate.scores_are_probabilities,
        frequencies=None if frequencies is None else edge_frame(frequencies, names),
        ambiguities=tuple(Ambiguity(names[i], tuple(names[j] for j in group)) for i, group in estimate.ambiguities),
        drift_edges=edge_frame(drift_edges, names),
        method=spec_of(estimator),
        drift=spec_of(placed.drift),
        dictionary=spec_of(terms) if isinstance(estimator, Solver) else None,
        drift_mapping=placed.mapping,
        drift_mapped_by=placed.mapped_by,
        fitted_parameters=dict(fit.parameters) if fit else {},
        transitions=len(steps),
        series=series,
        seed=int(seed),
        seconds=seconds,
        notes=(*series.notes, *(fit.notes if fit else ()), *estimate.notes),
        warnings=cautions,
        version=_version(),
        _noise=estimate.noise,
        _diagnose=partial(diagnose, estimator, study, estimate.noise)
        if isinstance(estimator, Solver) and estimate.noise
        else tuple,
    )


@cache
def _version() -> str:
    return metadata.version("scdkit")


def _run(method: Solver | Baseline, study: Study) -> Estimate:
    return run_solver(method, study) if isinstance(method, Solver) else run_baseline(method, study)


def _check_size(series: TimeSeries, steps: Steps) -> None:
    rows, width = series.values.shape
    if len(steps) < MIN_STEPS:
        missing = np.isnan(series.values).sum(axis=0)
        if missing.any():
            worst = series.names[missing.argmax()]
            mend = f" Column {worst!r} misses {missing.max()} of {rows} cells: leave it out with --columns."
        else:
            mend = " Rows are times and columns are variables: is the array transposed?" * (width > rows)
        raise DataError(f"Too few steps: the data has {len(steps)} usable, and a model needs {MIN_STEPS}.{mend}")
    for name, size in zip(series.names, np.nanmax(np.abs(series.values), axis=0), strict=True):
        if size > _LARGEST_VALUE:
            raise DataError(f"Column {name!r} reaches {size:g}, too large to square. Rescale it or take its logarithm.")
    if width > MAX_VARIABLES:
        raise DataError(
            f"The data has {width:,} variables and {rows:,} rows; the limit is {MAX_VARIABLES:,} variables."
        )


def _cautions(study: Study) -> Iterator[str]:
    names, steps, drift = study.series.names, len(study.steps), study.drift
    for index in np.flatnonzero(study.constant):
        yield f"Column {names[index]!r} is constant, so it has no edges."
    if steps < max(50, _FEW_STEPS_A_VARIABLE * len(names)):
        yield f"Only {steps} steps for {len(names)} variables: a missing edge says little."
    folded = [name.casefold() for name in names]
    if drift.mapped_by == "position":
        for variable, column in drift.mapping.items():
            if variable.casefold() in folded and variable.casefold() != column.casefold():
                yield (
                    f"The drift's variable {variable!r} was given column {column!r}, by position, though another "
                    "column bears its name. Choose the columns with on=[...]."
                )
