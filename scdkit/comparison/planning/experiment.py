"""A plan resolved into scenarios and plugins, all checked before anything runs."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from scdkit.comparison.packing.behaviour import some_states
from scdkit.comparison.packing.sources import Sources
from scdkit.comparison.planning.choices import Chosen, expand, pick_methods
from scdkit.comparison.planning.fit_options import FitOptions, stated_in
from scdkit.comparison.planning.plan import Choice, MethodChoice, Plan, at, read_plan, require_distinct, validated
from scdkit.comparison.planning.scenarios import Scenario, expand_scenarios
from scdkit.comparison.planning.system_options import check_names, for_drift
from scdkit.errors import DivergenceError, OptionError
from scdkit.interfaces.dictionary import Dictionary
from scdkit.interfaces.drift import Drift
from scdkit.model.features import FeatureSet
from scdkit.model.placement import PlacedDrift
from scdkit.model.system import for_data, with_unmeasured


@dataclass(frozen=True, eq=False)
class Setting:
    """A scenario, with the drifts and dictionaries to try on it, and each method's options by its label."""

    scenario: Scenario
    drifts: list[Chosen[Choice]]
    dictionaries: list[Chosen[Choice]]
    options: dict[str, FitOptions]

    def check(self, seed: int) -> None:
        with at(self.scenario.key), suppress(DivergenceError):  # divergence fails that seed's runs, not the plan
            series = self.scenario.draw(seed).series
            given = [options.values for options in self.options.values()]
            drifts = [chosen.packed.plugin for chosen in self.drifts if chosen.packed]
            for chosen in (*self.drifts, *self.dictionaries):
                plugin = chosen.packed and chosen.packed.plugin
                with at(chosen.label):
                    if isinstance(plugin, Drift):
                        drift = for_data(plugin, series.names)
                        whole = with_unmeasured(series, drift, for_drift(given[0], drift).get("unmeasured", ()))
                        times, states = some_states(whole)
                        PlacedDrift(drift, whole.names).rates(times[:2], states[:2])
                    elif isinstance(plugin, Dictionary):
                        FeatureSet(plugin, series.names)
            for options in self.options.values():
                options.check(series)
                check_names(options.values, [each for each in drifts if isinstance(each, Drift)])


@dataclass(frozen=True, eq=False)
class Variant:
    """A method with what it is told. A baseline has no dictionary."""

    method: Chosen[MethodChoice]
    drift: Chosen[Choice]
    dictionary: Chosen[Choice] | None


@dataclass(frozen=True, eq=False)
class Experiment:
    plan: Plan
    settings: list[Setting]
    methods: list[Chosen[MethodChoice]]
    sources: Sources

    def variants(self, setting: Setting, position: int) -> Iterator[Variant]:
        """What runs on the seed at this position in the plan's list."""
        for method in self.methods:
            if position < (method.choice.seeds or len(self.plan.seeds)):
                for drift in setting.drifts:
                    for dictionary in setting.dictionaries if method.is_solver else [None]:
                        yield Variant(method, drift, dictionary)

    def __len__(self) -> int:
        positions = range(len(self.plan.seeds))
        return sum(1 for setting in self.settings for position in positions for _ in self.variants(setting, position))


def prepare(source: str | PathLike[str] | None, overrides: Mapping[str, Any]) -> Experiment:
    """The experiment that a suite or file describes, with some keys replaced; or that the keys alone describe."""
    if not isinstance(source, str | PathLike | None):
        raise OptionError(f"A plan is a suite's name or a TOML file; got {source!r:.80}. Pass its keys as keywords.")
    keys, folder = ({}, Path()) if source is None else read_plan(source)
    plan, sources = validated(Plan, keys | dict(overrides)), Sources()
    offered, methods, scenario_folder = [], plan.methods, folder
    if "scenarios" in overrides and "scenarios" in keys:
        offered, scenario_folder = expand_scenarios(validated(Plan, keys).scenarios, folder, ()), Path()
    if "methods" in overrides and "methods" in keys:
        methods = pick_methods(validated(Plan, dict(overrides) | keys).methods, methods)
    scenarios = expand_scenarios(plan.scenarios, scenario_folder, offered)
    with at("scenarios"):
        require_distinct([scenario.name for scenario in scenarios], "scenarios", "name")

    def is_keyword(scenario: Scenario) -> bool:
        return "scenarios" in overrides and any(scenario.choice is choice for choice in plan.scenarios)

    def own(scenario: Scenario, key: str) -> Any:
        """The scenario's value, unless it comes from a file and a keyword replaces it."""
        return getattr(scenario.choice, key) if is_keyword(scenario) or key not in overrides else None

    def told(kind: str, key: str, scenario: Scenario) -> list[Chosen[Choice]]:
        if choices := own(scenario, key):
            return expand(kind, f"{scenario.key}.{key}", choices, sources, Path() if is_keyword(scenario) else folder)
        return expand(kind, key, getattr(plan, key), sources, Path() if key in overrides else folder)

    def setting_of(scenario: Scenario) -> Setting:
        stated = stated_in(plan) | {
            key: value for key, value in stated_in(scenario.choice).items() if own(scenario, key) is not None
        }
        with at(scenario.key):
            options = {
                method.label: FitOptions.of(method, stated, scenario.channel, sources, folder) for method in chosen
            }
        return Setting(
            scenario, told("drift", "drifts", scenario), told("dictionary", "dictionaries", scenario), options
        )

    chosen = expand("method", "methods", methods, sources, folder)
    settings = [setting_of(scenario) for scenario in scenarios]
    for setting in settings:
        setting.check(plan.seeds[0])
    return Experiment(plan, settings, chosen, sources)
