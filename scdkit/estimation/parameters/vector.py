"""A drift's real-valued options as one vector, with bounds."""

import copy
import inspect
import math
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import annotated_types
import numpy as np

from scdkit.arrays import Floats
from scdkit.errors import OptionError, unknown
from scdkit.interfaces.drift import Drift
from scdkit.model.placement import PlacedDrift
from scdkit.model.sde import SDE
from scdkit.registry.function_drift import FunctionDrift
from scdkit.registry.options import parameters_of

Bounds = Mapping[str, tuple[float | None, float | None]]
Fixed = Iterable[str] | Mapping[str, float]
_NEARLY_ZERO = 1e-9


@dataclass(frozen=True)
class Parameter:
    """One number: a whole option, or the entry of it at `index`."""

    option: str
    index: tuple[int, ...]
    value: float
    low: float
    high: float

    @property
    def name(self) -> str:
        return self.option + "".join(f"[{position}]" for position in self.index)

    def goes_by(self, name: str) -> bool:
        return self.name == name or self.name.startswith(f"{name}[")


class Parameters:
    """The numbers to fit, and the model that any values of them make.

    Attributes:
        names: Those of the drift's own, which come first.
        terms: The places of the missing terms whose coefficients follow.
    """

    def __init__(self, placed: PlacedDrift, bounds: Bounds, fixed: Fixed, free: Iterable[str] | None = None) -> None:
        self.placed, self._arrays = placed, _real_options(placed.drift, len(placed.columns))
        if not self._arrays:
            raise OptionError(
                f"The drift {placed.label} has no parameters to fit. Choose one that has, such as linear or "
                'equations("dx = -a*x", a=1), or do not ask for a fit.'
            )
        every = list(self._entries())
        values = fixed if isinstance(fixed, Mapping) else dict.fromkeys(_names(fixed))
        chosen = list(self._arrays) if free is None else _names(free)
        for name in (*bounds, *values, *chosen):
            if not any(parameter.goes_by(name) for parameter in every):
                raise OptionError(unknown(f"{placed.label} parameter", name, (each.name for each in every)))
        self.free: list[Parameter] = []
        changed = set()
        for parameter in every:
            held = [value for name, value in values.items() if parameter.goes_by(name)]
            if not held and any(map(parameter.goes_by, chosen)):
                self.free.append(_narrowed(parameter, bounds))
                changed.add(parameter.option)
            elif held and held[-1] is not None:
                self._arrays[parameter.option][parameter.index] = _held_value(parameter, held[-1])
                changed.add(parameter.option)
        if not self.free:
            raise OptionError(f"Every parameter of {placed.label} is fixed, so there is nothing to fit. Free one.")
        self._arrays = {option: array for option, array in self._arrays.items() if option in changed}
        self._kept_as_arrays = {name for name, value in placed.drift.options().items() if isinstance(value, np.ndarray)}
        self.names = [parameter.name for parameter in self.free]
        self.low: Floats = np.array([parameter.low for parameter in self.free])
        self.high: Floats = np.array([parameter.high for parameter in self.free])
        self.start = self.clip(np.array([parameter.value for parameter in self.free]))
        self._model = SDE.of(placed)
        self.terms: list[int] = []

    def _entries(self) -> Iterator[Parameter]:
        for option, array in self._arrays.items():
            low, high = _declared_bounds(_annotation(self.placed.drift, option))
            for index in np.ndindex(array.shape):
                yield Parameter(option, index, float(array[index]), low, high)

    def clip(self, values: Floats) -> Floats:
        return np.clip(values, self.low, self.high)

    def within(self, model: SDE) -> "Parameters":
        """As part of this model, which gives the start, with the coefficients of its terms in the drift's columns."""
        joint, options, count = copy.copy(self), model.drift.drift.options(), len(self.free)
        covered, terms = set(self.placed.mapping.values()), model.missing.terms
        joint._model, joint.terms = model, [place for place, term in enumerate(terms) if term.effect in covered]
        told = (float(np.asarray(options[parameter.option])[parameter.index]) for parameter in self.free)
        joint.start = np.array([*told, *(terms[place].coefficient for place in joint.terms)])
        joint.low = np.pad(self.low[:count], (0, len(joint.terms)), constant_values=-np.inf)
        joint.high = np.pad(self.high[:count], (0, len(joint.terms)), constant_values=np.inf)
        return joint

    def model_at(self, values: Floats) -> SDE:
        model, count = self._model, len(self.free)
        if self.terms:
            terms = list(model.missing.terms)
            for place, value in zip(self.terms, values[count:].tolist(), strict=True):
                terms[place] = replace(terms[place], coefficient=value)
            model = replace(model, missing=model.missing.with_terms(terms))
        return replace(model, told=self.drift_at(values[:count]))

    def drift_at(self, values: Floats) -> PlacedDrift:
        arrays = {option: array.copy() for option, array in self._arrays.items()}
        for parameter, value in zip(self.free, values, strict=True):
            arrays[parameter.option][parameter.index] = value
        placed = copy.copy(self.placed)
        placed.drift = placed.drift.with_options(
            **{name: array if name in self._kept_as_arrays else array.tolist() for name, array in arrays.items()}
        )
        return placed

    def on(self, columns: Iterable[int]) -> "Parameters":
        """The same parameters, of the drift on other columns."""
        moved, names = copy.copy(self), self.placed.names
        moved.placed = PlacedDrift(self.placed.drift.on(*(names[column] for column in columns)), names)
        return moved

    def generic_model(self) -> SDE:
        """The model near the start, with no term switched off by a parameter that happens to be zero."""
        with suppress(ValueError):  # the drift's constructor has rules of its own
            return self.model_at(self.clip(np.where(np.abs(self.start) < _NEARLY_ZERO, 0.1, self.start)))
        return self.model_at(self.start)


