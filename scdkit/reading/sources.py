"""Files as Tables. The format is told from the first bytes, since file names lie."""

import bz2
import gzip
import io
import lzma
import math
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scdkit.errors import DataError, ScdkitError
from scdkit.reading.frames import table_of_array, table_of_frame
from scdkit.reading.options import MAX_BYTES, ReadOptions, check_size, mend
from scdkit.reading.table import Table, find_name, quoted
from scdkit.reading.text import table_of_text
from scdkit.reading.workbooks import check_extent, table_of_workbook

MAX_NESTING = 2

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_NPY = b"\x93NUMPY"
_OTHER_FORMATS = {
    rb"\x80[\x02-\x05]": "a pickle, which is never opened since it can run code",
    rb"\x89HDF|MATLAB \d\.\d MAT|CDF[\x01\x02]": "an HDF5, MATLAB or NetCDF file",
    rb"%PDF": "a PDF",
    rb'\s*(\{\s*"|\[\s*[\[{])': "JSON",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML",
    rb"version https://git-lfs": "a Git LFS pointer, not the data",
}
_PIECE = 2**24


def table_of_file(path: str | os.PathLike[str], options: ReadOptions) -> Table:
    label = os.fspath(path)
    if "://" in label:
        raise DataError(f"{label} is an address, and only files are read. Download it first.")
    try:
        file = Path(path).expanduser()
        _check_bytes(file.stat().st_size, label)
        with file.open("rb") as stream:
            data = stream.read() if file.is_file() else _drain(stream, label)
    except ScdkitError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise DataError(f"Cannot read {label}: {getattr(error, 'strerror', error)}.") from error
    return _table_of_bytes(data, label, options, depth=0)


def _table_of_bytes(data: bytes, label: str, options: ReadOptions, depth: int) -> Table:
    if depth > MAX_NESTING:
        raise DataError(f"{label} is packed more than {MAX_NESTING} layers deep. Unpack it first.")
    for magic, unpack in _COMPRESSIONS.items():
        if data.startswith(magic):
            with _damage_reported(label, "compressed file"), unpack(io.BytesIO(data)) as stream:
                data = _drain(stream, label)
            return _table_of_bytes(data, label, options, depth + 1)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _table_of_zip(data, label, options, depth)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        with _damage_reported(label, "workbook"):
            return table_of_workbook(data, label, options)
    if data.startswith(b"PAR1"):
        with _damage_reported(label, "parquet file"):
            return _table_of_parquet(data, label)
    if data.startswith(_NPY):
        return table_of_array(_load_array(data, label), label)
    for start, kind in _OTHER_FORMATS.items():
        if re.match(start, data[:100]):
            raise DataError(f"{label} is {kind}. Save the table as CSV, a workbook, parquet, npy or npz.")
    return table_of_text(data, label, options)


@contextmanager
def _damage_reported(label: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (ScdkitError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each library has errors of its own, and a Rust panic is no Exception
        raise DataError(f"Cannot read {label} as a {kind}; is it damaged or locked? ({error})") from error


def _check_bytes(size: int, label: str) -> None:
    if size > MAX_BYTES:
        raise DataError(f"{label} holds more than the limit of {MAX_BYTES:,} bytes. Split it, or pass an array.")


def _drain(stream: Any, label: str) -> bytes:
    gathered = io.BytesIO()
    while piece := stream.read(_PIECE):
        gathered.write(piece)
        _check_bytes(gathered.tell(), label)
    return gathered.getvalue()


def _table_of_zip(data: bytes, label: str, options: ReadOptions, depth: int) -> Table:
    with _damage_reported(label, "zip archive or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_bytes(sum(member.file_size for member in archive.infolist()), label)
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.[^./]|__MACOSX)", name)]
        if "[Content_Types].xml" in names or "content.xml" in names:
            check_extent(archive, label)
            return table_of_workbook(data, label, options)
        if names and all(name.endswith(".npy") for name in names):
            arrays = {name.removesuffix(".npy"): _load_array(archive.read(name), label) for name in names}
            return _table_of_arrays(arrays, label, options.sheet)
        tables = [name for name in names if not re.search(r"(?i)(^|/)(readme|licen[cs]e)|\.(md|pdf|json|xml)$", name)]
        if not tables:
            raise DataError(f"{label} holds no table.")
        if len(tables) > 1 and options.sheet is None:
            raise DataError(f"{label} holds several files: {quoted(tables)}. Choose with {mend('sheet', 'NAME')}.")
        chosen = tables[0]
        if len(tables) > 1 and options.sheet is not None:
            chosen, options = names[find_name(options.sheet, names, label, "file")], _without_sheet(options)
        data = archive.read(chosen)
    return _table_of_bytes(data, label, options, depth + 1)


def _without_sheet(options: ReadOptions) -> ReadOptions:
    return ReadOptions(**vars(options) | {"sheet": None})


def _table_of_parquet(data: bytes, label: str) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    about = file.metadata
    check_size(label, about.num_rows, about.num_columns)
    _check_bytes(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)), label)
    return table_of_frame(file.read().to_pandas(date_as_object=False), label)


def _load_array(data: bytes, label: str) -> Any:
    with _damage_reported(label, "NumPy array"):
        stream = io.BytesIO(data)
        old = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise DataError(f"{label} holds pickled objects, which are never opened. Save plain numbers or strings.")
        _check_bytes(math.prod(shape) * dtype.itemsize, label)
        if len(shape) == 2:
            check_size(label, max(shape), min(shape))
        return np.load(io.BytesIO(data), allow_pickle=False)


def _table_of_arrays(arrays: dict[str, Any], label: str, sheet: str | None) -> Table:
    """One matrix, named by an array of strings if there is one, and each vector of its length as a column."""
    matrices = [name for name, array in arrays.items() if array.ndim > 1 or array.dtype.names]
    if sheet is not None:
        matrices = [list(arrays)[find_name(sheet, list(arrays), label, "array")]]
    if len(matrices) > 1:
        raise DataError(f"{label} holds several matrices: {quoted(matrices)}. Choose with {mend('sheet', 'NAME')}.")
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1 and name not in matrices}
    headings, columns, rows = [], [], max(map(len, vectors.values()), default=0)
    if matrices:
        matrix = table_of_array(arrays[matrices[0]], label)
        headings, columns, rows = matrix.headings, matrix.columns, len(matrix.rows)
        for name, array in vectors.items():
            if array.dtype.kind in "US" and len(array) == len(columns):
                headings = array.astype(str).tolist()
                matrices.append(name)
                break
    beside = {name: array for name, array in vectors.items() if len(array) == rows and name not in matrices}
    extra = table_of_frame(pd.DataFrame(beside), label)
    unused = [name for name in arrays if name not in beside and name not in matrices]
    notes = [f"Left out, since their shapes do not fit: the arrays {quoted(unused)}."] * bool(unused)
    return Table(label, headings + extra.headings, columns + extra.columns, np.arange(rows), notes=notes)
