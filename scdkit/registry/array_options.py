"""Options that are annotated as numpy arrays, which a spec can only write as lists."""

import re
import types
import typing
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_ARRAY_WORD = re.compile(r"\b(ndarray|NDArray|ArrayLike)\b")
_NUMBER_KINDS = "biuf"


def with_arrays(annotation: Any, value: Any, example: Any) -> Any:
    """`value` with an array wherever `annotation` asks for one. Raises ValueError if it cannot be one.

    Numbers become floats, unless the annotation or an `example` of the option has another type.
    """
    choices = list(_alternatives(annotation))
    arrays = [choice for choice in choices if _is_array(choice)]
    if arrays and not hasattr(value, "__array__"):
        if isinstance(value, list | tuple) or (value is not None and choices == arrays and ArrayLike not in arrays):
            return _array(value, _declared_type(arrays[0]) or getattr(example, "dtype", None))
        return value
    for choice in choices:
        origin, inner = typing.get_origin(choice), typing.get_args(choice)
        if not (isinstance(origin, type) and any(_is_array(each) for part in inner for each in _alternatives(part))):
            continue
        if isinstance(value, Mapping) and issubclass(origin, Mapping):
            return {key: with_arrays(inner[-1], item, None) for key, item in value.items()}
        if isinstance(value, list):
            one_each = origin is tuple and len(inner) == len(value) and ... not in inner
            kinds = inner if one_each else inner[:1] * len(value)
            return [with_arrays(kind, item, None) for kind, item in zip(kinds, value, strict=True)]
    return value


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        yield from _alternatives(parts[0])
    elif origin in (typing.Union, types.UnionType):
        if all(part in parts for part in typing.get_args(ArrayLike) or [ArrayLike]):  # a union dissolves ArrayLike
            yield ArrayLike
        for part in parts:
            yield from _alternatives(part)
    elif not _is_array(annotation) and hasattr(annotation, "__value__"):  # made by a `type` statement
        yield from _alternatives(annotation.__value__)
    else:
        yield annotation


def _is_array(annotation: Any) -> bool:
    name = annotation if isinstance(annotation, str) else getattr(annotation, "__name__", "")
    return annotation is ArrayLike or bool(_ARRAY_WORD.search(name))


def _declared_type(annotation: Any) -> type | None:
    """The type of the entries in `NDArray[np.int64]` and the like."""
    while annotation is not ArrayLike and (parts := typing.get_args(annotation)):
        annotation = parts[-1]
        scalar = typing.get_origin(annotation) or annotation
        for family, entries in ((np.integer, np.intp), (np.bool_, np.bool_), (np.str_, np.str_)):
            if isinstance(scalar, type) and scalar is not np.dtype and np.issubdtype(scalar, family):
                return entries
    return None


def _array(value: Any, entries: Any) -> Any:
    try:
        array = np.array(value)
    except ValueError:
        raise ValueError("Its rows should all have one length") from None
    wanted = np.dtype(entries or (bool if array.dtype == bool else float))
    if wanted.kind not in _NUMBER_KINDS:
        return array.astype(wanted.type)
    if array.dtype.kind not in _NUMBER_KINDS:
        raise ValueError("It should be an array of numbers")
    typed = array.astype(wanted)
    return typed if wanted.kind == "f" or (typed == array).all() else array  # 0.5 is never cut down to 0
