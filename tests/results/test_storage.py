import json
import pickle
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scdkit

VERSION_1 = Path(__file__).with_name("result_version_1.json")
VERSION_2 = Path(__file__).with_name("result_version_2.json")
VERSION_3 = Path(__file__).with_name("result_version_3.json")


def assert_same(first, second):
    views = ["edges", "terms", "residuals", "amplitudes", "diagnostics", "missing_physics", "reaction_noise"]
    views += ["shock_correlation", "sensor_errors", "steps_used", "background", "drivers"]
    for name in [field.name for field in fields(first) if not field.name.startswith("_")] + views:
        one, other = getattr(first, name), getattr(second, name)
        if isinstance(one, scdkit.TimeSeries):
            np.testing.assert_equal(vars(one), vars(other))
        elif isinstance(one, pd.DataFrame):
            pd.testing.assert_frame_equal(one, other, check_exact=True)
        elif isinstance(one, pd.Series):
            pd.testing.assert_series_equal(one, other, check_exact=True)
        else:
            assert one == other, name
    assert first.equations() == second.equations()


@pytest.mark.parametrize("method", ["lifted", "proximal", "dynotears", "empty"])
def test_a_result_comes_back_whole(tmp_path, method):
    frame = scdkit.simulate("loop", 3, n=200, floor=0.5, names=["α", 'a "b"', "c"]).series.to_frame()
    frame.iloc[50, -1] = np.nan
    result = scdkit.discover(frame, method=method, bootstrap=2)
    assert_same(result, pickle.loads(pickle.dumps(result)))
    assert_same(result, scdkit.load(result.save(tmp_path / "new" / "result.json")))


def test_format_version_1_opens_whole(tmp_path):
    result, stored = scdkit.load(VERSION_1), json.loads(VERSION_1.read_text())
    assert result.edges.to_dict("records") == stored["edges"]
    assert result.series.values[0].tolist() == [1.0, 2.0, 2.0]
    assert result.ambiguities[0].causes == ("b", "twin")
    assert result.fitted_parameters.keys() == {"offset[0]"}
    again = json.loads(result.save(tmp_path / "again.json").read_text())
    for finding in again["diagnostics"]:
        assert finding.pop("checked") != finding["message"].startswith("Not checked")
    assert {key: again[key] for key in stored} == stored | {"format_version": 4}
    assert_same(result, scdkit.load(tmp_path / "again.json"))
    assert result.missing_physics.empty
    assert result.shock_correlation is result.sensor_errors is None


def test_format_version_2_opens_whole_and_forecasts(tmp_path):
    result, stored = scdkit.load(VERSION_2), json.loads(VERSION_2.read_text())
    again = json.loads(result.save(tmp_path / "again.json").read_text())
    assert {key: again[key] for key in stored} == stored | {"format_version": 4}
    assert result.background.empty
    assert {(edge.cause, edge.effect, edge.kind) for edge in result.edges.itertuples()} >= {("rain", "river", "both")}
    start, rates = {"rain": 1.0, "river": 2.0, "1": 1.0}, {"rain": 0.0, "river": -2.0}  # of the told drift
    for term in stored["missing_physics"]:
        rates[term["effect"]] += term["coefficient"] * start[term["feature"]]
    moves = np.asarray(result.simulate(1, [1, 2], paths=20_000))[:, 1].mean(axis=0) - [1, 2]
    assert moves / 0.05 == pytest.approx(list(rates.values()), abs=0.1)


def test_format_version_3_opens_whole_and_forecasts(tmp_path):
    result, stored = scdkit.load(VERSION_3), json.loads(VERSION_3.read_text())
    again = json.loads(result.save(tmp_path / "again.json").read_text())
    assert {key: again[key] for key in stored} == stored | {"format_version": 4}
    assert_same(result, scdkit.load(tmp_path / "again.json"))
    assert result.background.kind.tolist() == ["cycle"]
    # It was made by x += 0.5 * (2 - x) + 0.3 sin(2π t / 8) + noise of 0.1, for t = 0 to 198.
    expected = [result.series.values[-1, 0]]
    for time in range(199, 207):
        expected.append(expected[-1] + 0.5 * (2 - expected[-1]) + 0.3 * np.sin(2 * np.pi * time / 8))
    assert result.simulate(8, paths=400).quantiles([0.5])[0.5].tolist() == pytest.approx(expected, abs=0.1)


@pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
@pytest.mark.parametrize("method", ["lifted", "granger"])
def test_required_edges_are_marked_beside_what_the_data_says(tmp_path, method):
    rows = np.random.default_rng(0).normal(size=(400, 3))
    rows[1:, 1] += rows[:-1, 0]
    options = {"method": method, "channel": "drift"}
    result, free = scdkit.discover(rows, required=[(0, 1), (0, 2)], **options), scdkit.discover(rows, **options)
    required = result.edges.query("required")
    assert required[["cause", "effect", "data_finds"]].to_numpy().tolist() == [["x0", "x1", True], ["x0", "x2", False]]
    assert required.data_score.tolist() == free.scores["x0"][["x1", "x2"]].tolist()
    assert "required" not in free.edges
    assert_same(result, scdkit.load(result.save(tmp_path / "result.json")))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:100], "not JSON"),
        (lambda text: "[]", "not a saved scdkit result"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "Upgrade scdkit"),
        (lambda text: text.replace('"adjacency"', '"lost"'), "damaged"),
    ],
)
def test_other_files_are_refused(tmp_path, change, message):
    (tmp_path / "result.json").write_text(change(VERSION_1.read_text()))
    with pytest.raises(scdkit.DataError, match=message):
        scdkit.load(tmp_path / "result.json")
