"""Listing and checking a plugin's options from its constructor's signature."""

import inspect
import re
import typing
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import pydantic

from scdkit.errors import OptionError, unknown
from scdkit.registry.array_options import with_arrays
from scdkit.registry.spec import plain


def signature_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function, eval_str=True).parameters
    except NameError:  # annotations that only a type checker can resolve go unchecked
        return inspect.signature(function).parameters


@cache
def parameters_of(cls: type) -> Mapping[str, inspect.Parameter]:
    return signature_of(cls)


@cache
def _adapter(cls: type, option: str) -> pydantic.TypeAdapter[Any] | None:
    annotation = parameters_of(cls)[option].annotation
    if annotation is inspect.Parameter.empty or isinstance(annotation, str):
        return None
    try:
        return pydantic.TypeAdapter(annotation, config=pydantic.ConfigDict(allow_inf_nan=False))
    except pydantic.PydanticUserError:  # a type that no literal has, such as an array
        return None


def _checked(cls: type, plugin: str, parameter: str, option: str, value: Any) -> Any:
    adapter, declared = _adapter(cls, parameter), parameters_of(cls)[parameter]
    example = getattr(cls, "example_options", {}).get(option, declared.default)
    annotation = type(example) if declared.annotation is declared.empty else declared.annotation
    try:
        return adapter.validate_python(plain(value)) if adapter else with_arrays(annotation, value, example)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        raise OptionError(f"Option {option!r} of {plugin}: {first['msg']}; got {first['input']!r:.80}.") from None
    except ValueError as error:
        raise OptionError(f"Option {option!r} of {plugin}: {error}; got {value!r:.80}.") from None


def check_options(cls: type, plugin: str, args: Sequence[Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """All arguments by name, converted to their annotated types."""
    parameters = parameters_of(cls)
    named = [name for name, parameter in parameters.items() if parameter.kind is not parameter.VAR_KEYWORD]
    catch_all = next((name for name in parameters if name not in named), None)
    if len(args) > len(named):
        raise OptionError(f"{plugin} takes {len(named)} options ({', '.join(named) or 'none'}); got {len(args)}.")
    given = dict(zip(named, args, strict=False))
    for option, value in options.items():
        if option in given:
            raise OptionError(f"Option {option!r} of {plugin} is given twice.")
        if option not in named and catch_all is None:
            raise OptionError(unknown(f"{plugin} option", option, named))
        given[option] = value
    for name in named:
        if name not in given and parameters[name].default is inspect.Parameter.empty:
            raise OptionError(f"{plugin} needs its option {name!r}: write {plugin}({name}=...).")
    return {
        option: _checked(cls, plugin, option if option in named else str(catch_all), option, value)
        for option, value in given.items()
    }


def _type_name(annotation: Any) -> str:
    if annotation is inspect.Parameter.empty:
        return ""
    if typing.get_origin(annotation) is typing.Annotated:
        annotation = typing.get_args(annotation)[0]
    return re.sub(r"\b[a-z_]\w*\.(?=[A-Za-z])", "", inspect.formatannotation(annotation))


def describe_options(cls: type) -> list[dict[str, str | None]]:
    """Each option's name, type and default as a spec would write it; a required option has no default."""
    return [
        {
            "name": f"**{name}" if parameter.kind is parameter.VAR_KEYWORD else name,
            "type": _type_name(parameter.annotation),
            "default": None if parameter.default is parameter.empty else repr(plain(parameter.default)),
        }
        for name, parameter in parameters_of(cls).items()
    ]
