import csv
import io
import warnings
from contextlib import suppress

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from scdkit import ScdkitError, ScdkitWarning

seeded = settings(
    max_examples=100, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
cells = st.one_of(st.floats(allow_nan=False, allow_infinity=False), st.integers(-5000, 5000).map(float))
FRAGMENTS = [*',;\t "\n\r#.-:%()\0é', "\n", "\n", "t", "date", "NA", "1", "23", "4.5", "1,234", "1e999", "Total"]
FRAGMENTS += ["2020-01-31", "1/2/20", "12:30", "Jan", "year", "month", "run", "99999999", "2020W60"]


@seeded
@given(
    rows=st.lists(st.tuples(cells, cells | st.just(np.nan), cells), min_size=3, max_size=12),
    separator=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "A title\n", "# a comment\n\n"]),
    footer=st.sampled_from(["", "\nSource: ours\n"]),
    newest_first=st.booleans(),
)
def test_a_table_reads_back_exactly(read_text, rows, separator, decimal, encoding, ending, title, footer, newest_first):
    rows = [(0.5, 0.25, 1.5), *rows]
    times = np.arange(len(rows)) ** 2 / 2
    body = [[repr(float(x)).replace(".", decimal) for x in (t, *row)] for t, row in zip(times, rows, strict=True)]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(
        [["time", "a", "é", "c"], *(body[::-1] if newest_first else body)]
    )
    with warnings.catch_warnings(action="ignore", category=ScdkitWarning):
        series = read_text(
            (title + text.getvalue() + footer).replace("\n", ending).encode(encoding), columns=["a", "é", "c"]
        )
    assert_array_equal(series.values, rows)
    assert_array_equal(series.times, times)


words = st.lists(st.sampled_from(FRAGMENTS), max_size=2).map("".join)
soup = st.lists(st.sampled_from(FRAGMENTS), max_size=60).map("".join)
grids = st.lists(st.lists(words, min_size=3, max_size=3).map(",".join), max_size=6).map("\n".join)
choices = {"time": "x0", "dt": 1, "group": "x1", "transpose": True, "header": 1, "decimal": ",", "sort": True}


@settings(seeded, max_examples=300)
@given(
    content=soup | grids | st.binary(max_size=60), options=st.lists(st.sampled_from(list(choices.items())), max_size=2)
)
def test_any_file_gives_a_sound_series_or_our_own_error(read_text, content, options):
    with suppress(ScdkitError), warnings.catch_warnings(action="ignore", category=ScdkitWarning):
        series = read_text(content, **dict(options))
        assert (series.steps().durations > 0).all()
        assert not np.isinf(series.values).any()
