"""One small table, in the many ways that people save it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from scdkit import DataError, OptionError, ScdkitWarning

HEAD = "t,prey,pred\n"
BODY = "0,1.5,2000\n0.5,-2.25,31000\n2,0.125,400\n3,4,5\n5,7.5,1200\n"
PLAIN = HEAD + BODY
VALUES = [[1.5, 2000], [-2.25, 31000], [0.125, 400], [4, 5], [7.5, 1200]]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
SPACED = PLAIN.replace(",", " ")

FORMS = {
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "markdown": "|t|prey|pred|\n|---|---|---|\n" + "".join(f"|{row}|\n" for row in BODY.replace(",", "|").split()),
    "spaces": SPACED,
    "aligned": "".join("".join(f"{cell:>9}" for cell in row.split(",")) + "\n" for row in PLAIN.split()),
    "aligned with tabs": PLAIN.replace(",", "\t").replace("\t4\t", "\t4\t\t"),
    "decimal comma": GERMAN,
    "decimal comma and spaces": GERMAN.replace(";", " "),
    "decimal comma in quotes": "".join('"' + row.replace(";", '","') + '"\n' for row in GERMAN.split()),
    "thousands points": GERMAN.replace("000", ".000").replace("1200", "1.200"),
    "thousands commas": PLAIN.replace("31000", '"31,000"'),
    "thousands spaces": GERMAN.replace("000", "\u202f000"),
    "odd minus": PLAIN.replace("-", "−"),
    "accounts": PLAIN.replace("-2.25", "(2.25)"),
    "fortran": PLAIN.replace("1.5", "0.15D+01"),
    "currency": HEAD + "".join(",$".join(row.rsplit(",", 1)) + "\n" for row in BODY.split()),
    "units in cells": HEAD + BODY.replace("\n", " kg\n"),
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "cp1252": ("Café log\n" + PLAIN).encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "header spacing": " T , prey,  pred \n" + BODY,
    "comments": '# 5" mesh, dry, cold\n' + HEAD + BODY.replace("3,4", "# paused, 1, 2\n3,4") + "# end\n",
    "header in comment": "# from the lab\n# " + PLAIN,
    "numpy header": "# t prey pred\n" + BODY,
    "spaced header in comment": "% " + SPACED,
    "title": "Counts, by day, 2020\n\nRows:,5\n" + PLAIN,
    "title over spaces": "Counts by day\n" + SPACED,
    "separator line": "sep=;\n" + GERMAN,
    "units row": HEAD + "days,kg,1/m2\n" + BODY,
    "two-row header": ",animals,animals\n" + PLAIN,
    "footer": PLAIN + "\nSource: the lab, 2020\n",
    "totals": PLAIN + "Total,10.875,34605\n",
    "empty rows": HEAD + "\n" + BODY.replace("3,4", ",,\n  \n3,4") + ",,\n",
    "empty columns": "".join(f",{row},,\n" for row in PLAIN.replace(",", ",,").split()),
    "header twice": PLAIN.replace("3,4", HEAD + "3,4"),
    "newest first": HEAD + "\n".join(BODY.split()[::-1]),
    "pandas index": "," + HEAD + "".join(f"{k},{row}\n" for k, row in enumerate(BODY.split())),
    "r row names": '"t" "prey" "pred"\n'
    + "".join(f'"{k}" {row}\n' for k, row in enumerate(BODY.split(), 1)).replace(",", " "),
    "semicolons in remarks": "t,prey,pred,remark\n" + BODY.replace("\n", ",wet; cold\n"),
    "remarks": "t,prey,pred,remark\n" + BODY.replace("400", '400,"wet,\nwindy"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_series(read_text, form):
    series = read_text(FORMS[form])
    assert series.names == ("prey", "pred")
    assert_array_equal(series.values, VALUES)
    assert_array_equal(series.times, [0, 0.5, 2, 3, 5])


def test_no_header(read_text):
    series = read_text(BODY, time="x0")
    assert series.names == ("x1", "x2")
    assert_array_equal(series.values, VALUES)


@pytest.mark.parametrize(("header", "names"), [("t,10,20", ("10", "20")), ("t,NA,EU", ("NA", "EU"))])
def test_names_that_look_like_data(read_text, header, names):
    assert read_text(f"{header}\n{BODY}").names == names


def test_one_column(read_text):
    assert_array_equal(read_text("x\n1.5\n\n3\n2\n\n").values[:, 0], [1.5, np.nan, 3, 2])
    with pytest.raises(DataError, match="--decimal comma"):
        read_text("x\n1,5\n3,25\n2,5\n")
    assert_array_equal(read_text("x\n1,5\n3,25\n2,5\n", decimal="comma").values[:, 0], [1.5, 3.25, 2.5])


@pytest.mark.parametrize("header", ["date time x", "when x"])
def test_a_date_and_its_clock_between_spaces(read_text, header):
    series = read_text(f"{header}\n2020-01-01 06:00 1.5\n2020-01-01 18:00 2.5\n")
    assert (series.names, series.times[1]) == (("x",), 0.5)


def test_labels_that_start_like_totals_are_no_footer(read_text):
    assert len(read_text("site,x\nOslo,1\nOslo,5\nOslo,2\nMin Lake,3\nMin Lake,1\n").times) == 5


def test_header_option(read_text):
    assert read_text("7,8,9\n" + BODY, header=1, time="7").names == ("8", "9")
    assert read_text("a,b,c\n" + PLAIN, header=1, time="a").names == ("b", "c")
    assert len(read_text("0,1,2\n" + BODY[11:], header=0, time="x0").times) == 5


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ('t,a\n0,"1,234"\n1,"2,500"\n', [1234, 2500], [1.234, 2.5]),
        ("t;a\n0;1,234\n1;2,500\n", [1234, 2500], [1.234, 2.5]),
        ("t;a\n0;1.234\n1;2.500\n", [1.234, 2.5], [1234, 2500]),
        ("t\ta\n0\t1.234\n1\t950\n", [1.234, 950], [1234, 950]),
    ],
)
def test_an_ambiguous_mark_asks(read_text, text, point, comma):
    with pytest.raises(DataError, match=r"line 2.*--decimal"):
        read_text(text)
    assert_array_equal(read_text(text, decimal="point").values[:, 0], point)
    assert_array_equal(read_text(text, decimal=",").values[:, 0], comma)


def test_another_script_asks_for_its_encoding(read_text):
    text = PLAIN.replace("prey", "зайцы").encode("cp1251")
    with pytest.raises(DataError, match="--encoding"):
        read_text(text)
    assert read_text(text, encoding="cp1251").names == ("зайцы", "pred")


@pytest.mark.parametrize("word", ["", "NaN", "NA", ".", "ND", " n/a ", "#N/A"])
def test_a_missing_cell_leaves_the_rest_of_its_row(read_text, word):
    series = read_text(PLAIN.replace("400", word))
    assert_array_equal(series.values, [*VALUES[:2], [0.125, np.nan], *VALUES[3:]])
    assert "Missing cells: 1 of 10, most in 'pred' (1)." in series.notes


@pytest.mark.parametrize("word", ["lost", "-99.9", "inf"])
def test_a_named_sentinel_can_be_bridged(read_text, word):
    series = read_text(PLAIN.replace("0.125", word), missing=word, bridge=True)
    assert_array_equal(series.steps().durations, [0.5, 2.5, 2])


def test_an_unnamed_sentinel_gets_a_warning(read_text):
    with pytest.warns(ScdkitWarning, match="--missing -999"):
        read_text(PLAIN.replace("0.125", "-999.0"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("400", "4OO"), "'pred' holds the text '4OO' at line 4"),
        (PLAIN.replace("0,1.5", "zero,1.5"), "'zero' at line 2"),
        (PLAIN.replace("2,0.125,400", "off,for,repair"), "at line 4"),
        (PLAIN.replace("5,7.5,1200", "5s,7.5x,12OO"), "at line 6"),
        (PLAIN.replace("1200", "lots"), "'lots' at line 6"),
        (BODY.replace("1.5", "1.5x"), "'1.5x' at line 1"),
        (PLAIN.replace("400", "1e999"), "'pred' is infinite at line 4"),
        (PLAIN.replace("0.125", "0,125"), "4 cells on line 4"),
        (PLAIN.replace(".", ","), "4 cells on line 2"),
        (SPACED.replace(" 0.125", ""), "2 cells on line 4"),
        (GERMAN.replace("7,5", "7.5"), "'7.5' at line 6.*--decimal"),
        (PLAIN.replace("400", '"400'), "line 4.*quote"),
        ("t,a,a\n" + BODY, "named 'a'"),
        (HEAD, "no rows"),
        ("", "no data"),
        ("a,b\nx,y\n", "no rows of numbers"),
        ("1" * 1_000_001, "limit"),
        ("1," * 10_001 + "1\n", "limit"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_name_their_place(read_text, text, message):
    with pytest.raises(DataError, match=message):
        read_text(text)


def test_faults_far_past_the_sampled_rows(read_text):
    values = np.random.default_rng(0).normal(size=(2000, 3)).round(5)
    rows = [",".join(map(str, row)) for row in values]
    rows[1500] = "# a pause"
    assert_array_equal(read_text("a,b,c\n" + "\n".join(rows)).values, np.delete(values, 1500, axis=0))
    rows[1500] = "1,2,three"
    with pytest.raises(DataError, match="'three' at line 1502"):
        read_text("a,b,c\n" + "\n".join(rows))


@pytest.mark.parametrize(
    "options",
    [{"decimal": "dot"}, {"separator": ";;"}, {"header": -1}, {"encoding": "nope"}, {"date_format": "iso"}],
)
def test_bad_options_are_named(read_text, options):
    with pytest.raises(OptionError, match=next(iter(options))):
        read_text(PLAIN, **options)
