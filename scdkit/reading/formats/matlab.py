"""The variables of a MATLAB file, as named arrays."""

import io
import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from scdkit.errors import DataError
from scdkit.reading.cells.table import Table, quoted
from scdkit.reading.formats.guards import check_bytes, damage_reported
from scdkit.reading.formats.named_arrays import table_of_arrays
from scdkit.reading.options import ReadOptions, check_size
from scdkit.reading.times.time_column import is_time_name

# Version 4 has no signature. It starts with a type, two sizes, a flag, the length of a name, and that name.
_SIGNATURES = re.compile(
    rb"MATLAB \d\.\d MAT|.{124}(\0\x01IM|\x01\0MI)"
    rb"|[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40][A-Za-z]",
    re.DOTALL,
)
_HEADER_BYTES, _TAG_BYTES, _COMPRESSED = 128, 8, 15  # of version 5, and its type code for a packed variable
_HDF5_HEADER = slice(512, 516)  # where version 7.3 has it
_PIECE = 2**16  # of packed bytes, which unpack to at most about a thousand times as many
_AS_ARRAYS = "In MATLAB, save plain arrays, or write a table as CSV with writetable."


def is_matlab(data: bytes) -> bool:
    return bool(_SIGNATURES.match(data))


def table_of_matlab(data: bytes, label: str, options: ReadOptions) -> Table:
    from scipy.io import matlab

    if b"\x89HDF" in data[_HDF5_HEADER]:
        raise DataError(f"{label} is a MATLAB file of version 7.3, which is HDF5. Save it again with save(..., '-v7').")
    with damage_reported(label, "MATLAB file"):
        _check_unpacked_size(data, label)
        variables = matlab.loadmat(io.BytesIO(data), simplify_cells=True)
        own = {name: value for name, value in variables.items() if not name.startswith("__")}
        found = list(_leaves((), own, label))
    namesakes = Counter(path[-1] for path, _ in found)
    named = {path[-1] if namesakes[path[-1]] == 1 else ".".join(path): array for path, array in found}
    arrays = {name: array for name, array in named.items() if array is not None}
    objects = [name for name in named if name not in arrays]
    if not any(array.ndim and array.dtype.kind != "U" for array in arrays.values()):
        held = (
            "only objects, such as tables or time series, which MATLAB alone opens"
            if objects
            else "no array of numbers"
        )
        raise DataError(f"{label} holds {held}. {_AS_ARRAYS}")
    timed = options.dt or options.time or "dt" in arrays or any(map(is_time_name, arrays))
    if not timed and "Ts" in arrays and not arrays["Ts"].ndim:  # MATLAB's name for the sampling time
        arrays["dt"] = arrays.pop("Ts")
    table = table_of_arrays(arrays, label, options)
    if objects:
        table.cautions.append(
            f"Left out of {label}, as objects that MATLAB alone opens: {quoted(objects)}. {_AS_ARRAYS}"
        )
    return table


def _check_unpacked_size(data: bytes, label: str) -> None:
    order, start, size = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES]), _HEADER_BYTES, 0
    while order and start + _TAG_BYTES <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, start)
        body, unpacker = memoryview(data)[start + _TAG_BYTES : start + _TAG_BYTES + length], zlib.decompressobj()
        for piece in range(0, len(body), _PIECE) if kind == _COMPRESSED else ():
            check_bytes(size := size + len(unpacker.decompress(body[piece : piece + _PIECE])), label)
        start += _TAG_BYTES + length


def _leaves(path: tuple[str, ...], value: Any, label: str) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each array within structures and cells, under the fields that lead to it; None for an opaque object."""
    from scipy import sparse
    from scipy.io import matlab

    if isinstance(value, matlab.mat_struct):
        value = {field: getattr(value, field) for field in value._fieldnames}
    if sparse.issparse(value):
        check_size(label, max(value.shape), min(value.shape))
        value = value.toarray().squeeze()
    if isinstance(value, matlab.MatlabOpaque):
        yield (*path[:-1], _name_of_object(value, path[-1])), None
    elif isinstance(value, matlab.MatlabFunction):
        yield path, None
    elif isinstance(value, dict) and {"values", "label"} <= value.keys():  # a signal that Simulink logged
        named = isinstance(value["label"], str) and value["label"]
        yield from _leaves((*path, named or "values"), value["values"], label)
    elif isinstance(value, dict):
        for field, inner in value.items():
            yield from _leaves((*path, field), inner, label)
    elif isinstance(value, list) or np.asarray(value).dtype == object:
        cells = value if isinstance(value, list) else list(np.ravel(value, "F"))
        if cells and all(isinstance(cell, str) for cell in cells):
            yield path, np.array(cells)
        else:
            for index, cell in enumerate(cells, 1):
                yield from _leaves((*path[:-1], f"{path[-1]}{{{index}}}"), cell, label)
    elif (array := np.asarray(value)).size:
        yield path, np.char.strip(array) if array.dtype.kind == "U" else array  # rows of text are padded to one length


def _name_of_object(value: Any, name: str) -> str:
    """Older releases of scipy list every object as "None", with its name in a field."""
    return name if name != "None" else np.ravel(value["s0"])[0].decode(errors="replace")
