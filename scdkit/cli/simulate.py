"""scdkit simulate."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer


def simulate(
    graph: Annotated[str, typer.Option(metavar="FAMILY", help="dag, loop, sparse or empty.")] = "loop",
    p: Annotated[int | None, typer.Option("--p", "-p", help="The number of variables.  [default: 5]")] = None,
    drift: Annotated[str, typer.Option(metavar="SPEC", help="The physics.")] = "zero",
    dictionary: Annotated[str, typer.Option(metavar="SPEC", help="The features that edges act through.")] = "linear",
    n: Annotated[int, typer.Option("--n", "-n", help="Steps in each trajectory.")] = 500,
    dt: Annotated[float, typer.Option(help="The length of a step.")] = 0.01,
    seed: Annotated[int, typer.Option(help="Fixes the graph and the noise.")] = 0,
    scheme: Annotated[str, typer.Option(help="How the drift is stepped: euler or rk4.")] = "euler",
    trajectories: Annotated[int, typer.Option(help="Independent paths of the same system.")] = 1,
    x0: Annotated[str | None, typer.Option(metavar="A,B", help="The start; uniform on [1, 3] by default.")] = None,
    names: Annotated[str | None, typer.Option(metavar="A,B", help="The variables' names.")] = None,
    floor: Annotated[float, typer.Option(help="The size of further noise that depends on nothing.")] = 0.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write data.csv, truth.csv and coefficients.csv here, instead of printing."),
    ] = None,
) -> None:
    """Simulate a system with a known noise graph, and print its data as CSV."""
    import pandas as pd

    import scdkit
    from scdkit.files import write_atomically
    from scdkit.report.tables import to_csv

    lists: dict[str, Any] = {
        option: [item.strip() for item in text.split(",")]
        for option, text in {"x0": x0, "names": names}.items()
        if text
    }
    settings: dict[str, Any] = {"n": n, "dt": dt, "seed": seed, "scheme": scheme, "floor": floor, **lists}
    simulation = scdkit.simulate(graph, p, drift=drift, dictionary=dictionary, trajectories=trajectories, **settings)
    series = simulation.series
    index = ({"trajectory": series.trajectory} if trajectories > 1 else {}) | {"time": series.times.round(12)}
    if taken := index.keys() & series.names:
        raise scdkit.OptionError(f"The file has a column {min(taken)!r} of its own. Choose other --names.")
    data = to_csv(pd.DataFrame(index | dict(zip(series.names, series.values.T, strict=True))))
    if out is None:
        print(data, end="")
        return
    effects, causes = simulation.adjacency.to_numpy().nonzero()
    truth = pd.DataFrame({"cause": simulation.adjacency.columns[causes], "effect": simulation.adjacency.index[effects]})
    write_atomically(out / "data.csv", data)
    write_atomically(out / "truth.csv", to_csv(truth))
    write_atomically(out / "coefficients.csv", to_csv(simulation.coefficients.reset_index(allow_duplicates=True)))
    print(f"Wrote data.csv, truth.csv ({len(truth)} edges) and coefficients.csv to {out}.", file=sys.stderr)
