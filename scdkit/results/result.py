"""Result: a graph, the evidence for it, and how it was made."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scdkit.arrays import Floats
from scdkit.errors import OptionError, check_count
from scdkit.forecasting.forecast import Forecast
from scdkit.forecasting.forecaster import Forecaster
from scdkit.forecasting.record import Record
from scdkit.forecasting.uncertainty import Uncertainty
from scdkit.model.components import Driver
from scdkit.model.equations import equations_of
from scdkit.model.paths import told_solution
from scdkit.model.sde import SDE
from scdkit.model.step_fit import StepFit
from scdkit.model.terms import Term
from scdkit.phrases import counted
from scdkit.results.background_table import background_table, named_parts
from scdkit.results.finding import Finding
from scdkit.results.requirement import Requirement
from scdkit.results.states import StateEstimates
from scdkit.series.time_series import TimeSeries

if TYPE_CHECKING:
    import networkx as nx

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # XML has no way to write these characters


def edge_frame(values: NDArray[Any], names: Sequence[str]) -> pd.DataFrame:
    effects = pd.Index(names, name="effect")
    return pd.DataFrame(values, index=effects, columns=effects.rename("cause"))


def _term_table(terms: Sequence[Term]) -> pd.DataFrame:
    columns = ["effect", "feature", "causes", "lag", "coefficient", "standard_error"]
    rows = [[getattr(term, column) for column in columns] for term in terms]
    return pd.DataFrame(rows, columns=columns).astype({"standard_error": float})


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
        variables: The column names, then the unmeasured states. The velocity of `x` is `x'`.
        inputs: Those that were taken as causes only.
        channel: Which edges `adjacency`, `weights`, `scores` and `edges` hold: "noise", "drift" or "both". None for a
            baseline, which does not tell them apart.
        adjacency: Whether the cause drives the effect.
        weights: For each edge, the coefficient of its largest term (or a baseline's own effect size).
        scores: For every possible edge, larger where it is likelier; None if the method has no ranking.
        scores_are_probabilities: Whether `scores` are inclusion probabilities, as the default solver's are.
        frequencies: The share of bootstrap resamples in which each edge was found, if asked for.
        ambiguities: Groups of causes that the data cannot tell apart, each with `effect` and `causes`.
        told_edges: The edges that the told physics already states. Those that it lacks are in `missing_physics`.
        method: The spec of the solver or baseline.
        drift: The spec of the drift, with fitted values if it was fitted.
        dictionary: The spec of the dictionary; None for a baseline.
        drift_dictionary: That of the missing physics; None for a baseline.
        drift_mapping: Each of the drift's variables, and the column that stood for it.
        drift_mapped_by: How they were matched: "on", "name", "position", "name and position", "fit" where another
            order fitted clearly better, or "all" if the drift names no variables.
        fitted_parameters: The drift's parameters that were estimated from the data; the median of one in `per_run`.
        parameter_errors: Their standard errors, where the fit gives any.
        explained: For each column of a fitted drift, the share of the variance that the fit explains.
        transitions: The number of steps that served any variable.
        series: The data, with an empty column for each unmeasured state.
        smoothed: The data with missing cells and glitches estimated and sensor error removed, and with the
            unmeasured states; `series` if it has none of these.
        seed: The seed given to the method.
        seconds: How long the method took.
        notes: What was decided on the way, in plain sentences.
        warnings: What deserves a look; each was also issued as a `ScdkitWarning`.
        version: The version of scdkit that made it.
    """

    variables: tuple[str, ...]
    inputs: tuple[str, ...]
    channel: str | None
    adjacency: pd.DataFrame
    weights: pd.DataFrame
    scores: pd.DataFrame | None
    scores_are_probabilities: bool
    frequencies: pd.DataFrame | None
    ambiguities: tuple[Ambiguity, ...]
    told_edges: pd.DataFrame
    method: str
    drift: str
    dictionary: str | None
    drift_dictionary: str | None
    drift_mapping: dict[str, str]
    drift_mapped_by: str
    fitted_parameters: dict[str, float]
    parameter_errors: dict[str, float]
    explained: dict[str, float]
    transitions: int
    series: TimeSeries
    smoothed: TimeSeries
    seed: int
    seconds: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    version: str
    _model: SDE | None
    _steps: StepFit | None
    _drift_probabilities: Floats | None  # None too where the file of a loaded result did not hold the missing physics
    _noise_scores: Floats | None = None  # where `scores` are of both kinds together
    _uncertainty: Uncertainty | None = None  # what the fit knew of its own errors
    _requirement: Requirement | None = None
    _states: StateEstimates | None = None
    _diagnose: Callable[[], Sequence[Finding]] = field(default=tuple)

    @property
    def drift_edges(self) -> pd.DataFrame:
        """Another name for `told_edges`."""
        return self.told_edges

    @property
    def edges(self) -> pd.DataFrame:
        """A row for each edge: cause, effect, weight, score and in_drift (whether the told physics states it).

        Unless the channel is "noise" there is also `kind`: "noise", "drift" or "both". Where reactions' own noise was
        found there is `in_reactions`, and after a bootstrap `frequency`. Where any edge was required there is
        `required`, and what the method makes of each edge with none required: `data_finds` and `data_score`.
        """
        effects, causes = np.nonzero(self.adjacency.to_numpy())
        names = np.array(self.variables, dtype=object)
        tables: dict[str, Any] = {"weight": self.weights, "score": self.scores, "in_drift": self.told_edges}
        if self._model and (noise := self._model.noise):
            if self.channel != "noise":
                tables["kind"] = self._kinds(noise.edges(), self._model.missing.edges())
            if noise.reactions and self.channel != "drift":
                tables["in_reactions"] = noise.reaction_edges()
        if self.frequencies is not None:
            tables["frequency"] = self.frequencies
        if told := self._requirement:
            tables |= {"required": told.required, "data_finds": told.found, "data_score": told.scores}
        columns = {
            key: np.nan if table is None else np.asarray(table)[effects, causes] for key, table in tables.items()
        }
        return pd.DataFrame({"cause": names[causes], "effect": names[effects], **columns})

    def _kinds(self, in_noise: NDArray[np.bool_], in_drift: NDArray[np.bool_]) -> NDArray[np.object_]:
        if self.channel == "drift":
            return np.full(in_drift.shape, "drift", dtype=object)
        return np.where(in_drift, np.where(in_noise, "both", "drift"), "noise").astype(object)

    @property
    def terms(self) -> pd.DataFrame:
        """A row for each noise term: effect, feature, causes, coefficient, standard_error. Empty for a baseline."""
        terms = self._model.noise.amplitude.terms if self._model and self._model.noise else ()
        return _term_table(terms).drop(columns="lag")

    @property
    def missing_physics(self) -> pd.DataFrame:
        """A row for each drift term that the told physics lacks, whatever the channel. Empty for a baseline.

        The columns are effect, feature, causes, lag (1 is the present state, 2 the row before), coefficient,
        standard_error, and the probability of the least sure edge that the term gives.
        """
        terms, chances = self._model.missing.terms if self._model else (), self._drift_probabilities
        position, probabilities = {name: j for j, name in enumerate(self.variables)}, np.full(len(terms), np.nan)
        for index, term in enumerate(terms):
            if term.causes and chances is not None:
                probabilities[index] = chances[position[term.effect], [position[name] for name in term.causes]].min()
        return _term_table(terms).assign(probability=probabilities)

    @property
    def background(self) -> pd.DataFrame:
        """A row for each variable that a part of the background clearly moves. Empty for a baseline.

        The columns are kind ("cycle", "trend", "wander", "shift", "run" or "driver"), variable, channel ("drift" or
        "noise"), a cycle's period, a shift's time, share, and a name for the part. In the drift the share is of the
        variance that the physics leaves of a step; in the noise it is of the noise's variance.
        """
        return background_table(self._model.background if self._model else None, self.series)

    @property
    def drivers(self) -> pd.DataFrame:
        """The path of each hidden driver in `background`, as predicted before each row, in standard deviations."""
        parts = named_parts(self._model.background if self._model else None, self.series)
        paths = {name: part.component.path for name, _, part in parts if isinstance(part.component, Driver)}
        return pd.DataFrame(paths, self.series.to_frame().index, copy=True)

    @property
    def reaction_noise(self) -> pd.DataFrame:
        """A row for each variable that shows the noise of the told reactions: effect, causes, system_size, and the
        share of its variance. `terms` holds the rest of the noise.
        """
        found = self._model.noise.reactions if self._model and self._model.noise else ()
        rows = [(own.effect, own.causes, 1 / own.scale, own.share) for own in found]
        return pd.DataFrame(rows, columns=["effect", "causes", "system_size", "share"])

    @property
    def shock_correlation(self) -> pd.DataFrame | None:
        """The correlation of the shocks `dW`, which is no edge: the identity unless some pair shows one. None for a
        baseline.
        """
        if self._drift_probabilities is None or not (self._model and self._model.noise):
            return None
        return pd.DataFrame(self._model.noise.shocks.correlation, self.variables, self.variables, copy=True)

    @property
    def sensor_errors(self) -> "pd.Series[float] | None":
        """The standard deviation of each column's error of measurement; 0 where it has none. None for a baseline."""
        if self._drift_probabilities is None or self._model is None:
            return None
        return pd.Series(self._model.observation.errors, self.variables, name="sensor_error", copy=True)

    @property
    def smoothed_errors(self) -> pd.DataFrame:
        """The standard errors of `smoothed`, for the states and outputs of a told system that needs a filter."""
        index = self.series.to_frame().index
        if self._states is None:
            return pd.DataFrame(index=index)
        return pd.DataFrame(self._states.deviations, index, list(self.variables), copy=True).dropna(axis=1, how="all")

    @property
    def parameter_spreads(self) -> dict[str, float]:
        """For each parameter in `per_run`, its standard deviation between the runs."""
        return dict(self._states.spreads) if self._states else {}

    @property
    def run_parameters(self) -> dict[str, list[float]]:
        """For each parameter in `per_run`, its value in each run, in the order of the data."""
        return {name: list(values) for name, values in self._states.by_run.items()} if self._states else {}

    @property
    def steps_used(self) -> "pd.Series[int]":
        """How many steps served each variable."""
        counts = np.isfinite(self._steps.residuals).sum(axis=0) if self._steps else self.transitions
        return pd.Series(counts, self.variables, name="steps")

    @property
    def residuals(self) -> pd.DataFrame | None:
        """Each step's residuals, indexed by the time at its start; NaN where a variable has no step. Under sensor
        error they are the filter's innovations, scaled to the system's own noise. None for a baseline.
        """
        return self._by_step(self._steps, self._steps.residuals) if self._steps else None

    @property
    def amplitudes(self) -> pd.DataFrame | None:
        """The fitted standard deviation of each residual. None for a baseline."""
        return self._by_step(self._steps, self._steps.amplitudes) if self._steps else None

    def _by_step(self, steps: StepFit, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(
            values, pd.Index(self.series.times[steps.rows], name="time"), list(self.variables), copy=True
        )

    @cached_property
    def diagnostics(self) -> tuple[Finding, ...]:
        """Whether the model fits, in plain words. Computed on first use, which takes about one more fit."""
        return tuple(self._diagnose())

    def equations(self) -> str:
        """The fitted SDE, a line for each variable but the inputs. Empty for a baseline.

        `g_x` is the told drift of x, and the terms beside it are the missing physics. A delay is in the data's time, as
        in `x(t - 2 days)`. `b_x` and `s_x` are what the background adds to its drift and multiplies its noise by.
        """
        if self._model is None:
            return ""
        driven = set() if self.drift == "zero" else set(self.drift_mapping.values())
        return "\n".join(equations_of(self._model, self.series, driven, self.inputs))

    def simulate(
        self,
        steps: int,
        start: Any = None,
        paths: int = 1,
        hold: Mapping[Any, Any] | None = None,
        seed: int = 0,
        readings: bool = False,
        *,
        start_time: float | None = None,
    ) -> Forecast:
        """Draw paths from the whole fitted model, each with its own draw of the estimates and of the start.

        With enough paths for a band, forecasts of this kind are also checked against the record's own past.

        Args:
            steps: How many, each of the data's usual length, or of its calendar.
            start: A row of values, or a mapping for some columns; the last state by default. Of several rows the last
                is the start, and the others serve the delays.
            paths: How many to draw.
            hold: Pins columns: each to a value, a function of time, or `steps + 1` values, in which NaN releases it.
                Every input needs one. For a column `log(price)`, the name `price` takes prices, here and in `start`.
            seed: The same seed gives the same shocks, whatever is held.
            readings: Add the sensors' error, for a band that should hold later readings rather than states.
            start_time: On the data's clock; its last time by default. From any other, the run and the hidden
                drivers are drawn at random.

        Raises:
            DivergenceError: More than a tenth of the paths left all bounds.
        """
        forecast = self._forecaster.forecast(steps, start, paths, hold, seed, readings, start_time)
        doubts = (f"The fit that this forecast rests on has {counted(len(self.warnings), 'warning')}.",)
        return replace(forecast, notes=(*forecast.notes, *doubts)) if self.warnings else forecast

    @cached_property
    def _forecaster(self) -> Forecaster:
        model = self._solver_model("simulate")
        if self._drift_probabilities is None:
            raise OptionError(
                "This result was saved in format version 1, which lacks the missing physics and the shocks' law. "
                "Fit it again to simulate: scdkit.discover(result.series, drift=result.drift)."
            )
        assert self._steps is not None
        record = Record(self.series, self.smoothed, self.inputs, model.observation, self._steps)
        return Forecaster(
            model, record, self._uncertainty or Uncertainty(), tuple(self.fitted_parameters), self.run_parameters
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_forecaster"}  # it holds functions

    def drift_solution(self, horizon: int | None = None) -> pd.DataFrame:
        """The told drift solved from the data, for the columns that it moves; NaN where it diverges.

        Args:
            horizon: It starts again from the data every so many rows. By default that is the longest stretch, up to
                512 rows, over which it explains half of the variance; the table's `attrs["horizon"]` says which.
        """
        rows = None if horizon is None else check_count("horizon", horizon, least=1)
        values, rows = told_solution(self._solver_model("solve"), self.smoothed, rows)
        table = pd.DataFrame(values, self.series.to_frame().index, list(self.variables)).dropna(axis=1, how="all")
        table.attrs["horizon"] = rows
        return table

    def _solver_model(self, purpose: str) -> SDE:
        if self._model is None:
            raise OptionError(f"The baseline {self.method} fits no model to {purpose}. Use a solver, such as lifted.")
        return self._model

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
        """The graph as Graphviz DOT text; edges that the told physics states are dashed, and drift edges are red."""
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
