"""scdkit simulate."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scdkit.cli.lists import items_of
from scdkit.phrases import counted, listed

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    graph: Annotated[str, typer.Option(metavar="FAMILY", help="dag, loop, sparse or empty.")] = "loop",
    p: Annotated[int | None, typer.Option("--p", "-p", help="The number of variables.  [default: 5]")] = None,
    drift: Annotated[str, typer.Option(metavar="SPEC", help="The physics.")] = "zero",
    dictionary: Annotated[str, typer.Option(metavar="SPEC", help="The features that edges act through.")] = "linear",
    n: Annotated[int, typer.Option("--n", "-n", help="Steps in each trajectory.")] = 500,
    dt: Annotated[float, typer.Option(help="The time from one row to the next.")] = 0.01,
    seed: Annotated[int, typer.Option(help="Fixes the graph and the noise.")] = 0,
    scheme: Annotated[str, typer.Option(help="How the drift is stepped: euler or rk4.")] = "euler",
    trajectories: Annotated[int, typer.Option(help="Independent paths of the same system.")] = 1,
    x0: Annotated[str | None, typer.Option(metavar="A,B", help="The start; the model's own, or drawn.")] = None,
    names: Annotated[str | None, typer.Option(metavar="A,B", help="The variables' names.")] = None,
    floor: Annotated[float, typer.Option(help="The size of further noise that depends on nothing.")] = 0.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write data.csv, truth.csv and coefficients.csv here, instead of printing."),
    ] = None,
    drift_graph: Annotated[
        str | None, typer.Option(metavar="FAMILY", help="Add stable couplings to the drift; --out gets couplings.csv.")
    ] = None,
    substeps: Annotated[int, typer.Option(help="Steps from one row to the next.")] = 1,
    correlation: Annotated[float, typer.Option(help="Between the shocks of any two variables.")] = 0.0,
    system_size: Annotated[
        float | None, typer.Option(help="Add the noise of the drift's reactions, with this many events to a unit.")
    ] = None,
    sensor_error: Annotated[float, typer.Option(help="As a share of each column's standard deviation.")] = 0.0,
    missing: Annotated[float, typer.Option(help="The chance that a cell is lost.")] = 0.0,
    background: Annotated[
        str, typer.Option(metavar="KINDS", help="Plant some of cycles, trends, shifts, runs and drivers; or auto, all.")
    ] = "none",
    period: Annotated[list[float] | None, typer.Option(metavar="TIME", help="Of a planted cycle. Repeatable.")] = None,
) -> None:
    """Simulate a system with known graphs. Its data is printed as CSV."""
    import pandas as pd

    import scdkit
    from scdkit.files import write_atomically
    from scdkit.report.tables import to_csv

    lists = {"x0": items_of(x0) or None, "names": items_of(names) or None}
    settings: dict[str, Any] = {"n": n, "dt": dt, "seed": seed, "scheme": scheme, "floor": floor, **lists}
    settings |= {"drift_graph": drift_graph, "substeps": substeps, "correlation": correlation}
    settings |= {"system_size": system_size, "sensor_error": sensor_error, "missing": missing}
    settings |= {"background": background, "periods": period or ()}
    simulation = scdkit.simulate(graph, p, drift=drift, dictionary=dictionary, trajectories=trajectories, **settings)
    series = simulation.series
    index = ({"trajectory": series.trajectory} if trajectories > 1 else {}) | {"time": series.times.round(12)}
    if taken := index.keys() & series.names:
        raise scdkit.OptionError(f"The file has a column {min(taken)!r} of its own. Choose other --names.")
    data = to_csv(pd.DataFrame(index | dict(zip(series.names, series.values.T, strict=True))))
    if out is None:
        print(data, end="")
        return
    coefficients = simulation.coefficients.reset_index(allow_duplicates=True)
    edges = _listed_edges(simulation.adjacency)[["cause", "effect"]]
    files = {"data.csv": data, "truth.csv": to_csv(edges), "coefficients.csv": to_csv(coefficients)}
    if simulation.couplings is not None:
        files["couplings.csv"] = to_csv(_listed_edges(simulation.couplings))
    if simulation.background is not None:
        files["background.csv"] = to_csv(simulation.background)
    for name, text in files.items():
        write_atomically(out / name, text)
    print(f"Wrote {listed(list(files))} to {out}. The noise has {counted(len(edges), 'edge')}.", file=sys.stderr)


def _listed_edges(graph: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    effects, causes = graph.to_numpy().nonzero()
    weights = graph.to_numpy()[effects, causes]
    return pd.DataFrame({"cause": graph.columns[causes], "effect": graph.index[effects], "coefficient": weights})
