"""The lines of a text of equations, sorted by what their left sides state."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from scdkit import OptionError
from scdkit_physics.expressions import Expression, parse

MAX_LENGTH = 50_000
_LEFT_SIDES = {
    "second": re.compile(r"(\S+)''|d\^?2(\S+?)\s*/\s*dt\^?2"),
    "start": re.compile(r"(\S+?)\s*\(\s*0\s*\)"),
    # dx/dt, PySINDy's (x)', x', and SymPy's derivative
    "rate": re.compile(r"d(\S+?)\s*/\s*dt|\((\S+)\)'|(\S+)'|Derivative\((\S+)\(t\),\s*t\)"),
    "name": re.compile(r"(\S+)"),
}
_SYMPY_EQUATION = re.compile(r"Eq\((Derivative\([^\s(]+\(t\),\s*t\)),(.*)\)")


@dataclass(frozen=True)
class Statements:
    """What the text states.

    Attributes:
        states: The variables that move. The velocity `x'` of a second-order `x` is one.
        formulas: Each after those that it uses. The rate of a state `x` is named `x'`.
        definitions: The names of those that are no rates.
        starts: For some of the states.
        used: The names on the right sides, in order of appearance.
    """

    states: tuple[str, ...]
    formulas: dict[str, Expression]
    definitions: tuple[str, ...]
    starts: dict[str, Expression]
    used: tuple[str, ...]

    @property
    def expressions(self) -> list[Expression]:
        return [*self.formulas.values(), *self.starts.values()]

    def sources(self, name: str) -> list[str]:
        """The names that a formula comes from, through any others."""
        found = [name]
        for each in found:
            if each in self.formulas:
                found += [other for other in self.formulas[each].names if other not in found]
        return [each for each in found if each not in self.formulas]


@lru_cache(maxsize=16)  # fitting makes a new instance for every trial
def read(text: str, columns: tuple[str, ...] = ()) -> Statements:
    """`columns` are those of the data, if known: they tell `depth = ...` from the rate of `epth`."""
    if len(text) > MAX_LENGTH:
        raise OptionError(f"Equations may have {MAX_LENGTH:,} characters; these have {len(text):,}. Write a Drift.")
    lines = [_line(line.strip()) for line in re.split(r"[;\r\n]", text) if line.strip()]
    used = tuple(dict.fromkeys(name for *_, right in lines for name in right.names))
    known = {*used, *columns, *(name for kind, name, _ in lines if kind == "start")}
    states, definitions = list[str](), list[str]()
    formulas, starts = dict[str, Expression](), dict[str, Expression]()
    for kind, name, right in (_resolved(*line, known) for line in lines):
        if name == "t":
            raise OptionError("'t' is time and needs no equation.")
        if name in (starts if kind == "start" else (*states, *definitions)):
            raise OptionError(f"{name!r} has two {'starts' if kind == 'start' else 'equations'}.")
        if kind == "start":
            starts[name] = right
        elif kind == "name":
            definitions.append(name)
            formulas[name] = right
        else:
            states += [name, f"{name}'"] if kind == "second" else [name]
            formulas[f"{states[-1]}'"] = right
    if not states:
        raise OptionError('There are no equations of a rate. One starts with dx =, as in equations("dx = -a*x", a=1).')
    for name in (*starts, *(name[:-1] for name in used if name.endswith("'"))):
        if name not in states:
            raise OptionError(f"{name!r} has no equation of its rate, so it can have neither a start nor a derivative.")
    return Statements(tuple(states), _in_order(formulas), tuple(definitions), starts, used)


def _line(line: str) -> tuple[str, str, Expression]:
    sympy = _SYMPY_EQUATION.fullmatch(line)
    left, equals, right = (sympy[1], "=", sympy[2]) if sympy else line.partition("=")
    for kind, pattern in _LEFT_SIDES.items():
        match = pattern.fullmatch(left.strip())
        name = next(filter(None, match.groups())) if match else ""
        if equals and (name.removesuffix("'") if kind == "start" else name).isidentifier():
            return kind, name, parse(right)
    raise OptionError(
        f"Cannot read {line!r:.80}: an equation starts with dx =, dx/dt = or x' =; with x'' = for the second order, "
        "y = for a function of the states, or x(0) = for a start."
    )


def _resolved(kind: str, name: str, right: Expression, known: Collection[str]) -> tuple[str, str, Expression]:
    """`dx` is the rate of x, unless something else goes by `dx` and nothing by `x`."""
    stem = name[1:]
    if kind == "name" and name.startswith("d") and stem.isidentifier() and (stem in known or name not in known):
        return "rate", stem, right
    return kind, name, right


def _in_order(formulas: dict[str, Expression]) -> dict[str, Expression]:
    try:
        order = list(TopologicalSorter({name: each.names for name, each in formulas.items()}).static_order())
    except CycleError as error:
        raise OptionError(f"The equations define {error.args[1][0]!r} in terms of itself.") from None
    return {name: formulas[name] for name in order if name in formulas}
