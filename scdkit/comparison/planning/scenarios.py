"""A plan's scenarios: where each seed's data, true graph and known physics come from."""

import inspect
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scdkit.arrays import Bools
from scdkit.comparison.planning.choices import with_files_from
from scdkit.comparison.planning.plan import SUITES, Plan, ScenarioChoice, at, points, read_plan, validated
from scdkit.errors import DataError, OptionError, unknown
from scdkit.estimation.study import Channel
from scdkit.reading.convert import as_series
from scdkit.reading.formats.decoding import decoded_text
from scdkit.reading.read import read
from scdkit.registry.resolve import create
from scdkit.series.names import column_index
from scdkit.simulation.graphs import is_networkx, square_table
from scdkit.simulation.protocol import Dataset, Recipe
from scdkit.simulation.simulate import Simulation, simulate


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    key: str  # where the plan gives it
    choice: ScenarioChoice
    channel: Channel  # the one that its truth is in
    draw: Callable[[int], Dataset]
    files: list[Path]  # that it reads


def expand_scenarios(choices: Sequence[ScenarioChoice], folder: Path, offered: Sequence[Scenario]) -> list[Scenario]:
    """Every point of each choice's grid. A bare word names a scenario among `offered`, or one of a suite's."""
    scenarios = []
    for index, choice in enumerate(choices):
        key = f"scenarios[{index}]"
        if choice.model_fields_set == {"data"} and isinstance(choice.data, str):
            named = {scenario.name: scenario for scenario in (*_shipped(), *offered)}
            if choice.data in named:
                scenarios.append(named[choice.data])
                continue
            if not Path(choice.data).suffix and not (folder / choice.data).exists():
                raise OptionError(f"{key}: {unknown('scenario', choice.data, named)}")
        scenarios += _expand(choice, key, folder, default_name=f"scenario-{index}")
    return scenarios


@cache
def _shipped() -> list[Scenario]:
    plans = (validated(Plan, read_plan(suite)[0]) for suite in SUITES)
    return [scenario for plan in plans for scenario in expand_scenarios(plan.scenarios, Path(), ())]


def _expand(choice: ScenarioChoice, key: str, folder: Path, default_name: str) -> Iterator[Scenario]:
    for point in points(choice.grid):
        draw: Callable[[int], Dataset]
        channel: Channel = choice.channel or "noise"
        if choice.protocol is not None:
            with at(f"{key}.protocol"):
                recipe = validated(Recipe, choice.protocol | point)
                draw, channel = recipe.draw, _recipes_channel(recipe, choice.channel)
        elif choice.simulate is not None:
            with at(f"{key}.simulate"):
                options = _checked(simulate, choice.simulate | point, withheld="seed")
                if "drift" in options:
                    options["drift"] = with_files_from(folder, options["drift"])
                draw = partial(_simulated, options, channel)
        else:
            draw = partial(_fixed, cache(partial(_given, choice, folder, channel)))
        stem = Path(choice.data).stem if isinstance(choice.data, str | PathLike) else default_name
        yield Scenario(_named(choice.name or stem, point), key, choice, channel, draw, _files(choice, folder))


def _recipes_channel(recipe: Recipe, asked: Channel | None) -> Channel:
    own: Channel = "drift" if recipe.system == "drift_edges" else "noise"
    if asked not in (None, own, "both"):
        raise OptionError(f"The system {recipe.system} has its edges in the {own}, so its channel cannot be {asked}.")
    return asked or own


def _named(template: str, point: Mapping[str, Any]) -> str:
    """The name with each `{option}` filled in; options that it does not mention are appended."""
    name = re.sub(r"\{(\w+)\}", lambda match: str(point.get(match[1], match[0])), template)
    return name + "".join(f"-{option}={value}" for option, value in point.items() if f"{{{option}}}" not in template)


def _checked(function: Callable[..., Any], options: dict[str, Any], withheld: str) -> dict[str, Any]:
    allowed = [name for name in inspect.signature(function).parameters if name != withheld]
    for option in options:
        if option not in allowed:
            raise OptionError(unknown("key", option, allowed))
    return options


def _simulated(options: dict[str, Any], channel: Channel, seed: int) -> Dataset:
    simulation = simulate(**options, seed=seed)
    return Dataset(simulation.series, simulation.truth(channel).to_numpy(), simulation.drift)


def _fixed(load: Callable[[], Dataset], _seed: int) -> Dataset:
    return load()


def _located(folder: Path, item: Any) -> Any:
    return folder / Path(item).expanduser() if isinstance(item, str | PathLike) else item


def _files(choice: ScenarioChoice, folder: Path) -> list[Path]:
    given = [*choice.data, choice.truth] if isinstance(choice.data, list) else [choice.data, choice.truth]
    return [_located(folder, item) for item in given if isinstance(item, str | PathLike)]


def _given(choice: ScenarioChoice, folder: Path, channel: Channel) -> Dataset:
    located = partial(_located, folder)
    data = [*map(located, choice.data)] if isinstance(choice.data, list) else located(choice.data)
    truth, known = located(choice.truth), create("drift", "zero")
    if isinstance(data, Simulation):
        truth, known, data = data.truth(channel) if truth is None else truth, data.drift, data.series
    if choice.read is not None:
        with at("read"):
            data = read(data, **_checked(read, choice.read, withheld=next(iter(inspect.signature(read).parameters))))
    series = as_series(data, choice.t, choice.dt)
    with at("truth"):
        return Dataset(series, None if truth is None else _true_graph(truth, series.names), known)


def _true_graph(truth: Any, names: Sequence[str]) -> Bools:
    """From (cause, effect) pairs, a table or CSV file with those two columns, a networkx graph or a matrix."""
    if isinstance(truth, Path):
        truth = _edge_file(truth)
    if isinstance(truth, pd.DataFrame) and {"cause", "effect"} <= set(truth.columns):
        truth = truth[["cause", "effect"]].astype(str).to_numpy().tolist()
    elif is_networkx(truth):
        truth = [[str(cause), str(effect)] for cause, effect in truth.to_directed().edges()]
    graph = np.zeros((len(names),) * 2, dtype=bool)
    if isinstance(truth, list | tuple) and all(map(_is_pair_of_names, truth)):
        for cause, effect in truth:
            graph[column_index(effect, names), column_index(cause, names)] = True
        return graph
    values, own_names = square_table(truth, "A truth that is not a list of [cause, effect] names")
    if own_names is None and len(values) != len(names):
        raise DataError(f"It has {len(values)} variables and the data has {len(names)}.")
    order = [column_index(column, names) for column in own_names or range(len(names))]
    graph[np.ix_(order, order)] = values != 0
    return graph


def _is_pair_of_names(edge: object) -> bool:
    return isinstance(edge, list | tuple) and len(edge) == 2 and all(isinstance(end, str) for end in edge)


def _edge_file(path: Path) -> pd.DataFrame:
    try:
        text = decoded_text(path.read_bytes(), str(path))
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    separator = max(",;\t", key=text.partition("\n")[0].count)
    try:
        table = pd.read_csv(
            io.StringIO(text), sep=separator, dtype=str, keep_default_na=False, skipinitialspace=True, index_col=False
        )
        edges = table.rename(columns=lambda heading: heading.strip().casefold())[["cause", "effect"]]
    except (ValueError, KeyError):
        raise DataError(f"{path} must be a CSV file with the columns cause and effect, a row for each edge.") from None
    return edges.loc[(edges != "").any(axis=1)]
