"""What a reader is told first, in every form that a result takes."""

import html
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import scdkit
from scdkit import Finding
from scdkit.report.facts import edge_table
from scdkit.report.verdict import Verdict

pytestmark = [pytest.mark.usefixtures("without_pictures"), pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")]
PASSED, HEAVY = Finding("scale", True, "The size is right.", {}), Finding("tails", False, "The tails are heavy.", {})
SHORT = [
    Finding(name, True, "Not checked for it: that needs 40 steps.", {}, checked=False) for name in ("tails", "drift")
]


def forms(result):
    return [html.unescape(form).replace("→", "->") for form in (str(result), result._repr_html_(), result.to_html())]


def decaying(shocks):
    """Two decaying columns, of which x drives y with a delay of three rows."""
    values = np.zeros_like(shocks)
    for row in range(4, len(values)):
        values[row] = 0.8 * values[row - 1] + [0, 0.5 * values[row - 4, 0]] + shocks[row]
    return scdkit.TimeSeries(values, 2.0 * np.arange(len(values)), ["x", "y"], time_unit="hours")


@pytest.fixture(scope="module")
def delayed():
    return decaying(np.random.default_rng(0).normal(size=(1500, 2)))


@pytest.mark.parametrize(
    ("findings", "warnings", "verdict"),
    [
        ([PASSED, PASSED], (), "The fit passed all 2 checks, with no warning."),
        ([PASSED, HEAVY], (), "Treat this with care: the checks found heavy tails."),
        ([HEAVY], (HEAVY.message,), "Treat this with care: the checks found heavy tails."),
        ([HEAVY], ("a", "b"), "Treat this with care: the checks found heavy tails; there are 2 warnings."),
        ([PASSED], ("a",), "Treat this with care: there is 1 warning."),
        ([PASSED, *SHORT], (), "2 of 3 checks could not run; the other passed."),
        (SHORT, (), "No check of the fit could run."),
        ([], (), "The fit was not checked."),
    ],
)
def test_the_verdict_comes_first_and_only_a_clean_one_lets_findings_sound_sure(result, findings, warnings, verdict):
    judged = replace(result, warnings=warnings, _diagnose=lambda: findings)
    assert str(judged).splitlines()[1].strip() == verdict
    assert ("noise of x depends on y" in str(judged)) == verdict.startswith("The fit passed")


def test_python_the_notebook_the_page_and_the_command_give_one_verdict(run, tmp_path):
    series = decaying(np.random.default_rng(0).standard_t(3, size=(1500, 2)))
    series.to_frame().to_csv(path := tmp_path / "data.csv")
    result = scdkit.discover(path, sensor_error=0)
    verdict, flags = str(Verdict.of(result)), ("discover", path, "--sensor-error", 0)
    assert "heavy tails" in verdict
    assert json.loads(run(*flags, "--json").stdout)["verdict"] == verdict
    for shown in [*forms(result), run(*flags).stdout]:
        assert shown.index(verdict) < shown.index("The data suggests") < shown.index("The residuals have heavy tails")
        assert "over 95% sure" not in shown


def test_a_fitted_drift_leads_and_checks_that_could_not_run_share_a_line(result):
    fit = {"fitted_parameters": {"k": 0.5}, "explained": {"x": 0.91, "y": 0.95}}
    fitted = replace(result, **fit, _diagnose=lambda: SHORT)
    text, _, page = forms(fitted)
    assert text.startswith(
        "The fitted drift explains 91% of the motion of x and 95% of that of y, with 3 noise edges\n"
    )
    assert page.index("<h2>Physics") < page.index("<h2>Graph")
    for shown in (text, page):
        assert shown.count("Not checked") == 1
        assert "Not checked for heavy tails and unexplained drift: that needs 40 steps." in shown


def test_plain_decay_is_no_headline_and_a_delay_is_in_the_datas_time(delayed):
    result = scdkit.discover(delayed, channel="both")
    assert result.adjacency.to_numpy().sum() == 3
    assert result.missing_physics.lag.max() == 4
    text, _, page = forms(result)
    assert text.startswith("1 drift edge among 2 variables\n")
    for shown in (text, page):
        assert shown.count("x(t - 6 hours)") == 2  # in the table and in the equation
        assert shown.count("plain decay") == 2
    assert " lag " not in text


def test_the_sentence_names_every_drift_edge_that_the_headline_counts():
    values = np.random.default_rng(0).normal(size=(1500, 4))
    for row in range(2, len(values)):
        (x, y, z, w), (older_x, older_y, *_) = values[row - 1], values[row - 2]
        values[row] += [1.2 * x - 0.6 * older_x, 1.1 * y - 0.5 * older_y + 0.5 * x, 0.7 * z, w + 0.5]
    result = scdkit.discover(
        pd.DataFrame(values, columns=list("xyzw")), channel="both", sensor_error=0, background="none"
    )
    found = "the coupling x -> y, the dependence of x and y on their own past, the decay of z, and a constant rate"
    assert str(result).startswith("3 drift edges among 4 variables\n")
    assert f"{found} of change in w." in str(result)


def test_what_the_told_physics_lacks_of_a_variable_with_no_coupling(delayed):
    result = scdkit.discover(delayed, drift='equations("dy = -0.1*y")')
    assert "the coupling x -> y, and the decay of x." in str(result)


@pytest.mark.parametrize("channel", ["noise", "drift", "both"])
def test_a_required_edge_is_never_announced_as_a_finding(delayed, channel):
    result = scdkit.discover(delayed, channel=channel, required=[("y", "x")])
    terms = pd.concat([result.terms, result.missing_physics])
    (term,) = terms[(terms.effect == "x") & (terms.feature == "y")].itertuples()
    for shown in forms(result):
        assert "1 drift edge" in shown
        assert "beside 1 required edge" in shown
        assert "the coupling x -> y" in shown
        assert "y -> x was required. Left to itself, the data does not find it (probability" in shown
        assert f"{term.coefficient:.3g} ± {term.standard_error:.2g} for y" in shown
        assert "required; not found" in shown
        assert "depends on y" not in shown
    (arrow,) = (line for line in result.to_dot().splitlines() if "required=true" in line)
    assert '"y" -> "x"' in arrow
    assert 'score="1"' not in arrow


def test_a_required_edge_that_the_data_bears_out_says_so(delayed):
    text = str(scdkit.discover(delayed, channel="drift", required=[("x", "y")]))
    assert "x -> y was required. Left to itself, the data finds it too (probability over 99%)." in text


def test_a_column_with_no_readings_gets_no_panel(delayed, monkeypatch):
    drawn = []
    for name in ("residuals", "trajectories"):
        plot = getattr(scdkit.plots, name)
        monkeypatch.setattr(scdkit.plots, name, lambda *a, plot=plot, **k: drawn.append(str(k)) or plot(*a, **k))
    page = scdkit.discover(
        scdkit.TimeSeries(np.insert(delayed.values, 2, np.nan, axis=1), names=["x", "y", "hidden"])
    ).to_html()
    assert "among 3 variables" in page
    assert len(drawn) == 4
    assert not any("hidden" in call for call in drawn)


@pytest.mark.parametrize("push", [0.12, 0.8], ids=["doubtful drift", "certain drift"])
def test_an_edge_of_both_kinds_shows_the_probability_of_each(push, tmp_path):
    values = np.random.default_rng(0).normal(size=(600, 2))
    for row in range(1, len(values)):
        x, y = values[row - 1]
        values[row] = values[row] * [1, 1 + 0.09 * x] + [0.8 * x, 0.8 * y + push * x]
    options = {"sensor_error": 0, "background": "none"}
    results = {each: scdkit.discover(values, channel=each, **options) for each in ("noise", "drift", "both")}
    (edge,) = edge_table(results["both"]).query("kind == 'both'").to_dict("records")
    for kind in ("noise", "drift"):
        assert edge[f"as {kind}"] == pytest.approx(results[kind].scores.loc["x1", "x0"], abs=1e-6)
    assert edge["probability"] == pytest.approx(1 - (1 - edge["as drift"]) * (1 - edge["as noise"]))
    assert edge_table(scdkit.load(results["both"].save(tmp_path / "result.json"))).equals(edge_table(results["both"]))
    assert "as noise" not in edge_table(results["drift"])


@pytest.mark.parametrize(
    ("noise_scores", "said"), [(np.full((2, 2), 0.6), "Under 95% sure: x0 -> x1 in the noise"), (None, "")]
)
def test_a_certain_drift_edge_does_not_vouch_for_the_noise_edge_beside_it(noise_scores, said):
    """Files of the earlier formats lack the noise edges' own scores."""
    values = np.random.default_rng(0).normal(size=(600, 2))
    for row in range(1, len(values)):
        x, y = values[row - 1]
        values[row] = values[row] * [1, 1 + 0.25 * x] + [0.5 * x, 0.5 * y + x]
    result = replace(scdkit.discover(values, channel="both"), warnings=(), _diagnose=lambda: [PASSED])
    assert "every edge that was found is over 95% sure" in str(result)
    text = str(replace(result, _noise_scores=noise_scores, _drift_probabilities=np.ones((2, 2))))
    assert said in text
    assert "every edge that was found" not in text
