import numpy as np
import pytest
from numpy.testing import assert_allclose

import scdkit
from scdkit import DataError
from scdkit.series.names import column_index

TEXT = "t,Price ($),volume,change\n0,1,10,2\n1,2,,0\n3,4,1000,-1\n"


@pytest.mark.parametrize("flags", ["--log price,volume", "--log volume --log PRICE --log price"])
def test_logged_columns_say_so_and_answer_to_their_old_names(write, read_with_flags, flags):
    series = read_with_flags(write(TEXT), *flags.split())
    assert series.names == ("log(Price ($))", "log(volume)", "change")
    assert_allclose(series.values.T, [np.log([1, 2, 4]), np.log([10, np.nan, 1000]), [2, 0, -1]])
    assert any("natural log of 'Price ($)', 'volume'" in note for note in series.notes)
    assert [column_index(name, series.names) for name in ("price", "Price ($)", "volume")] == [0, 0, 1]


def test_a_series_takes_log_too_and_stays_as_it_was(read_text):
    series = read_text(TEXT)
    assert_allclose(scdkit.read(series, log="price").values[:, 0], np.log(series.values[:, 0]))


def test_values_that_are_not_positive(read_text):
    with pytest.raises(DataError, match="'change': it is 0 at time 1, and not positive in 2 rows"):
        read_text(TEXT, log="change")
    assert_allclose(read_text(TEXT, log="change", missing=[0, -1]).values[:, 2], [np.log(2), np.nan, np.nan])
    with pytest.raises(DataError, match="Did you mean 'volume'"):
        read_text(TEXT, log="volme")
