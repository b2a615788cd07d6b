"""Spec strings such as `polynomial(degree=2)+sine`: parsed as syntax, never evaluated."""

import ast
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from scdkit.errors import OptionError

MAX_LENGTH = 8_000_000  # room for a 500 × 500 matrix
MAX_NESTING = 16
_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Call:
    name: str
    args: tuple[Any, ...]
    options: dict[str, Any]


def parse_spec(text: str) -> list[Call]:
    """The calls that `+` joins in a spec."""
    if len(text) > MAX_LENGTH:
        raise OptionError(f"A spec may have {MAX_LENGTH:,} characters; this has {len(text):,}. Pass an instance.")
    try:
        with warnings.catch_warnings(action="ignore"):  # the parser warns about escapes in strings
            node = ast.parse(text.strip(), mode="eval").body
        calls = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            calls.append(_call(node.right))
            node = node.left
        return [_call(node), *reversed(calls)]
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else str(error) or "it is nested too deeply"
        raise OptionError(
            f"Cannot read the spec {_shortened(text)!r}: {cause}. A spec looks like lorenz(rho=28)."
        ) from None


def _shortened(text: str) -> str:
    return text if len(text) <= 80 else text[:77] + "..."


def _call(node: ast.expr) -> Call:
    match node:
        case ast.Name(id=name):
            return Call(name, (), {})
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            options = {keyword.arg: _literal(keyword.value) for keyword in keywords if keyword.arg}
            if len(options) < len(keywords):
                raise ValueError("each option is given once, by name")
            return Call(name, tuple(map(_literal, args)), options)
    raise ValueError(f"{_shortened(ast.unparse(node))} is not a plugin's name")


def _literal(node: ast.expr | None, depth: int = 0) -> Any:
    if depth > MAX_NESTING:
        raise ValueError(f"values may be nested {MAX_NESTING} deep")
    match node:
        case ast.Constant(value=float(number)) if not math.isfinite(number):
            raise ValueError("a number is too large")
        case ast.Constant(value=None | int() | float() | str() as value):
            return value
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=ast.Constant(value=int() | float()) as number):
            return -_literal(number) if isinstance(sign, ast.USub) else _literal(number)
        case ast.Name(id=word) if word.lower() in _WORDS:
            return _WORDS[word.lower()]
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_literal(item, depth + 1) for item in items]
        case ast.Dict(keys=keys, values=values) if all(isinstance(key, ast.Constant) for key in keys):
            return {_literal(key): _literal(item, depth + 1) for key, item in zip(keys, values, strict=True)}
    shown = _shortened(ast.unparse(node)) if node else "**"
    hint = f"write {shown!r} for text" if re.fullmatch(r"\w+", shown) else "give a number, quoted text or a list"
    raise ValueError(f"{shown} is not a literal; {hint}")


def plain(value: Any) -> Any:
    """`value` in the types that a spec can hold, as far as it has such a form."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [item if type(item) is float else plain(item) for item in value]  # a matrix may be large
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return str(value) if isinstance(value, PurePath) else value


def format_call(name: str, options: Mapping[str, Any]) -> str:
    listed = ", ".join(f"{option}={plain(value)!r}" for option, value in options.items())
    return f"{name}({listed})" if listed else name
