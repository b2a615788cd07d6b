"""`scdkit covid`."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer


def covid(
    confirmed: Annotated[Path, typer.Argument(help="A JHU CSSE time series of confirmed cases; it may be zipped.")],
    state: Annotated[str, typer.Option(metavar="NAME", help="A US state; in the global file, a country or province.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write sir.csv, the results and report.html.")],
    deaths: Annotated[Path | None, typer.Option(metavar="FILE", help="The US deaths file, for the population.")] = None,
    population: Annotated[int | None, typer.Option(metavar="N", help="The population, instead of --deaths.")] = None,
    window: Annotated[int, typer.Option(metavar="DAYS", help="How long a case counts as infectious.")] = 14,
    start: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The first day.")] = "2020-05-06",
    end: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The last day.")] = "2021-05-01",
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="Solvers and baselines; by default all that are available.")
    ] = None,
    fit_method: Annotated[str, typer.Option(metavar="NAME", help="trajectory or quasi_likelihood.")] = "trajectory",
    seed: Annotated[int, typer.Option(help="Given to every method.")] = 0,
    dictionary: Annotated[str, typer.Option(metavar="SPEC", help="The solvers' terms of the noise.")] = "linear",
) -> None:
    """Run the paper's COVID-19 study on one state."""
    from scdkit import ScdkitError
    from scdkit_physics.covid import run_study

    options: dict[str, Any] = {"window": window, "start": start, "end": end, "fit_method": fit_method, "seed": seed}
    options["dictionary"] = dictionary
    if methods is not None:
        options["methods"] = [spec for spec in re.split(r",(?![^(]*\))", methods) if spec.strip()]
    announce = partial(typer.echo, err=True)
    study = run_study(
        confirmed, state=state, deaths=deaths, population=population, out=out, announce=announce, **options
    )
    typer.echo(f"{study}\n\nReport: {out / 'report.html'}")
    if not study.results:
        raise ScdkitError("No method gave a graph. Choose others with --methods.")
