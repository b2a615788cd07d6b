"""`scdkit discover`: from files to a graph."""

import json
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from scdkit.cli.column_options import (
    BackgroundFlag,
    InputsFlag,
    NoInputsFlag,
    PeriodFlag,
    PerRunFlag,
    SensorErrorFlag,
    UnmeasuredFlag,
    inputs_of,
    sensor_errors_of,
    unmeasured_of,
)
from scdkit.cli.data_options import DataFiles, takes_data
from scdkit.cli.lists import items_of
from scdkit.errors import OptionError


@takes_data
def discover(
    data: DataFiles,
    drift: Annotated[str, typer.Option(metavar="SPEC", help='The known physics, such as "lorenz(rho=28)".')] = "zero",
    fit_drift: Annotated[bool, typer.Option("--fit-drift", help="Estimate the drift's parameters too.")] = False,
    fit_method: Annotated[
        str | None, typer.Option(metavar="NAME", help="For --fit-drift: quasi_likelihood (default) or trajectory.")
    ] = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="For --fit-drift: leave these parameters as given.")
    ] = None,
    fit: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Estimate only these parameters; implies --fit-drift.")
    ] = None,
    bound: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="For --fit-drift: a range; either end may be empty. Repeatable."),
    ] = None,
    dictionary: Annotated[str, typer.Option(metavar="SPEC", help="The candidate terms of the noise.")] = "linear",
    method: Annotated[str, typer.Option(metavar="SPEC", help="Any solver or baseline.")] = "lifted",
    channel: Annotated[str, typer.Option(metavar="NAME", help="The edges to report: noise, drift or both.")] = "noise",
    drift_dictionary: Annotated[
        str, typer.Option(metavar="SPEC", help="The candidate terms of the missing physics.")
    ] = "auto",
    lags: Annotated[
        int | None, typer.Option(metavar="N", help="Their longest delay in rows. By default the data decides.")
    ] = None,
    inputs: InputsFlag = None,
    no_inputs: NoInputsFlag = False,
    sensor_error: SensorErrorFlag = None,
    background: BackgroundFlag = "auto",
    period: PeriodFlag = None,
    unmeasured: UnmeasuredFlag = None,
    per_run: PerRunFlag = None,
    forbid: Annotated[
        list[str] | None, typer.Option(metavar='"CAUSE->EFFECT"', help="This cannot be an edge. Repeatable.")
    ] = None,
    require: Annotated[
        list[str] | None, typer.Option(metavar='"CAUSE->EFFECT"', help="This must be an edge. Repeatable.")
    ] = None,
    no_self_loops: Annotated[bool, typer.Option("--no-self-loops", help="No variable is its own cause.")] = False,
    bootstrap: Annotated[
        int, typer.Option(metavar="N", help="Report edge frequencies over N resamples; at most 10,000.")
    ] = 0,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 0,
    jobs: Annotated[int, typer.Option(metavar="N", help="Threads to use; -1 is every core.")] = -1,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the report, the result, the edges and the graph here.")
    ] = None,
) -> None:
    """Find what drives what in your data. That is each column's noise, and the physics that your drift lacks."""
    import scdkit
    from scdkit.estimation.parameters.fit import estimate_drift
    from scdkit.report.folder import prepare_folder, write_result
    from scdkit.report.verdict import Verdict
    from scdkit.results.storage import summarise

    fit_drift = fit_drift or bool(fit)
    if not fit_drift and (fit_method or fix or bound):
        raise OptionError("--fit-method, --fix and --bound say how to fit the drift: add --fit-drift.")
    bounds = dict(map(_bound, bound or ()))

    with redirect_stdout(sys.stderr):  # a plugin that prints must not spoil the result
        physics = scdkit.create("drift", drift)
        terms, estimator = scdkit.create("dictionary", dictionary), scdkit.create("method", method)
        series = data.read()
        forbidden = [_edge("--forbid", text, series.names) for text in forbid or ()]
        required = [_edge("--require", text, series.names) for text in require or ()]
        causes_only, errors = inputs_of(inputs, no_inputs, series.names), sensor_errors_of(sensor_error, series.names)
        if out is not None:
            prepare_folder(out, data.files)
        fitted = None
        system: dict[str, Any] = {"unmeasured": unmeasured_of(unmeasured), "per_run": items_of(per_run)}
        if fit_drift:
            how: Any = fit_method or "quasi_likelihood"
            fixed, free = items_of(fix), items_of(fit) or None
            fitted = estimate_drift(
                series, physics, method=how, bounds=bounds, fixed=fixed, free=free, sensor_error=errors, **system
            )
        result = scdkit.discover(
            series,
            drift=fitted or physics,
            dictionary=terms,
            method=estimator,
            seed=seed,
            n_jobs=jobs,
            channel=channel,  # type: ignore[arg-type]
            drift_dictionary=drift_dictionary,
            lags=lags,
            inputs=causes_only,
            sensor_error=errors,
            forbidden=forbidden,
            required=required,
            self_loops=not no_self_loops,
            bootstrap=bootstrap,
            background=background,
            periods=items_of(period),
            **{} if fitted else system,
        )
        if as_json:
            shown = json.dumps(summarise(result) | {"verdict": str(Verdict.of(result))}, allow_nan=False)
        else:
            shown = str(result)

    try:
        print(shown, flush=True)
    finally:  # the files are written even if the reader of a pipe has gone
        if out is not None:
            print(f"Wrote {', '.join(write_result(result, out))} in {out}", file=sys.stderr)


def _bound(text: str) -> tuple[str, tuple[float | None, float | None]]:
    name, _, limits = text.partition("=")
    try:
        low, high = (float(limit) if limit.strip() else None for limit in limits.split(":"))
    except ValueError:
        raise OptionError(f"--bound takes NAME=LOW:HIGH, such as beta=0:2 or beta=0: alone; got {text!r}.") from None
    return name.strip(), (low, high)


def _edge(flag: str, text: str, names: Sequence[str]) -> tuple[str, str]:
    """A column's name may hold an arrow itself, so a split into two columns is preferred."""
    parts = text.split("->" if "->" in text else "→")
    splits = [("->".join(parts[:at]).strip(), "->".join(parts[at:]).strip()) for at in range(1, len(parts))]
    if not splits:
        raise OptionError(f'{flag} takes "CAUSE->EFFECT", in quotes so that the shell leaves the >; got {text!r}.')
    return max(splits, key=lambda split: sum(end in names for end in split))
