import zipfile

import numpy as np
import pandas as pd
import pytest

import scdkit
from scdkit import DataError, OptionError
from scdkit_physics.covid import run_study, sir_series

DAYS = pd.date_range("2020-04-20", periods=90)
STEADY = 10 * np.arange(90)
EPIDEMIC = np.cumsum(np.random.default_rng(0).poisson(50 * np.exp(np.arange(90) / 30)))
OHIO = {"state": "ohio", "population": 100_000}


def write(path, rows, **ids):
    """`rows` are pairs of a state and its cumulative counts."""
    table = pd.DataFrame([counts for _, counts in rows], columns=[f"{d.month}/{d.day}/{d:%y}" for d in DAYS])
    ids = {"UID": range(len(rows)), "Province_State": [state for state, _ in rows], "Combined_Key": "A, B"} | ids
    pd.concat([pd.DataFrame(ids), table], axis="columns").to_csv(path, index=False)
    return path


@pytest.fixture
def confirmed(tmp_path):
    return write(tmp_path / "confirmed.csv", [("Ohio", STEADY), ("Utah", EPIDEMIC), ("Ohio", 2 * STEADY)])


@pytest.fixture
def deaths(tmp_path):
    path = write(tmp_path / "deaths.csv", [("Ohio", STEADY)] * 2 + [("Utah", STEADY)], Population=[4e4, 6e4, 1e6])
    pd.read_csv(path).iloc[:, :6].to_csv(path, index=False)  # it ends before the period starts
    return path


def test_compartments_by_hand(confirmed, deaths):
    series = sir_series(confirmed, state="OHIO", deaths=deaths, window=7, end="2020-06-01")
    cases = 30 * np.arange(16, 43)
    assert series.values * 1e5 == pytest.approx(np.column_stack([1e5 - cases, np.full(27, 210), cases - 210]))
    assert (series.origin, series.names) == ("2020-05-06", ("S", "I", "R"))
    assert len(series.notes) == 2


def test_a_file_that_ends_early_shortens_the_period_and_says_so(confirmed):
    assert "runs from 2020-05-06 to 2020-07-18" in sir_series(confirmed, **OHIO).notes[-1]


def test_days_whose_window_precedes_the_file_are_kept_only_if_it_opens_without_cases(confirmed):
    assert sir_series(confirmed, **OHIO, start="2020-01-01").origin == "2020-04-20"
    assert sir_series(confirmed, state="Utah", population=10**6, start="2020-01-01").origin == "2020-05-04"


def test_zipped_reordered_and_global_layouts_agree(confirmed, deaths, tmp_path):
    table, expected = pd.read_csv(confirmed), sir_series(confirmed, **OHIO).values
    with zipfile.ZipFile(tmp_path / "a.csv.zip", "w") as archive:
        archive.writestr("a.csv", table.iloc[:, ::-1].to_csv(index=False))
    table.rename(columns={"Province_State": "Country/Region"}).to_csv(tmp_path / "global.csv", encoding="utf-8-sig")
    for name in ("a.csv.zip", "global.csv"):
        assert np.array_equal(sir_series(tmp_path / name, **OHIO).values, expected)
    with pytest.raises(OptionError, match="global files hold no populations"):
        sir_series(tmp_path / "global.csv", state="Ohio", deaths=deaths)


def test_falling_counts_are_held_and_empty_cells_are_no_report(tmp_path):
    counts = STEADY.astype(float)
    counts[[30, 31, 50]] = 250, 285, np.nan
    series = sir_series(write(tmp_path / "c.csv", [("Ohio", counts)]), **OHIO)
    assert (1 - series.values[[13, 14, 15, 16, 34], 0]) * 1e5 == pytest.approx([290, 290, 290, 320, 490])
    assert "on 2 day(s), by up to 40 cases on 2020-05-20" in series.notes[-1]
    assert "1 empty cell" in series.notes[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": 1000}, "makes S negative from 2020-05-24.*--population"),
        ({"population": None}, "population is needed"),
        ({"population": 0}, "--population must be"),
        ({"state": "Ohoi"}, "Did you mean 'Ohio'"),
        ({"window": 0}, "--window must be"),
        ({"start": "6/5/2020"}, "--start must be a day"),
        ({"end": "2020-01-01"}, "--start must come before"),
        ({"start": "2020-12-01"}, "leaves 0 usable days"),
    ],
)
def test_wrong_options(confirmed, options, message):
    with pytest.raises(scdkit.ScdkitError, match=message):
        sir_series(confirmed, **OHIO | options)


