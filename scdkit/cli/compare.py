"""scdkit compare."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer


def split_specs(text: str | None) -> list[str] | None:
    """The items of a comma-separated list, where commas inside brackets or quotes separate nothing."""
    if text is None:
        return None
    items, depth = [""], 0
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", text, flags=re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def compare(
    plan: Annotated[
        str,
        typer.Argument(
            metavar="PLAN",
            help="A TOML file, or a suite: paper-dag, paper-loop, paper-feedback, paper-stabilization, paper-lv, "
            "paper-lorenz, drift-edges, missing-physics, gaps, sensor-error.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the tables, the report and the run store go.")],
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Use seeds 0 to N - 1.")] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="The plan's methods by name or label, or any other specs.")
    ] = None,
    scenarios: Annotated[str | None, typer.Option(metavar="A,B", help="Only these scenarios.")] = None,
    timeout: Annotated[float | None, typer.Option(metavar="SECONDS", help="The time limit of one run.")] = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="Worker processes; -1 is one for every core.")] = -1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    rerun: Annotated[bool, typer.Option("--rerun", help="Make every run again, even those that DIR holds.")] = False,
) -> None:
    """Run methods on the same data and score them. The same command resumes where it stopped."""
    import scdkit
    from scdkit.comparison.summarising.summary_table import summary_table
    from scdkit.report.tables import print_table

    try:
        runs = scdkit.compare(
            plan,
            scenarios=split_specs(scenarios),
            methods=split_specs(methods),
            seeds=seeds,
            timeout=timeout,
            out=out,
            n_jobs=jobs,
            scheduler=scheduler,
            rerun=rerun,
        )
    except KeyboardInterrupt:
        print(f"Stopped. The finished runs are kept in {out}, and the same command resumes.", file=sys.stderr)
        raise typer.Exit(130) from None
    print_table(summary_table(runs).drop(columns=["F1", "AUPRC"], errors="ignore"))
    print(f"Wrote runs.csv, the summaries and report.html to {out}.", file=sys.stderr)
