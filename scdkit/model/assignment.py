"""Which column stands for each of a drift's variables."""

from collections.abc import Iterator, Sequence

from scdkit.errors import OptionError
from scdkit.interfaces.drift import Drift
from scdkit.phrases import counted, listed
from scdkit.series.names import column_index, find_column, loosely, matching, split_unit

_SHORTEST_TELLING_NAME = 3  # a shorter one is part of many names by chance
_MOST_HINTED = 4


def assign_columns(drift: Drift, names: Sequence[str], label: str) -> tuple[list[int], list[int]]:
    """The column of each variable, and the variables that got theirs by position."""
    variables = list(drift.variables)
    if drift._columns is not None:
        columns = [column_index(column, names, "column in on=[...]:") for column in drift._columns]
        if len(set(columns)) != len(columns) or len(columns) != (len(variables) or len(columns)):
            raise OptionError(f"on=[...] of {label} needs a different column for each of: {listed(variables, 30)}.")
        return columns, []
    if not variables:
        return list(range(len(names))), []
    named = named_columns(drift, names)
    unnamed = [index for index in range(len(variables)) if index not in named]
    if unnamed:
        _require_positions_allowed(drift, names, label, [variables[index] for index in unnamed])
    spare = (column for column in range(len(names)) if column not in named.values())
    return [named[index] if index in named else next(spare) for index in range(len(variables))], unnamed


def named_columns(drift: Drift, names: Sequence[str]) -> dict[int, int]:
    """Exact names take their columns first, since `x` and `X` may both be variables. No column is taken twice."""
    wishes = list(enumerate(drift.variables))
    wishes += [(index, drift.aliases[variable]) for index, variable in wishes if variable in drift.aliases]
    named: dict[int, int] = {}
    for index, wish in sorted(wishes, key=lambda pair: pair[1] not in names):
        if index in named:
            continue
        spare = sorted(set(range(len(names))) - set(named.values()))
        spare_names = [names[column] for column in spare]
        candidates = [spare[found] for found in matching(wish, spare_names)]
        if not candidates or (len(candidates) > 1 and index in candidates):
            continue  # its position may settle it
        if (found := find_column(wish, spare_names, "column for the drift's variable")) is not None:
            named[index] = spare[found]
    return named


def _require_positions_allowed(drift: Drift, names: Sequence[str], label: str, unnamed: list[str]) -> None:
    count, variables = len(drift.variables), listed(drift.variables, 30)
    nameless = all(name == f"x{column}" for column, name in enumerate(names))
    if drift.needs_names and not (nameless and len(unnamed) == count <= len(names)):
        lacking = [f"{each} ({drift.aliases[each]})" if each in drift.aliases else each for each in unnamed]
        raise OptionError(
            f"The data has no column for {listed(lacking, 30)}, which the drift {label} needs. Its columns are "
            f"{listed(names, 30)}. Rename them, or choose one for each of {variables} with on=[...]. {_hint(unnamed)}"
        )
    if drift.inputs and not drift.needs_names:  # a parameter left without a value must not pass for the next column
        unvalued, states = ([name for name in unnamed if (name in drift.inputs) == read] for read in (True, False))
        lacks = [f"no value for {listed(unvalued, 30)}, nor a column"] if unvalued else []
        lacks += [f"no column for {listed(states, 30)}"] if states else []
        mends = ["Give each parameter a value."] * bool(unvalued) + [_hint(states)] * bool(states)
        raise OptionError(
            f"The drift {label} has {', and '.join(lacks)}. The columns are {listed(names, 30)}. {' '.join(mends)} "
            f"To match {variables} to columns of other names, use on=[...]."
        )
    if count > len(names):
        raise OptionError(
            f"The drift {label} has {count} variables ({variables}), but the data has {counted(len(names), 'column')}, "
            f"and none is named {listed(unnamed, 30)}. {_hint(unnamed)}"
        )


def _hint(states: Sequence[str]) -> str:
    shown = states[:_MOST_HINTED]
    option = f"unmeasured={list(shown)!r} (--unmeasured {','.join(shown)})"
    return (
        f"For states that nobody measured, give {option if shown == states else 'unmeasured=True (--unmeasured all)'}."
    )


def position_cautions(
    variables: Sequence[str], names: Sequence[str], columns: Sequence[int], positional: Sequence[int]
) -> Iterator[str]:
    """Warnings about columns that were taken by position although names seem to matter."""
    if 0 < len(positional) < len(variables):
        taken = listed([f"{variables[index]} = {names[columns[index]]!r}" for index in positional])
        yield (
            f"Only some of the drift's variables name a column. The others took the remaining columns by position: "
            f"{taken}. Choose the columns with on=[...]. {_hint([variables[index] for index in positional])}"
        )
        return
    spellings = {name: (loosely(name), loosely(split_unit(name)[0])) for name in names}
    for index in positional:
        variable, own, key = variables[index], names[columns[index]], loosely(variables[index])
        if alike := [name for name in names if name != own and _resemble(key, *spellings[name])]:
            yield (
                f"The drift's variable {variable!r} was given column {own!r}, by position, though {alike[0]!r} "
                "resembles its name. Choose the columns with on=[...]."
            )


def _resemble(key: str, loose_name: str, bare_name: str) -> bool:
    shorter, longer = (key, loose_name) if len(key) < len(loose_name) else (loose_name, key)
    return key in (loose_name, bare_name) or (len(shorter) >= _SHORTEST_TELLING_NAME and shorter in longer)
