"""Result: a graph, the evidence for it, and how it was made."""

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scdkit.model.noise import NoiseModel, Term
from scdkit.results.finding import Finding
from scdkit.series.time_series import TimeSeries

if TYPE_CHECKING:
    import networkx as nx

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # XML has no way to write these characters


def edge_frame(values: NDArray[Any], names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(values, index=pd.Index(names, name="effect"), columns=pd.Index(names, name="cause"))


@dataclass(frozen=True)
class Ambiguity:
    """The data cannot tell which of `causes` drive `effect`."""

    effect: str
    causes: tuple[str, ...]

    def __str__(self) -> str:
        return f"The data cannot tell {', '.join(self.causes)} apart as causes of {self.effect}."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """What `discover` found. Square tables have effects in rows and causes in columns.

    Attributes:
        variables: The column names.
        adjacency: Whether the cause drives the effect.
        weights: For each edge, the coefficient of its largest term (or a baseline's own effect size).
        scores: For every possible edge, larger where it is likelier; None if the method has no ranking.
        scores_are_probabilities: Whether `scores` are inclusion probabilities, as the default solver's are.
        frequencies: The share of bootstrap resamples in which each edge was found, if asked for.
        ambiguities: Groups of causes that the data cannot tell apart, each with `effect` and `causes`.
        drift_edges: The edges that the told physics already states.
        method: The spec of the solver or baseline.
        drift: The spec of the drift, with fitted values if it was fitted.
        dictionary: The spec of the dictionary; None for a baseline.
        drift_mapping: Each of the drift's variables, and the column that stood for it.
        drift_mapped_by: How they were matched: "on", "name", "position", or "all" if the drift names no variables.
        fitted_parameters: The drift's parameters that were estimated from the data.
        transitions: The number of steps used.
        series: The data.
        seed: The seed given to the method.
        seconds: How long the method took.
        notes: What was decided on the way, in plain sentences.
        warnings: What deserves a look; each was also issued as a `ScdkitWarning`.
        version: The version of scdkit that made it.
    """

    variables: tuple[str, ...]
    adjacency: pd.DataFrame
    weights: pd.DataFrame
    scores: pd.DataFrame | None
    scores_are_probabilities: bool
    frequencies: pd.DataFrame | None
    ambiguities: tuple[Ambiguity, ...]
    drift_edges: pd.DataFrame
    method: str
    drift: str
    dictionary: str | None
    drift_mapping: dict[str, str]
    drift_mapped_by: str
    fitted_parameters: dict[str, float]
    transitions: int
    series: TimeSeries
    seed: int
    seconds: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    version: str
    _noise: NoiseModel | None
    _diagnose: Callable[[], Sequence[Finding]] = field(default=tuple)

    @property
    def edges(self) -> pd.DataFrame:
        """A row for each edge: cause, effect, weight, score, in_drift, and frequency after a bootstrap."""
        effects, causes = np.nonzero(self.adjacency.to_numpy())
        names = np.array(self.variables, dtype=object)
        tables = {"weight": self.weights, "score": self.scores, "in_drift": self.drift_edges}
        tables |= {} if self.frequencies is None else {"frequency": self.frequencies}
        columns = {key: np.nan if table is None else table.to_numpy()[effects, causes] for key, table in tables.items()}
        return pd.DataFrame({"cause": names[causes], "effect": names[effects], **columns})

    @property
    def terms(self) -> pd.DataFrame:
        """A row for each fitted term: effect, feature, causes, coefficient, standard_error. Empty for a baseline."""
        rows = [asdict(term) for term in self._noise.terms] if self._noise else []
        return pd.DataFrame(rows, columns=[column.name for column in fields(Term)]).astype({"standard_error": float})

    @property
    def residuals(self) -> pd.DataFrame | None:
        """Each step's residuals, indexed by the time at its start. None for a baseline."""
        return self._by_step(self._noise.residuals) if self._noise else None

    @property
    def amplitudes(self) -> pd.DataFrame | None:
        """The fitted standard deviation of each residual. None for a baseline."""
        return self._by_step(self._noise.amplitudes) if self._noise else None

    def _by_step(self, values: NDArray[np.float64]) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.series.steps().times, name="time"), list(self.variables), copy=True)

    @cached_property
    def diagnostics(self) -> tuple[Finding, ...]:
        """Whether the model fits, in plain words. Computed on first use, which takes about one more fit."""
        return tuple(self._diagnose())

    def equations(self) -> str:
        """The fitted SDE, a line for each variable; `g_x` is the drift of x. Empty for a baseline."""
        if self._noise is None:
            return ""
        driven = set() if self.drift == "zero" else set(self.drift_mapping.values())
        lines = []
        for name, amplitude in zip(self.variables, self._noise.written(self.variables), strict=True):
            parts = [f"g_{name} dt"] * (name in driven) + [f"{amplitude} dW_{name}"] * bool(amplitude)
            lines.append(f"d{name} = {' + '.join(parts) or 0}")
        return "\n".join(lines)

    def to_networkx(self) -> "nx.DiGraph[str]":
        """The graph, with arrows from cause to effect and the edge table's columns as attributes."""
        import networkx as nx

        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.variables)
        for edge in self.edges.dropna(axis="columns").to_dict("records"):
            graph.add_edge(edge.pop("cause"), edge.pop("effect"), **{str(key): value for key, value in edge.items()})
        return graph

    def to_graphml(self) -> str:
        """The graph as GraphML text."""
        import networkx as nx

        text = "\n".join(nx.generate_graphml(self.to_networkx())) + "\n"
        return _NOT_XML.sub(lambda found: f"\\x{ord(found[0]):02x}", text)

    def to_dot(self) -> str:
        """The graph as Graphviz DOT text; edges that the physics states are dashed."""
        from scdkit.report.dot import to_dot

        return to_dot(self)

    def to_html(self) -> str:
        """The report, as one self-contained page."""
        from scdkit.report.result_page import result_page

        return result_page(self)

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the whole result, data included, as versioned JSON that `scdkit.load` reads."""
        from scdkit.results.storage import save

        return save(self, path)

    def __str__(self) -> str:
        from scdkit.report.result_text import result_text

        return result_text(self)

    def __repr__(self) -> str:
        edges = int(self.adjacency.to_numpy().sum())
        return f"<Result of {self.method}: {edges} edges among {len(self.variables)} variables>"

    def _repr_html_(self) -> str:
        from scdkit.report.result_page import result_card

        return result_card(self)
