"""The files of PLUMED and GROMACS, which declare their names in a syntax of their own."""

import math
import re
from dataclasses import dataclass, field

from scdkit.errors import DataError
from scdkit.reading.cells.table import tidy

_SNIFFED_BYTES = 2**16
_FIELDS = re.compile(rb"^[ \t]*#![ \t\xc2\xa0]*FIELDS\b([^\r\n]*)", re.MULTILINE)
_BOUND = re.compile(r"#! +SET +(min|max)_(\S+) +([-+]?)(\d+\.?\d*)?\*?(pi)?\s")
_GRACE_COMMAND = re.compile(rb"(?i)[\r\n]@\s*(?:type\s+xy|title\s+\"|[xy]axis\s+label|s\d+\s+legend|legend\s+string)")
_LEGEND = re.compile(r'(?i)@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')
_GREEK = str.maketrans("abgdezhqiklmnxprstufcywGDQLXPSFYW", "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ")


@dataclass(frozen=True)
class Declared:
    """What a file says of its columns.

    Attributes:
        data: Its rows of numbers alone, each on the line that it had.
        periods: The period of each variable that wraps around.
    """

    data: bytes
    names: list[str]
    note: str
    periods: dict[str, float] = field(default_factory=dict)


def declared_columns(data: bytes, label: str) -> Declared | None:
    start = data[:_SNIFFED_BYTES]
    if _FIELDS.search(start.replace(b"\r", b"\n")):
        return _plumed(b"\n".join(data.splitlines()), label)
    return _xvg(data, label) if _GRACE_COMMAND.search(b"\n" + start) else None


def _plumed(data: bytes, label: str) -> Declared:
    first, *others = _FIELDS.finditer(data)
    for other in others:
        if other[1].split() != first[1].split():
            line = data.count(b"\n", 0, other.start()) + 1
            raise DataError(f"The FIELDS of {label} change on line {line}. Split the file there.")
    bounds = {
        (end, name): float(sign + (factor or "1")) * (math.pi if pi else 1)
        for end, name, sign, factor, pi in _BOUND.findall(data[:_SNIFFED_BYTES].decode(errors="ignore"))
    }
    names = first[1].decode().split()
    periods = {n: bounds["max", n] - bounds["min", n] for n in names if {("min", n), ("max", n)} <= bounds.keys()}
    return Declared(re.sub(rb"(?m)^[ \t]*#.*", b"", data), names, "The names come from the FIELDS line.", periods)


def _xvg(data: bytes, label: str) -> Declared:
    """The x axis and then a column for each legend; or sets one below another, parted by `&`, as a long table."""
    lines = [line.strip() for line in data.splitlines()]
    commands = b"\n".join(line for line in lines if line.startswith(b"@")).decode()
    legends = {int(new or old): _plain_text(text) for new, old, text in _LEGEND.findall(commands)}
    rows, sets, ended = [], [], 0
    for line in lines:
        ended += line.startswith(b"&")
        rows.append(b"" if line.startswith((b"#", b"@", b"&")) else line)
        sets.append(ended)
    note = "The names come from the xvg legends."
    if re.search(r"(?i)@\s*type\s+xydy", commands) and len(legends) <= 1 + ended:
        rows, note = [b" ".join(row.split()[:2]) for row in rows], f"{note} Its error bars were left out."
    width = next((len(row.split()) for row in rows if row), 0)
    axis = _caption(commands, r"xaxis\s+label") or "time"
    if len({k for k, row in zip(sets, rows, strict=True) if row}) > 1:
        if width != 2:
            raise DataError(f"{label} holds several sets of {width} columns, parted by &. Save each as a file.")
        tags = [b' "%s"' % (legends.get(k) or f"s{k}").encode() for k in range(ended + 1)]
        labelled = (row + tags[k] if row else row for k, row in zip(sets, rows, strict=True))
        return Declared(b"\n".join(labelled), [axis, "value", "variable"], note)
    if width == 2 and not legends.get(0):
        quantity = _caption(commands, r"yaxis\s+label")
        legends[0] = quantity if quantity[:1] not in ("", "(") else _caption(commands, "title")
    return Declared(b"\n".join(rows), [axis, *(legends.get(k, "") for k in range(width - 1))], note)


def _caption(commands: str, command: str) -> str:
    found = re.search(rf'(?i)@\s*{command}\s+"(.*)"', commands)
    return _plain_text(found[1]) if found else ""


def _plain_text(text: str) -> str:
    r"""Without Grace's typesetting: `Rg\sX\N` is `Rg_X`, and `\xl\f{}` is `λ`."""
    text = re.sub(r"\\(?:x|8|f\{Symbol\})([^\\]*)", lambda symbols: symbols[1].translate(_GREEK), text)
    text = text.replace("\\s", "_").replace("\\S", "^")
    return tidy(re.sub(r'\\f\{[^}]*\}|\\.|"', "", text))
