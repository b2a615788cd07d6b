"""Binary formats, archives and the limits on them."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import scdkit
from scdkit import DataError

T = np.array([0, 0.5, 2, 3, 5])
X = np.array([[1.234, 2], [5.678, -1], [9.125, np.nan], [3.001, 4], [7.777, 0.1]])
FRAME = pd.DataFrame({"t": T, "a": X[:, 0], "b": X[:, 1]})
CSV = FRAME.to_csv(index=False).encode()


def saved(save, *args, **options):
    stream = io.BytesIO()
    save(stream, *args, **options)
    return stream.getvalue()


def zipped(stream, members):
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def workbook(stream, sheets, **options):
    with pd.ExcelWriter(stream, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, **options)


FORMATS = {
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zip": lambda: saved(zipped, {"d/t.csv": CSV, "README.txt": "Hello", "__MACOSX/._t.csv": b"\0"}),
    "gzip in zip": lambda: saved(zipped, {"t.csv.gz": gzip.compress(CSV)}),
    "xlsx": lambda: saved(workbook, {"About": pd.DataFrame({"by": ["us"]}), "Data": FRAME}, startrow=2, startcol=1),
    "parquet": lambda: saved(FRAME.set_index("t").to_parquet),
    "records": lambda: saved(np.save, FRAME.to_records(index=False)),
    "npz of columns": lambda: saved(np.savez, t=T, a=X[:, 0], b=X[:, 1]),
    "npz of a matrix": lambda: saved(np.savez_compressed, x=X, t=T, names=["a", "b"], seed=3),
}


@pytest.mark.parametrize("form", FORMATS)
def test_formats_are_told_by_content(read_text, form):
    series = read_text(FORMATS[form]())
    assert series.names == ("a", "b")
    assert_array_equal(series.values, X)
    assert_array_equal(series.times, T)


@pytest.mark.parametrize("form", FORMATS)
def test_half_a_file_is_reported(read_text, form):
    content = FORMATS[form]()
    with pytest.raises(DataError, match="damaged"):
        read_text(content[: len(content) // 2])


def test_xls():
    series = scdkit.read(Path(__file__).with_name("old_workbook.xls"))
    assert_array_equal(series.times, [0, 3, 8, 15])
    assert_array_equal(series.values, [[1.234, 2], [5, 4], [2.5, 1], [-1, 3]])


def test_npy(read_text):
    assert_array_equal(read_text(saved(np.save, X)).values, X)
    assert_array_equal(read_text(saved(np.save, X.T), transpose=True).values, X)


def test_a_workbooks_own_numbers_and_dates_beside_text_with_commas(read_text):
    frame = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=5, freq="12h"), "a": X[:, 0], "b": ["1,5"] * 5})
    series = read_text(saved(workbook, {"Data": frame}))
    assert_array_equal(series.values, np.column_stack([X[:, 0], [1.5] * 5]))
    assert_array_equal(series.times, np.arange(5) / 2)


@pytest.mark.parametrize(
    "content",
    [
        lambda: saved(workbook, {"one": FRAME * 2, "two": FRAME}),
        lambda: saved(zipped, {"one": b"1,2", "two": CSV}),
        lambda: saved(np.savez, one=X * 2, two=X),
    ],
)
def test_several_tables_ask_which(read_text, content):
    with pytest.raises(DataError, match=r"'one', 'two'.*--sheet"):
        read_text(content())
    assert_array_equal(read_text(content(), sheet="two").values, X)


def test_nothing_is_unpickled(read_text, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    objects = np.array([Trap()])
    for content in (pickle.dumps(Trap()), saved(np.save, objects), saved(np.savez, x=objects)):
        with pytest.raises(DataError, match="pickle"):
            read_text(content)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: saved(zipped, {"t.csv": content})])
def test_size_is_limited_after_unpacking(read_text, monkeypatch, pack):
    monkeypatch.setattr("scdkit.reading.formats.guards.MAX_BYTES", 10_000)
    with pytest.raises(DataError, match="limit of 10,000 bytes"):
        read_text(pack(b"1,2\n" * 5_000))


def test_nesting_is_limited(read_text):
    with pytest.raises(DataError, match="layers"):
        read_text(gzip.compress(gzip.compress(gzip.compress(CSV))))


def test_a_far_off_cell_is_refused_before_the_sheet_is_filled(read_text):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    with pytest.raises(DataError, match="1,000,000 rows of 702 columns"):
        read_text(saved(book.save))


@pytest.mark.parametrize(
    ("content", "message"),
    [(b'{"a": [1, 2]}', "JSON"), (b"<!DOCTYPE html>", "web page"), (bytes(range(256)) * 9, "neither text")],
    ids=["json", "html", "binary"],
)
def test_other_files_are_named(read_text, content, message):
    with pytest.raises(DataError, match=message):
        read_text(content)


def test_missing_files_and_folders(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(DataError, match="Cannot read"):
            scdkit.read(path)
