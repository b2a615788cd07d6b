"""scdkit rank."""

import sys
from pathlib import Path
from typing import Annotated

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


@takes_data
def rank(
    data: DataFiles,
    drift: Annotated[list[str], typer.Option(metavar="SPEC", help="A prior to rank. Give two or more.")],
    fit_drift: Annotated[bool, typer.Option(help="Estimate each drift's parameters, or take them as given.")] = True,
    dictionary: Annotated[str, typer.Option(metavar="SPEC", help="The candidate terms of the noise.")] = "linear",
    method: Annotated[str, typer.Option(metavar="SPEC", help="Any solver.")] = "lifted",
    inputs: InputsFlag = None,
    no_inputs: NoInputsFlag = False,
    sensor_error: SensorErrorFlag = None,
    background: BackgroundFlag = "auto",
    period: PeriodFlag = None,
    unmeasured: UnmeasuredFlag = None,
    per_run: PerRunFlag = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 0,
    jobs: Annotated[int, typer.Option(metavar="N", help="Worker processes; -1 is one for every core.")] = -1,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the ranking, its runs and a report.")] = None,
    rerun: Annotated[bool, typer.Option("--rerun", help="Make every run again, even those that DIR holds.")] = False,
) -> None:
    """Order drifts by how well they predict your data. They are scored on steps that their fits did not see."""
    from scdkit.comparison.rank import RANKING
    from scdkit.comparison.rank import rank as rank_drifts
    from scdkit.comparison.summarising.outputs import OUTPUT_FILES
    from scdkit.comparison.summarising.ranking import SCORES_MEAN, conclusion, ranking_table
    from scdkit.report.folder import prepare_folder
    from scdkit.report.tables import print_table

    series = data.read()
    if out is not None:
        prepare_folder(out, data.files, (RANKING, *OUTPUT_FILES))
    table = rank_drifts(
        series,
        drift,
        fit_drift=fit_drift,
        dictionary=dictionary,
        method=method,
        inputs=inputs_of(inputs, no_inputs, series.names),
        sensor_error=sensor_errors_of(sensor_error, series.names),
        seed=seed,
        out=out,
        n_jobs=jobs,
        rerun=rerun,
        background=None if background == "auto" else background,
        periods=items_of(period) or None,
        unmeasured=unmeasured_of(unmeasured) or None,
        per_run=items_of(per_run) or None,
    )
    for label, remarks in zip(table["drift"], table["remarks"], strict=True):
        if remarks:
            print(f"{label}: {remarks}", file=sys.stderr)
    print_table(ranking_table(table))
    print(f"\n{conclusion(table)}")
    print(SCORES_MEAN)
    if out:
        print(f"Wrote ranking.csv, runs.csv, the summaries and report.html to {out}.", file=sys.stderr)
