"""What a worker is asked to do. `load` is off the clock, and gives the work that the time limit applies to."""

import importlib
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from scdkit.arrays import Floats
from scdkit.comparison.packing.behaviour import alike, behaviour
from scdkit.comparison.packing.pack import unpack, version_of
from scdkit.comparison.packing.sources import core_digest
from scdkit.comparison.planning.system_options import for_drift
from scdkit.comparison.storing.record import edge_list
from scdkit.discovery.discover import discover
from scdkit.discovery.held_out import held_out_scores
from scdkit.errors import PluginError, ScdkitWarning
from scdkit.estimation.parameters.fit import estimate_drift
from scdkit.estimation.parameters.vector import has_parameters
from scdkit.interfaces.plugin import Plugin
from scdkit.interfaces.solver import Solver
from scdkit.registry.catalog import IN_PROCESS, entry_of
from scdkit.registry.resolve import create
from scdkit.series.time_series import TimeSeries

Reply = dict[str, Any]
_TINY_SHAPE = (120, 3)
_TINY_ERROR = 0.1  # any sensor error takes a drift's fit through its filter
_own_core = cache(core_digest)


@dataclass(frozen=True, eq=False)
class Fit:
    """One run. It is stored under the caller's code and values, so a worker that has others refuses it."""

    series: TimeSeries
    options: dict[str, Any]
    plugins: dict[str, bytes]
    behaviours: dict[str, Floats]
    versions: dict[str, str]
    core: str

    def load(self) -> Callable[[], Reply]:
        for package, version in self.versions.items():
            if (here := version_of(package)) not in (version, None):
                raise PluginError(f"The worker has {package} {here}, not {version}. Install the same on both.")
        if self.core != _own_core():
            raise PluginError("The worker's copy of scdkit differs from the caller's. Install the same on both.")
        plugins = {role: unpack(pickled) for role, pickled in self.plugins.items()}
        for role, expected in self.behaviours.items():
            found = behaviour(plugins[role], self.series)
            if not alike(expected, found) and alike(found, behaviour(plugins[role], self.series)):  # else it is random
                raise PluginError(
                    f"The {role.replace('_', ' ')} gives other values in a worker than in the caller, so it relies "
                    "on something that stays behind. Reload any edited module, and make any value that you set in one "
                    "an option."
                )
        fit_drift = self.options["fit_drift"] and has_parameters(plugins["drift"])
        return partial(
            self.run, self.options | plugins | for_drift(self.options, plugins["drift"]) | {"fit_drift": fit_drift}
        )

    def run(self, options: dict[str, Any]) -> Reply:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ScdkitWarning)
            result = discover(self.series, **options, n_jobs=1)
        columns = np.s_[: len(self.series.names), : len(self.series.names)]  # methods are compared on these alone
        return {
            "status": "ok",
            "edges": edge_list(result.adjacency.to_numpy()[columns]),
            "drift_edges": edge_list(result.told_edges.to_numpy()[columns]),
            "scores": None if result.scores is None else result.scores.to_numpy()[columns].tolist(),
            "seconds": result.seconds,
            "warnings": list(dict.fromkeys(str(warning.message) for warning in caught)),
        }


class Score(Fit):
    """The same run's predictions of blocks of time that it does not see."""

    def run(self, options: dict[str, Any]) -> Reply:
        with warnings.catch_warnings(action="ignore"):  # the fit to all the data has given them
            scores = held_out_scores(self.series, **options, n_jobs=1)
        blocks = {"steps": scores.steps, "held_out": scores.whole, "held_out_physics": scores.physics}
        return {"status": "ok", "blocks": {name: values.tolist() for name, values in blocks.items()}}


@dataclass(frozen=True)
class WarmUp:
    """Imports and a tiny fit, after which a method's runs spend no time on loading or compiling."""

    modules: tuple[str, ...]
    options: dict[str, Any] | None  # of the tiny fit, if there is one
    fit_drift: bool

    @classmethod
    def of(cls, method: Plugin, fit_drift: bool) -> "WarmUp":
        """A script's own method is never called but for its runs, nor is one whose defaults are slow or missing."""
        entry = entry_of(type(method))
        if entry and entry.package != IN_PROCESS and not method.example_options:
            return cls(method.requires, {"method": entry.name}, fit_drift)
        # Another solver may build on the default one, or leave the missing physics to it.
        return cls(method.requires, {} if isinstance(method, Solver) else None, fit_drift)

    def load(self) -> Callable[[], Reply]:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):  # the runs report what is wrong
            for module in self.modules:
                importlib.import_module(module)
            if self.options is not None:
                discover(_tiny_series(), **self.options, n_jobs=1)
            if self.fit_drift:
                estimate_drift(TimeSeries(_tiny_series()), create("drift", _decay), sensor_error=_TINY_ERROR)
        return dict


def _decay(t: float, x: Floats, rate: float = 1.0) -> Floats:
    return -rate * x


def _tiny_series() -> Floats:
    """It has an edge of each kind, so that a fit goes all the way."""
    values = np.random.default_rng(0).normal(size=_TINY_SHAPE)
    values[1:, 1] += values[:-1, 0]
    values[1:, 2] *= values[:-1, 0]
    return values
