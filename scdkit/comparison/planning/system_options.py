"""`unmeasured` and `per_run` in a plan, whose drifts need not all have the states and parameters that it names."""

from collections.abc import Mapping, Sequence
from typing import Any

from scdkit.errors import OptionError
from scdkit.estimation.parameters.vector import has_parameters
from scdkit.interfaces.drift import Drift
from scdkit.phrases import listed

KEYS = ("unmeasured", "per_run")


def for_drift(options: Mapping[str, Any], drift: Drift) -> dict[str, Any]:
    """With only the names that this drift has."""
    return {key: _known(key, options[key], drift) for key in KEYS if key in options}


def check_names(options: Mapping[str, Any], drifts: Sequence[Drift]) -> None:
    for key in KEYS:
        if isinstance(given := options.get(key), str | list):
            known = {name for drift in drifts for name in _known(key, given, drift)}
            if unknown := [str(name) for name in ([given] if isinstance(given, str) else given) if name not in known]:
                raise OptionError(f"{key} names {listed(unknown)}, which none of the drifts has.")


def _known(key: str, given: Any, drift: Drift) -> Any:
    if not isinstance(given, str | list):
        return given
    names = [given] if isinstance(given, str) else given
    if key == "per_run":
        return [name for name in names if has_parameters(drift) and str(name).partition("[")[0] in drift.options()]
    return [name for name in names if name in (*drift.variables, *(drift._columns or ()))]
