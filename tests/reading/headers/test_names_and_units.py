"""The headers that instruments and simulation programs write."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scdkit import DataError, ScdkitWarning

VALUES = [[1.5, 2.25], [0.5, 2.75], [2.5, 1.25], [1.75, 2.5], [0.25, 1.5], [1.25, 0.75]]
TIMES = np.array([0, 1, 2, 4, 5, 9])


def rows(form, start=0, stop=6):
    return "".join(form.format(*VALUES[k], t=TIMES[k], k=k + 1) + "\n" for k in range(start, stop))


SPACED = rows("  {t}  {}  {}")
TOA5 = '"TOA5","mast","CR300","7","Std.10","CPU:mast.CR300","52","Minute"\n"TIMESTAMP","RECORD","a","b"\n'
TOA5_UNITS = '"TS","RN","degC","K"\n"","","Avg","Smp"\n'
LOGGED = '"2024-03-01 00:0{t}:00",{t},{},{}'
XVG = '# gmx energy -f run\n@    title "Energies"\n@    xaxis  label "Time (ps)"\n@TYPE xy\n@ legend 0.78, 0.8\n'
FIELDS = "#! FIELDS time a b\n#! SET min_a -pi\n#! SET max_a pi\n"

FORMS = {
    "toa5": TOA5 + TOA5_UNITS + rows(LOGGED),
    "toa5 without units": TOA5 + '"TS","RN","",""\n"","","Min","Max"\n' + rows(LOGGED),
    "toa5 end to end": TOA5 + TOA5_UNITS + rows(LOGGED, 0, 4) + TOA5 + TOA5_UNITS + rows(LOGGED, 4),
    "toa5 without its first line": TOA5.partition("\n")[2] + TOA5_UNITS + rows(LOGGED),
    "toaci1": '"TOACI1","mast","Minute"\n"TMSTAMP","RECNBR","a","b"\n' + rows(LOGGED),
    "hobo": '"Plot Title: pond"\n"#","Date Time, GMT+01:00","a","b","Stopped"\n'
    + rows("{k},03/21/24 01:0{t} AM,{},{}"),
    "buoy": "#YY  MM DD hh mm a b\n#yr  mo dy hr mn m/s degC\n" + rows("2024 03 01 00 0{t} {} {}"),
    "units under dates": "Date,a,b\nUTC,degC,ppm\n" + rows("2024-03-0{t},{},{}").replace("03-00", "02-29"),
    "plumed": FIELDS + SPACED,
    "plumed restarted": FIELDS + rows(" {t} {} {}", 0, 3) + FIELDS + rows(" {t} {} {}", 3),
    "xvg": XVG + '@ s0 legend "a"\n@ s1 legend "b"\n' + SPACED,
    "xvg for xmgr": XVG + '@ legend string 0 "a"\n@ legend string 1 "b"\n' + SPACED + "&\n",
    "xvg with a long preamble": "# a remark\n" * 500 + XVG + '@ s1 legend "b"\n@ s0 legend "a"\n' + SPACED,
    "xvg in sets": XVG + '@ s0 legend "a"\n@ s1 legend "b"\n' + rows("{t} {0}") + "&\n" + rows("{t} {1}") + "&\n",
    "lammps": "# Time-averaged data for fix out\n# TimeStep a b\n" + SPACED,
    "lammps log": "LAMMPS (2 Aug 2023)\nunits lj\nrun 9\n Step a b\n" + SPACED + "Loop time of 0.2 on 1 procs\n",
    "openmm": '#"Step","Time (ps)","a","b"\n' + rows("{k}00,{t},{},{}"),
    "cp2k": "#     Step Nr.     Time[fs]     a     b\n" + rows("   {t}   {t}.0   {}   {}"),
    "settings below the names": "# t a b\n# dt = 0.5\n# seed: 3 fixed\n# n=6 p=2 k=1\n# made by us\n" + SPACED,
    "a label before the names": "# Columns: t a b\n" + SPACED,
    "a label before names with commas": "#Fields: t,a,b\n" + rows("{t},{},{}"),
    "numbered names": "# 1:t 2:a 3:b\n" + SPACED,
    "a name to a line": "# Column 1: time\n# Column 2: a\n# Column 3: b\n" + SPACED,
    "plumed pasted from a page": FIELDS.replace(" ", "\u00a0") + SPACED,
    "bracketed units between spaces": "time a b\n(ms) (V) (A)\n" + SPACED,
    "unknown units": "Elapsed a b\nmin pH OD\n" + SPACED,
    "a date's pattern as its unit": "Date,a,b\nyyyy-mm-dd,pH,NTU\n" + rows("2024-03-2{t},{},{}"),
    "a title that starts with time": "Time series data\ndays a b\n" + SPACED,
}


@pytest.mark.parametrize("form", FORMS)
def test_names_and_times(read_text, form):
    series = read_text(FORMS[form])
    assert series.names == ("a", "b")
    assert_array_equal(series.values, VALUES)
    assert_allclose((series.times - series.times[0]) / (series.times[1] - series.times[0]), TIMES)


def test_a_sentence_is_no_header(read_text):
    assert read_text("# output for fix\n" + SPACED, time="x0").names == ("x1", "x2")


@pytest.mark.parametrize(
    ("captions", "form", "names"),
    [
        ('@ s0 legend "Rg\\sX\\N"\n@ s1 legend "dH/d\\xl\\f{} 0.5"\n', "{t} {} {}", ("Rg_X", "dH/dλ 0.5")),
        ('@ s0 legend "LJ (SR)"\n', "{t} {} {}", ("LJ (SR)", "x2")),
        ('@ yaxis label "Area (nm\\S2\\N)"\n', "{t} {}", ("Area (nm^2)",)),
        ('@ yaxis label "(kJ/mol)"\n', "{t} {}", ("Energies",)),
        ('@TYPE xydy\n@ s0 legend "mean"\n', "{t} {} {}", ("mean",)),
    ],
)
def test_xvg_captions(read_text, captions, form, names):
    series = read_text(XVG + captions + rows(form), time_unit="ns")
    assert series.names == names
    assert_allclose(series.times, TIMES / 1000)


def test_plumed_angles_that_wrap_and_fields_that_change(read_text):
    with pytest.warns(ScdkitWarning, match="'a'.*wraps around"):
        read_text(FIELDS + SPACED.replace("1.75", "-3.1"))
    with pytest.raises(DataError, match="change on line 10"):
        read_text(FIELDS + SPACED + "#! FIELDS time b a\n10 1 2\n")


UNITS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "[ms]": 1e-3, "s": 1, "(sec)": 1, "min": 60}
UNITS |= {"h": 3600, "d": 86400, "days since 2000-01-01": 86400, "weeks": 604800, "yr": 31557600, "(a)": 31557600}


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_of_time_in_a_row_of_units(read_text, unit):
    series = read_text(f"Time,a,b\n{unit},V,A\n" + rows("{t},{},{}"), time_unit="seconds")
    assert series.names == ("a", "b")
    assert_allclose(series.times, TIMES * UNITS[unit])


@pytest.mark.parametrize(
    ("head", "options"),
    [
        ("Time,a,b\nms,animals,plants\n", {}),
        ("Time,a,b\nms,,\n", {}),
        ("# time,a,b\n# ms,V,mV\n", {}),
        ("time,a,b\n# ms,V,mV\n", {}),
        ("x,a,b\nms,V,V\n", {}),
        ("Time,a,b\nms,V,V\n", {"header": 1}),
    ],
)
def test_rows_of_units_in_other_forms(read_text, head, options):
    series = read_text(head + rows("{t},{},{}"), time_unit="seconds", **options)
    assert series.names == ("a", "b")
    assert_allclose(series.times, TIMES / 1000)


def test_minutes_and_seconds_by_their_unit(read_text):
    assert_allclose(read_text("time,a,b\n(mm:ss),V,V\n" + rows("01:0{t},{},{}")).times, 60 + TIMES)
