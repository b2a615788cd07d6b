"""Public files, and the flags that read them."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scdkit
from scdkit import DataError, OptionError, ScdkitWarning


@pytest.mark.parametrize(
    ("name", "flags", "shape", "steps", "unit"),
    [
        ("markets/sp500_vix.csv", "", (5030, 2), 5029, "days"),
        ("markets/sp500_vix.csv", "--time date --time-unit years", (5030, 2), 5029, "years"),
        ("ecology/C1.csv", "--columns algae,rotifers --bridge", (358, 2), 357, "days"),
        ("ecology/hudson-bay-lynx-hare.csv", "", (21, 2), 20, "years"),
        ("tables/harelynxcarrot.txt", "", (21, 3), 20, "years"),
        ("tables/lynx_hares.xlsx", "", (21, 2), 20, "years"),
        ("tables/lynxhare.csv", "--missing -99.9 --columns hare,lynx", (162, 2), 46, "years"),
        ("tables/InSilicoSize10-Ecoli1-trajectories.tsv", "", (84, 10), 80, None),
        ("tables/CovidFaelle_Timeline.csv", "--group Bundesland", (6860, 9), 6850, "days"),
        ("covid/RAW_us_confirmed_cases.csv.zip", "--transpose --where Province_State=Delaware", (650, 5), 649, "days"),
    ],
)
def test_public_files(read_with_flags, shared, name, flags, shape, steps, unit):
    series = read_with_flags(shared / "data" / name, *flags.split())
    assert (series.values.shape, len(series.steps()), series.time_unit) == (shape, steps, unit)


def test_values_agree_with_pandas(shared):
    treasury, austria = (shared / "data/tables" / name for name in ("USTREASURY-YIELD.csv", "CovidFaelle_Timeline.csv"))
    assert_allclose(scdkit.read(treasury).values, pd.read_csv(treasury, index_col=0).sort_index())
    vienna = pd.read_csv(austria, sep=";", decimal=",").query("Bundesland == 'Wien'").iloc[:, 2:]
    assert_allclose(scdkit.read(austria, where={"Bundesland": "Wien"}).values, vienna)


def test_awkward_public_files_name_their_option(shared):
    with pytest.raises(DataError, match="--group 'Bundesland'"):
        scdkit.read(shared / "data/tables/CovidFaelle_Timeline.csv")
    with pytest.raises(DataError, match="--transpose"):
        scdkit.read(shared / "data/covid/time_series_covid19_confirmed_global.csv")
    with pytest.warns(ScdkitWarning, match=r"--missing -99\.9"):
        scdkit.read(shared / "data/tables/lynxhare.csv")


def test_flags_for_lists(read_with_flags, write):
    path = write('site,t,"a, b",c\nN,0,1,7\nS,0,2,5\nE,0,3,1\nN,1,-1,6\nS,1,4,2\n')
    flags = ["--columns", 'c, "a, b"', "--where", "site=N", "--where", "site=S", "--group", "site", "--missing", "-1"]
    series = read_with_flags(path, *flags)
    assert (series.names, series.lengths, len(series.steps())) == (("c", "a, b"), (2, 2), 1)
    with pytest.raises(OptionError, match="COLUMN=VALUE"):
        read_with_flags(path, "--where", "site")
