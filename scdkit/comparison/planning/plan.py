"""A plan as the user wrote it, checked for shape, with errors that point at the key."""

import itertools
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from scdkit.errors import OptionError, ScdkitError, unknown
from scdkit.reading.formats.decoding import decoded_text
from scdkit.registry.spec import plain

KNOWN = "known"  # stands in `drifts` for the physics that comes with each scenario
SUITES = {path.stem: path for path in sorted((Path(__file__).parent / "suites").glob("*.toml"))}
M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def _tables(key: str) -> BeforeValidator:
    """Lets one entry stand for a list, and a bare value for a table with that one key."""
    return BeforeValidator(lambda given: [x if isinstance(x, dict | BaseModel) else {key: x} for x in _listed(given)])


def _seed_list(seeds: Any) -> Any:
    seeds = plain(list(seeds) if isinstance(seeds, range) else seeds)
    if isinstance(seeds, int) and not 0 < seeds <= 1_000_000:
        raise ValueError(f"the number of seeds must be from 1 to 1,000,000; got {seeds}")
    return list(range(seeds)) if isinstance(seeds, int) else seeds


def _distinct(seeds: list[int]) -> list[int]:
    if len(set(seeds)) < len(seeds):
        raise ValueError("a seed is listed twice")
    return seeds


Some = Annotated[list[T], Field(min_length=1)]
Grid = dict[str, Annotated[Some[Any], BeforeValidator(_listed)]]
Seconds = Annotated[float, Field(gt=0, le=1e8)]
Text = Annotated[str, Field(min_length=1)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(unknown("key", key, cls.model_fields))
        return given


class Choice(Table):
    spec: Any
    label: Text | None = None
    grid: Grid = {}


class SolverOptions(Table):
    """Options of `discover` for the solvers. A method's replace a scenario's, and those the plan's."""

    drift_dictionary: Any = None
    lags: int | None = None
    sensor_error: Any = None
    background: Any = None
    periods: Any = None
    per_run: Any = None


class DataOptions(SolverOptions):
    inputs: Any = None  # the same for every method, so that all are scored on the same columns
    unmeasured: Any = None


class MethodChoice(Choice, SolverOptions):
    seeds: Annotated[int, Field(ge=1)] | None = None
    timeout: Seconds | None = None
    fit_drift: bool = False


Choices = Annotated[Some[Choice], _tables("spec")]


class ScenarioChoice(DataOptions):
    name: Text | None = None
    simulate: dict[str, Any] | None = None
    protocol: dict[str, Any] | None = None
    grid: Grid = {}
    data: Any = None
    t: Any = None
    dt: float | None = None
    read: dict[str, Any] | None = None
    truth: Any = None
    channel: Literal["noise", "drift", "both"] | None = None
    held_out: bool = True
    drifts: Choices | None = None
    dictionaries: Choices | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.simulate, self.protocol, self.data)) != 1:
            raise ValueError("a scenario needs exactly one of simulate, protocol and data")
        idle = self.model_fields_set & ({"t", "dt", "read", "truth", "held_out"} if self.data is None else {"grid"})
        if idle:
            raise ValueError(f"{min(idle)} goes only with {'data' if self.data is None else 'simulate or protocol'}")
        return self


class Plan(DataOptions):
    title: Text = "Comparison"
    scenarios: Annotated[Some[ScenarioChoice], _tables("data")]
    methods: Annotated[Some[MethodChoice], _tables("spec")] = [MethodChoice(spec="lifted"), MethodChoice(spec="empty")]
    drifts: Choices = [Choice(spec=KNOWN)]
    dictionaries: Choices = [Choice(spec="linear")]
    seeds: Annotated[Some[Annotated[int, Field(ge=0)]], BeforeValidator(_seed_list), AfterValidator(_distinct)] = Field(
        default=list(range(10))
    )
    timeout: Seconds | None = None


def validated(model: type[M], given: Mapping[str, Any]) -> M:
    try:
        return model.model_validate(dict(given))
    except ValidationError as error:
        first = error.errors()[0]
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"]).lstrip(".")
        reason = {
            "value_error": first["msg"].removeprefix("Value error, "),
            "missing": "this key is required",
            "extra_forbidden": unknown("key", key, model.model_fields),
        }.get(first["type"], f"{first['msg']}; got {first['input']!r:.80}")
        sentence = f"{reason.rstrip('.')}."
        raise OptionError(f"{key}: {sentence}" if key else sentence) from None


@contextmanager
def at(key: str) -> Iterator[None]:
    """Start the message of any mistake found inside with the key that it is about."""
    try:
        yield
    except ScdkitError as error:
        error.args = (f"{key}: {error}",)
        raise


def read_plan(plan: str | PathLike[str]) -> tuple[dict[str, Any], Path]:
    """The keys of a suite or a TOML file, and the folder that its paths start from."""
    path = SUITES[plan] if isinstance(plan, str) and plan in SUITES else Path(plan)
    try:
        return {"title": path.stem} | tomllib.loads(decoded_text(path.read_bytes(), f"The plan {path}")), path.parent
    except OSError as error:
        suites = "" if path.suffix else f" {unknown('suite', str(plan), SUITES)}"
        raise OptionError(f"Cannot read the plan {path}: {error.strerror}.{suites}") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise OptionError(f"The plan {path} is not valid TOML: {error}.") from None


def points(grid: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    """Every combination of a grid's values; one empty combination for no grid."""
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def require_distinct(labels: Sequence[str], what: str, mend: str) -> None:
    for index, label in enumerate(labels):
        if label in labels[:index]:
            raise OptionError(f"Two {what} are called {label!r}. Remove one, or give each its own {mend}.")
