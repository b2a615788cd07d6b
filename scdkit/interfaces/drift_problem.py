"""What a Solver is given, and returns, to find the physics that the told drift lacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from scdkit.arrays import Bools, Floats
from scdkit.interfaces.controls import Controls
from scdkit.interfaces.dictionary import Dictionary, Feature
from scdkit.series.time_series import TimeSeries
from scdkit.series.transitions import Transitions


@dataclass(frozen=True)
class DriftTerm:
    """`coefficient * feature` in the rate of change of one variable.

    Attributes:
        effect: That variable's position.
        feature: One of the dictionary's or its wider families', or None for a constant.
        coefficient: Its factor, in the data's units.
        lag: 1 for the present state, 2 for the state one row earlier, and so on.
        standard_error: That of the coefficient, given the chosen terms.
    """

    effect: int
    feature: Feature | None
    coefficient: float
    lag: int = field(default=1, kw_only=True)
    standard_error: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class DriftSolution:
    """The missing physics. Each term gives an edge from every variable that its feature depends on.

    Attributes:
        terms: The terms to add to the told drift.
        edge_probabilities: (p, p), the probability that j (column) acts on the drift of i (row).
        stepwise: Whether the terms keep their value from the start of a step to its end, as in an autoregression,
            instead of being integrated along with the told drift.
        ambiguities: Pairs of an effect and a group of variables that the data cannot tell apart as its causes.
        notes: Plain sentences for the user.
        alternative: An answer with the opposite `stepwise`. The core keeps whichever the data makes likelier.
    """

    terms: Sequence[DriftTerm]
    edge_probabilities: Floats
    stepwise: bool = field(default=False, kw_only=True)
    ambiguities: Sequence[tuple[int, Sequence[int]]] = field(default=(), kw_only=True)
    notes: Sequence[str] = field(default=(), kw_only=True)
    alternative: "DriftSolution | None" = field(default=None, kw_only=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class DriftProblem:
    """Find sparse terms that explain how `series` moves beyond what the told physics says, for p variables.

    Arrays of shape (rows, p) have a row for each row of the series, about the step from it to the next.

    Attributes:
        series: The data as recorded, with NaN in missing cells and in the place of glitches.
        transitions: Its steps, runs and outages; by default, those of `series`.
        states: (rows, p), the best estimate of every cell from the whole record; always finite. It uses later rows, so
            it differs from `series.values` only where a cell is missing or its column has sensor error.
        sensor_errors: (p,), the standard deviation of each column's error of measurement; 0 for none.
        amplitudes: (rows, p), the standard deviation of each step's noise over the root of its duration, once the
            noise has been fitted; 0 for a variable with none.
        previous: The answer from before the noise was fitted, to start from.
        dictionary: The candidate features. `dictionary.wider("drift")` gives more, to try where the data asks.
        lags: The longest delay in rows, or None to choose it from the data.
        effects: (p,), whether a variable's drift is sought at all. Inputs and constant columns get no terms.
        allowed: (p, p), whether the drift of i (row) may depend on j (column).
        required: (p, p), whether it must.
        evaluate: `evaluate(features, states)` gives their values, of shape (states, features).
        change: `change(terms, stepwise, states)` gives (rows, p): how far the told physics and these terms move each
            row of `states` by the time of the next row. It is zero in a trajectory's last row, and across an outage.
        controls: The background, if the drift has one. `change` includes an estimate of it, so a solver may ignore
            this. One that projects it out also allows for that estimate's error.
        seed: The only source of randomness that a solver may use.
        n_jobs: How many threads it may use; at least 1.
    """

    series: TimeSeries
    transitions: Transitions = None  # type: ignore[assignment]
    states: Floats
    sensor_errors: Floats
    amplitudes: Floats | None = None
    previous: DriftSolution | None = None
    dictionary: Dictionary
    lags: int | None
    effects: Bools
    allowed: Bools
    required: Bools
    evaluate: Callable[[Sequence[Feature], Floats], Floats]
    change: Callable[[Sequence[DriftTerm], bool, Floats], Floats]
    controls: Controls | None = None
    seed: int = 0
    n_jobs: int = 1

    def __post_init__(self) -> None:
        if self.transitions is None or self.transitions.series is not self.series:
            object.__setattr__(self, "transitions", Transitions(self.series))
