"""What the study found, and its report."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import scdkit
from scdkit import DriftFit, Result, TimeSeries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRAPHS_A_ROW = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class CovidStudy:
    """One state's study.

    Attributes:
        state: The place, as it was asked for.
        series: The fractions S, I and R.
        fit: The fitted SIR drift.
        results: Each method's result, by its spec.
        failures: Why each of the other methods gave none.
        fit_method: How the drift was fitted.
    """

    state: str
    series: TimeSeries
    fit: DriftFit
    results: dict[str, Result]
    failures: dict[str, str]
    fit_method: str = "trajectory"

    @property
    def reference(self) -> pd.DataFrame:
        """The literature's graph, laid out as `Result.adjacency`: all four edges among S and I, none at R."""
        names, block = list(self.series.names), np.array([True, True, False])
        return pd.DataFrame(np.outer(block, block), pd.Index(names, name="effect"), pd.Index(names, name="cause"))

    def comparison(self) -> pd.DataFrame:
        """A row for each method: `edges`, how many of the reference's it `found`, `extra` ones, and `r_is_cause`."""
        reference = self.reference.to_numpy()
        rows = [
            (
                method,
                ", ".join(result.edges["cause"] + "→" + result.edges["effect"]) if graph.any() else "none",
                int((graph & reference).sum()),
                int((graph & ~reference).sum()),
                bool(result.adjacency["R"].any()),
            )
            for method, result in self.results.items()
            for graph in [result.adjacency.to_numpy()]
        ]
        return pd.DataFrame(rows, columns=["method", "edges", "found", "extra", "r_is_cause"]).set_index("method")

    def to_html(self) -> str:
        """The report, as one self-contained page."""
        from matplotlib.figure import Figure

        paths = Figure(figsize=(9, 3.2), layout="constrained")
        for ax, names in zip(paths.subplots(1, 2), (["S"], ["I", "R"]), strict=True):
            scdkit.plots.trajectories(self.series, variables=names, ax=ax)
        graphs = {"literature": self.reference} | {name: result.adjacency for name, result in self.results.items()}
        rows = -(-len(graphs) // _GRAPHS_A_ROW)
        panel = Figure(figsize=(9, 3 * rows), layout="constrained")
        for place, (name, graph) in enumerate(graphs.items(), start=1):
            ax = scdkit.plots.graph(graph, ax=panel.add_subplot(rows, _GRAPHS_A_ROW, place))
            ax.set_title(name, parse_math=False)
        headings = {"found": "found, of 4", "r_is_cause": "R is a cause"}
        sections: dict[str, list[str | pd.DataFrame | Figure | Result]] = {
            "Data": [*self.series.notes, paths],
            "Fitted SIR model": [self._rates(), *self.fit.notes, *self._fit_figures()],
            "Graphs": [
                "Stochastic SIR models in the literature put all noise in the (S, I) block. That is a modelling habit, "
                "not a known truth. Since S + I + R = 1, any two of the three can stand in for the third.",
                panel,
                self.comparison().rename(columns=headings),
                *self._missing(),
            ],
        }
        for method, result in list(self.results.items())[:1]:
            sections[f"Result of {method}"] = [result]
        return scdkit.html_report(f"COVID-19 in {self.state}", sections)

    def _fit_figures(self) -> list["Figure"]:
        """The fitted drift over the data. It is drawn from a solver's result, since a baseline's holds no model."""
        from matplotlib.figure import Figure

        result = next((each for each in self.results.values() if each.dictionary is not None), None)
        if result is None:
            return []
        figure = Figure(figsize=(9, 7), layout="constrained")
        horizon = len(self.series.times) if self.fit_method == "trajectory" else None  # the very curve that was fitted
        for ax, name in zip(figure.subplots(len(self.series.names)), self.series.names, strict=True):
            scdkit.plots.drift_fit(result, variable=name, horizon=horizon, ax=ax)
        return [figure]

    def _rates(self) -> str:
        return "Fitted rates a day: " + ", ".join(f"{name} = {rate:.4g}" for name, rate in self.fit.parameters.items())

    def _missing(self) -> list[str]:
        return [f"No graph from {method}: {reason}" for method, reason in self.failures.items()]

    def __str__(self) -> str:
        table = self.comparison().reset_index().to_string(index=False) if self.results else "No method gave a graph."
        reference = "The literature's graph is S→S, I→S, S→I, I→I."
        return "\n".join([*self.series.notes, *self.fit.notes, self._rates(), "", reference, table, *self._missing()])
