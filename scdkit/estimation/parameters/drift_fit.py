"""DriftFit: a drift with estimated parameters."""

from dataclasses import dataclass, field

from scdkit.estimation.parameters.vector import Parameters
from scdkit.estimation.state_space.task import Task
from scdkit.forecasting.uncertainty import Uncertainty
from scdkit.interfaces.drift import Drift
from scdkit.model.placement import PlacedDrift
from scdkit.series.time_series import TimeSeries


@dataclass(frozen=True, eq=False)
class Origin:
    """What was fitted, and to what. `given` is the drift on the columns that it took before any were reordered."""

    series: TimeSeries
    given: PlacedDrift
    parameters: Parameters
    method: str


@dataclass(frozen=True, kw_only=True)
class DriftFit:
    """A drift with estimated parameters. Pass it to `discover` as the drift.

    On the same data, `discover` fits them again beside any missing physics that it finds, unless the method was
    `"trajectory"`.

    Attributes:
        drift: The drift with the fitted values, on the columns of `mapping`.
        parameters: The values that were estimated, under names such as `"beta"` or `"matrix[0][1]"`.
        standard_errors: Of each of them; NaN for one that is on a bound or undetermined, or where a note says why.
        notes: How the fit was made and what casts doubt on it, in plain sentences.
        warnings: Those of the notes that are warnings: a bound was reached, the search did not converge, the drift
            explains nothing, a parameter is undetermined, or a column was guessed.
        explained: For each column that the drift moves, the share of the variance that it explains, from 0 to 1: of
            the changes from step to step, or for the method `"trajectory"` of the values.
        mapping: Each of the drift's variables, and the column that stands for it.
        mapped_by: How they were chosen, as in `Result.drift_mapped_by`; `"fit"` if another order of the columns fitted
            clearly better than their positions.
        parameter_spreads: For each parameter in `per_run`, its standard deviation between the runs. `parameters` has
            its median.
        run_parameters: For each of those, its value in each run.
    """

    drift: Drift
    parameters: dict[str, float]
    notes: tuple[str, ...]
    standard_errors: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    explained: dict[str, float] = field(default_factory=dict)
    mapping: dict[str, str] = field(default_factory=dict)
    mapped_by: str = "all"
    parameter_spreads: dict[str, float] = field(default_factory=dict)
    run_parameters: dict[str, list[float]] = field(default_factory=dict)
    _origin: Origin | Task | None = field(default=None, repr=False, compare=False)
    _uncertainty: Uncertainty | None = field(default=None, repr=False, compare=False)
    _issued: bool = field(default=False, repr=False, compare=False)  # whether the user has had its warnings
