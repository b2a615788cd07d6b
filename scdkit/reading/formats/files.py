"""Files as Tables. The format is told from the first bytes, since file names lie."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from scdkit.errors import DataError, ScdkitError
from scdkit.reading.cells.table import Table, find_name, quoted
from scdkit.reading.formats.delimited import table_of_text
from scdkit.reading.formats.frames import table_of_array, table_of_frame
from scdkit.reading.formats.guards import check_bytes, damage_reported
from scdkit.reading.formats.matlab import is_matlab, table_of_matlab
from scdkit.reading.formats.named_arrays import table_of_arrays
from scdkit.reading.formats.numpy_files import load_array, load_arrays
from scdkit.reading.formats.workbooks import check_extent, table_of_workbook
from scdkit.reading.options import ReadOptions, check_size, mend

MAX_NESTING = 2

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_NPY = b"\x93NUMPY"
_OTHER_FORMATS = {
    rb"\x80[\x02-\x05]": "a pickle, which is never opened since it can run code",
    rb"\x89HDF|CDF[\x01\x02]": "an HDF5 or NetCDF file",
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
        check_bytes(file.stat().st_size, label)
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
            with damage_reported(label, "compressed file"), unpack(io.BytesIO(data)) as stream:
                data = _drain(stream, label)
            return _table_of_bytes(data, label, options, depth + 1)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _table_of_zip(data, label, options, depth)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        with damage_reported(label, "workbook"):
            return table_of_workbook(data, label, options)
    if data.startswith(b"PAR1"):
        with damage_reported(label, "parquet file"):
            return _table_of_parquet(data, label)
    if data.startswith(_NPY):
        return table_of_array(load_array(data, label), label)
    if is_matlab(data):
        return table_of_matlab(data, label, options)
    for start, kind in _OTHER_FORMATS.items():
        if re.match(start, data[:100]):
            raise DataError(f"{label} is {kind}. Save the table as CSV, a workbook, parquet, mat, npy or npz.")
    return table_of_text(data, label, options)


def _drain(stream: Any, label: str) -> bytes:
    gathered = io.BytesIO()
    while piece := stream.read(_PIECE):
        gathered.write(piece)
        check_bytes(gathered.tell(), label)
    return gathered.getvalue()


def _table_of_zip(data: bytes, label: str, options: ReadOptions, depth: int) -> Table:
    with damage_reported(label, "zip archive or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), label)
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.[^./]|__MACOSX)", name)]
        if "[Content_Types].xml" in names or "content.xml" in names:
            check_extent(archive, label)
            return table_of_workbook(data, label, options)
        if names and all(name.endswith(".npy") for name in names):
            return table_of_arrays(load_arrays(archive, names, label), label, options)
        tables = [name for name in names if not re.search(r"(?i)(^|/)(readme|licen[cs]e)|\.(md|pdf|json|xml)$", name)]
        if not tables:
            raise DataError(f"{label} holds no table.")
        if len(tables) > 1 and options.sheet is None:
            raise DataError(f"{label} holds several files: {quoted(tables)}. Choose with {mend('sheet', 'NAME')}.")
        chosen = tables[0]
        if len(tables) > 1 and options.sheet is not None:
            chosen, options = names[find_name(options.sheet, names, label, "file")], replace(options, sheet=None)
        data = archive.read(chosen)
    return _table_of_bytes(data, label, options, depth + 1)


def _table_of_parquet(data: bytes, label: str) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    about = file.metadata
    check_size(label, about.num_rows, about.num_columns)
    check_bytes(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)), label)
    return table_of_frame(file.read().to_pandas(date_as_object=False), label)
