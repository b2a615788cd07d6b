"""The options of `discover` that one method gets on one scenario."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from scdkit.comparison.packing.pack import Packed, pack
from scdkit.comparison.packing.sources import Sources
from scdkit.comparison.planning.choices import Chosen, with_files_from
from scdkit.comparison.planning.plan import DataOptions, MethodChoice, SolverOptions, at
from scdkit.comparison.planning.system_options import KEYS
from scdkit.discovery.defaults import with_defaults
from scdkit.discovery.prepare import prepare
from scdkit.errors import OptionError
from scdkit.estimation.study import Channel
from scdkit.registry.resolve import create
from scdkit.registry.spec import plain
from scdkit.series.time_series import TimeSeries


def stated_in(table: SolverOptions) -> dict[str, Any]:
    return {key: value for key in DataOptions.model_fields if (value := getattr(table, key, None)) is not None}


@dataclass(frozen=True, eq=False)
class FitOptions:
    values: dict[str, Any]
    plugins: dict[str, Packed]

    @classmethod
    def of(
        cls, method: Chosen[MethodChoice], stated: dict[str, Any], channel: Channel, sources: Sources, folder: Path
    ) -> Self:
        """A baseline gets only what bears on it, so that a change for the solvers does not make its runs again."""
        options, plugins = stated | stated_in(method.choice), {}
        if method.is_solver:
            options["channel"] = channel
        elif method.packed and (idle := stated_in(method.choice)):
            key = next(iter(idle))
            raise OptionError(f"{key} is for solvers, and {method.label} is a baseline. Its options go in its spec.")
        else:
            options = {key: value for key, value in options.items() if key not in SolverOptions.model_fields}
        if (spec := options.pop("drift_dictionary", None)) is not None:
            with at("drift_dictionary"):
                plugins["drift_dictionary"] = pack(create("dictionary", with_files_from(folder, spec)), sources)
        if not isinstance(inputs := options.get("inputs", ""), str) and isinstance(inputs, Iterable):
            options["inputs"] = sorted(inputs, key=str)  # a key holds it as text
        return cls(plain(options) | {"fit_drift": method.choice.fit_drift}, plugins)

    def check(self, series: TimeSeries) -> None:
        if stated := {
            key: value for key, value in self.values.items() if key in DataOptions.model_fields.keys() - KEYS
        }:
            prepare(series, **with_defaults(stated))