def has_parameters(drift: Drift) -> bool:
    """Whether `fit_drift` would find anything to estimate."""
    return bool(_real_options(drift, 1))


def _names(given: Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _annotation(drift: Drift, option: str) -> Any:
    if isinstance(drift, FunctionDrift):  # in f(t, x, k=1), nobody means k to be a whole number
        declared = drift.keywords[option].annotation if option in drift.keywords else Any
        typed = isinstance(drift.options()[option], np.ndarray)
        return declared if declared is not inspect.Parameter.empty or typed else float
    cls: type = type(drift)
    signature = parameters_of(cls)
    parameter = signature.get(option) or next(each for each in signature.values() if each.kind is each.VAR_KEYWORD)
    if parameter.annotation is not parameter.empty:
        return parameter.annotation
    return type(parameter.default) if isinstance(parameter.default, int | float) else Any


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    grouped = isinstance(annotation, annotated_types.GroupedMetadata)
    for part in annotation if grouped else typing.get_args(annotation):
        yield from _parts(part)


def _real_options(drift: Drift, width: int) -> dict[str, Floats]:
    """Options that hold real numbers. If there are none, unset vectors and matrices of floats start at zero."""
    given, unset = {}, {}
    for option, value in drift.options().items():
        parts = list(_parts(_annotation(drift, option)))
        if value is None:
            if float in parts and (depth := sum(map(_is_container, parts))):
                unset[option] = np.zeros((width,) * depth)
            continue
        try:
            array = np.array(value)
        except (TypeError, ValueError):
            continue
        whole = float not in parts and (
            int in parts or isinstance(value, np.ndarray) or typing.Literal in _origins(parts)
        )
        if array.size and (array.dtype.kind == "f" or (array.dtype.kind in "iu" and not whole)):
            given[option] = array.astype(float)
    return given or unset


def _origins(parts: list[Any]) -> list[Any]:
    return [typing.get_origin(part) for part in parts]


def _is_container(annotation: Any) -> bool:
    origin = typing.get_origin(annotation)
    return isinstance(origin, type) and issubclass(origin, typing.Sequence)


def _declared_bounds(annotation: Any) -> tuple[float, float]:
    low, high = -math.inf, math.inf
    for part in _parts(annotation):
        match part:
            case annotated_types.Ge(ge=int(limit) | float(limit)):
                low = limit
            case annotated_types.Gt(gt=int(limit) | float(limit)):
                low = math.nextafter(limit, math.inf)
            case annotated_types.Le(le=int(limit) | float(limit)):
                high = limit
            case annotated_types.Lt(lt=int(limit) | float(limit)):
                high = math.nextafter(limit, -math.inf)
    return float(low), float(high)


def _narrowed(parameter: Parameter, bounds: Bounds) -> Parameter:
    for name in filter(parameter.goes_by, bounds):
        try:
            low, high = bounds[name]
            low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
        except (TypeError, ValueError):
            raise OptionError(f"The bounds of {name} must be a pair (low, high); got {bounds[name]!r:.80}.") from None
        if not low < high:
            raise OptionError(f"The bounds of {name} need low < high; got {low:g} and {high:g}. Or hold it fixed.")
        if low >= parameter.high or high <= parameter.low:
            raise OptionError(f"The bounds of {name} leave no room: {_range(parameter)}.")
        parameter = replace(parameter, low=max(low, parameter.low), high=min(high, parameter.high))
    return parameter


def _held_value(parameter: Parameter, value: object) -> float:
    if not isinstance(value, int | float | np.number) or not math.isfinite(value):
        raise OptionError(f"{parameter.name} must be fixed at a finite number; got {value!r:.80}.")
    if not parameter.low <= float(value) <= parameter.high:
        raise OptionError(f"{parameter.name} cannot be fixed at {value}: {_range(parameter)}.")
    return float(value)


def _range(parameter: Parameter) -> str:
    return f"it must lie between {round(parameter.low, 300):g} and {round(parameter.high, 300):g}"
