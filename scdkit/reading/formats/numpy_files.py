"""The arrays in npy and npz files, with nothing unpickled."""

import io
import math
import zipfile
from typing import Any

import numpy as np

from scdkit.errors import DataError
from scdkit.reading.formats.guards import check_bytes, damage_reported
from scdkit.reading.options import check_size


def load_arrays(archive: zipfile.ZipFile, names: list[str], label: str) -> dict[str, Any]:
    """A lone object beside the arrays, such as the None that `savez(**solution)` stores, is passed over unopened."""
    arrays = {}
    for name in names:
        data = archive.read(name)
        shape, dtype = _header(data)
        if shape or not dtype.hasobject or len(names) == 1:
            arrays[name.removesuffix(".npy")] = load_array(data, label)
    return arrays


def _header(data: bytes) -> tuple[tuple[int, ...], Any]:
    stream = io.BytesIO(data)
    old = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(stream)
    return shape, dtype


def load_array(data: bytes, label: str) -> Any:
    with damage_reported(label, "NumPy array"):
        shape, dtype = _header(data)
        if dtype.hasobject:
            raise DataError(f"{label} holds pickled objects, which are never opened. Save plain numbers or strings.")
        check_bytes(math.prod(shape) * dtype.itemsize, label)
        if len(shape) == 2:
            check_size(label, max(shape), min(shape))
        return np.load(io.BytesIO(data), allow_pickle=False)
