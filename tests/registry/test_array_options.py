from dataclasses import make_dataclass
from typing import Annotated

import numpy as np
import pytest
from numpy.typing import ArrayLike, NDArray

import scdkit
from scdkit.registry.options import check_options
from scdkit.testing import assert_conforms


def checked(annotation, value):
    return check_options(make_dataclass("Owner", [("option", annotation)]), "owner", [value], {})["option"]


@pytest.mark.parametrize(
    "annotation",
    [
        np.ndarray,
        NDArray[np.float64],
        NDArray,
        ArrayLike,
        np.ndarray | None,
        ArrayLike | None,
        Annotated[NDArray[np.floating] | float, "note"],
        "unknown.NDArray",
    ],
    ids=lambda annotation: str(annotation)[:30],
)
def test_a_list_arrives_as_an_array_of_floats(annotation):
    array = checked(annotation, [[1, 0], [2, 3]])
    assert (array.dtype, array.tolist()) == (float, [[1, 0], [2, 3]])


def test_other_values_keep_their_meaning():
    assert checked(np.ndarray | None, None) is None
    assert type(checked(np.ndarray | float, 2.5)) is float
    assert checked(NDArray[np.int64], [0, 2]).dtype.kind == "i"
    assert checked(dict[str, np.ndarray], {"a": [1]})["a"].shape == (1,)
    assert checked(list[np.ndarray], [[1], [2, 3]])[1].shape == (2,)


@pytest.mark.parametrize(("value", "message"), [([[1], [2, 3]], "one length"), (["a"], "numbers"), ("a", "numbers")])
def test_what_is_no_array_is_refused(value, message):
    with pytest.raises(scdkit.OptionError, match=f"Option 'option' of owner: .*{message}"):
        checked(np.ndarray, value)


class Coupled(scdkit.Drift):
    example_options = {"matrix": np.array([[-1.0, 0.5], [0.0, -2.0]])}  # noqa: RUF012

    def __init__(self, matrix: np.ndarray):
        self.matrix = matrix

    def field(self, t, x):
        return x @ self.matrix.T


def test_a_drift_whose_width_comes_from_an_option_conforms():
    assert_conforms(Coupled)
    assert_conforms(Coupled(np.eye(7)))