def test_wrong_files(confirmed, deaths, tmp_path):
    table = pd.read_csv(confirmed)
    contents = {
        "as CSV": "",
        "no column Province_State": "a,b\n1,2\n",
        "every day.*after 2020-04-30": table.drop(columns="5/1/20").to_csv(),
        "not a count": table.assign(**{"5/1/20": "many"}).to_csv(),
        "no new cases": table.assign(**dict.fromkeys(table.columns[3:], 0)).to_csv(),
        "holds deaths": deaths.read_text(),
    }
    for message, content in contents.items():
        (tmp_path / "wrong.csv").write_text(content)
        with pytest.raises(DataError, match=message):
            sir_series(tmp_path / "wrong.csv", **OHIO)
    with pytest.raises(DataError, match="No such file"):
        sir_series(tmp_path / "absent.csv", **OHIO)
    with pytest.raises(DataError, match="no Population column"):
        sir_series(confirmed, state="Ohio", deaths=confirmed)


def test_a_missing_or_failing_method_does_not_stop_the_study(confirmed, monkeypatch):
    monkeypatch.setenv("SCDKIT_DISABLE", "pcmci")
    monkeypatch.setattr("scdkit_solvers.proximal.Proximal.solve", lambda self, problem: 1 / 0)
    study = run_study(confirmed, state="Utah", population=10**6, methods=["pcmci", "proximal", "empty"])
    assert "unavailable" in study.failures["pcmci"]
    assert "ZeroDivisionError" in study.failures["proximal"]
    assert study.fit.parameters["beta"] - study.fit.parameters["gamma"] == pytest.approx(1 / 30, abs=0.005)
    assert study.comparison().loc["empty"].tolist() == ["none", 0, 0, False]
    study.results["told"] = scdkit.discover(study.series, method="empty", required=[("S", "I"), ("R", "S")])
    assert study.comparison().loc["told"].tolist() == ["R→S, S→I", 1, 1, True]
    with pytest.raises(OptionError, match="Did you mean 'lifted'"):
        run_study(confirmed, **OHIO, methods=["lifed"])


@pytest.mark.usefixtures("without_pictures")
def test_the_command_writes_its_files(run, confirmed, deaths, tmp_path):
    out, methods = tmp_path / "out", "empty,proximal(starts=1, max_iter=5)"
    done = run("covid", confirmed, "--deaths", deaths, "--state", "Utah", "--methods", methods, "--out", out)
    assert done.returncode == 0, done.stderr
    assert "Method 2 of 2" in done.stderr
    table = pd.read_csv(out / "sir.csv")
    assert list(table) == ["date", "S", "I", "R"]
    assert table.iloc[0, :3].tolist() == [
        "2020-05-06",
        pytest.approx(1 - EPIDEMIC[16] / 1e6),
        pytest.approx((EPIDEMIC[16] - EPIDEMIC[2]) / 1e6),
    ]
    assert list(scdkit.load(out / "proximal.json").fitted_parameters) == ["beta", "gamma"]
    assert "COVID-19 in Utah" in (out / "report.html").read_text(encoding="utf-8")


def test_the_report_draws_the_fitted_solution_with_each_variables_share(confirmed, monkeypatch):
    study = run_study(confirmed, state="Utah", population=10**6, methods=["lifted"], dictionary="reactions+linear")
    assert study.results["lifted"].dictionary == "reactions+linear"
    monkeypatch.setattr(scdkit, "html_report", lambda title, sections: sections)
    for ax, name, data in zip(study.to_html()["Fitted SIR model"][-1].axes, "SIR", study.series.values.T, strict=True):
        share = 1 - np.mean((ax.lines[0].get_ydata() - data) ** 2) / data.var()
        assert share == pytest.approx(study.fit.explained[name], abs=1e-3)
        assert f"{share:.0%} for {name}" in str(study)


def test_the_real_files(shared):
    folder = shared / "data" / "covid"
    confirmed, deaths = folder / "RAW_us_confirmed_cases.csv.zip", folder / "time_series_covid19_deaths_US.csv"
    assert len(sir_series(confirmed, state="Michigan", deaths=deaths).times) == 361
    with pytest.raises(DataError, match="makes S negative"):
        sir_series(confirmed, state="Michigan", population=100_000)
