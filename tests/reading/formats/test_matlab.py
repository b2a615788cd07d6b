import gzip
import io
import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

import scdkit
from scdkit import DataError

T = np.array([0, 0.5, 1.5, 2, 4, 4.5])
X = np.random.default_rng(0).normal(size=(6, 2))
U, Y = X.T


def mat(variables, **options):
    scipy.io.savemat(stream := io.BytesIO(), variables, **options)
    return stream.getvalue()


def cells(*items):
    array = np.empty(len(items), dtype=object)
    array[:] = items
    return array


SIGNALS = np.array(
    [(U, "u", 1), (Y, "level", 1)], dtype=[(field, object) for field in ("values", "label", "dimensions")]
)
LAYOUTS = {
    "row vectors": mat({"t": T, "u": U, "level": Y, "gain": 2.0, "rig": "tank"}),
    "packed columns": mat({"time": T, "u": U, "level": Y}, oned_as="column", do_compression=True),
    "version 4": mat({"t": T, "u": U, "level": Y}, format="4"),
    "matrix and cell of names": mat({"t": T, "data": X, "names": cells("u", "level")}),
    "turned matrix and padded names": mat({"t": T, "data": X.T, "names": ["u", "level"]}),
    "sparse": mat({"t": T, "u": sparse.csc_matrix(U), "level": Y}),
    "structure": mat({"run": {"t": T, "sensors": {"u": U, "level": Y}, "empty": []}}),
    "simulink": mat({"out": {"time": T, "signals": SIGNALS, "blockName": "rig/Scope"}}),
    "simulink arrays": mat({"tout": T, "u": U, "level": Y}),
    "gzip": gzip.compress(mat({"t": T, "u": U, "level": Y})),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_series(read_text, layout):
    series = read_text(LAYOUTS[layout])
    assert series.names == ("u", "level")
    assert_array_equal(series.values, X)
    assert_array_equal(series.times, T)


def test_the_sampling_time_is_the_step(read_text):
    assert_array_equal(read_text(mat({"u": U, "y": Y, "Ts": 4})).times, 4 * np.arange(6))


def test_a_signals_label_is_kept_whole(read_text):
    assert read_text(mat({"time": T, "signals": {"values": U, "label": "temp. in"}})).names == ("temp. in",)


def test_namesakes_keep_their_paths_and_several_matrices_need_a_choice(read_text):
    assert read_text(mat({"t": T, "a": {"x": U}, "b": {"x": Y}})).names == ("a.x", "b.x")
    runs = mat({"t": T, "runs": cells(X, 2 * X)})
    with pytest.raises(DataError, match=r"several matrices: 'runs\{1\}', 'runs\{2\}'.*--sheet"):
        read_text(runs)
    assert_array_equal(read_text(runs, sheet="runs{2}").values, 2 * X)


def test_an_object_is_named_and_left_out(read_text):
    def element(kind, body):
        return struct.pack("=II", kind, len(body)) + body + bytes(-len(body) % 8)

    # As MATLAB stores a table: the class 17, three names, and a matrix that points into a part that only it reads.
    names = b"".join(element(1, name) for name in (b"log", b"MCOS", b"table"))
    table = element(14, element(6, struct.pack("=II", 17, 0)) + names + mat({"a": np.ones((6, 1), np.uint32)})[128:])
    with pytest.warns(scdkit.ScdkitWarning, match="objects that MATLAB alone opens: 'log'"):
        assert read_text(mat({"t": T, "u": U}) + table).names == ("u",)
    with pytest.raises(DataError, match=r"only objects.*writetable"):
        read_text(mat({}) + table)


def test_files_that_matlab_itself_wrote_are_read():
    if not (files := sorted(Path(scipy.io.matlab.__file__).parent.glob("tests/data/testmatrix_*.mat"))):
        pytest.skip("this build of scipy has no test data")
    for file in files:  # of versions 4 to 7, in both byte orders
        assert_array_equal(scdkit.read(file, dt=1, columns="x0").values.ravel(), [1, 2, 3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "version 7.3.*-v7"),
        (LAYOUTS["row vectors"][:200], "as a MATLAB file; is it damaged"),
        (LAYOUTS["packed columns"][:-20], "as a MATLAB file; is it damaged"),
        (mat({"note": "text", "gain": 1}), "no array of numbers"),
        (mat({"t": T, "z": U + 1j}), "not complex"),
    ],
    ids=["hdf5", "cut", "cut and packed", "no data", "complex"],
)
def test_what_cannot_be_read_says_why(read_text, content, message):
    with pytest.raises(DataError, match=message):
        read_text(content)


def test_the_limit_on_size_holds_for_what_is_packed(read_text, monkeypatch):
    monkeypatch.setattr("scdkit.reading.formats.guards.MAX_BYTES", 10_000)
    with pytest.raises(DataError, match="more than the limit"):
        read_text(mat({"rig": {"x": np.zeros(100_000)}}, do_compression=True))
