import html

import numpy as np
import pandas as pd
import pytest

import scdkit
from scdkit.comparison.rank import rank
from scdkit.comparison.summarising.ranking import conclusion

pytestmark = pytest.mark.usefixtures("without_pictures", "kept_workers")
TRUE = "equations('dx = a*x - b*x*y; dy = c*x*y - d*y', a=1, b=1, c=1, d=1)"
SAME = "equations('dx = x*(a - b*y); dy = y*(c*x - d)', a=0.5, b=0.5, c=0.5, d=0.5)"
WRONG = "equations('dx = a*x - b*y; dy = c*x - d*y', a=1, b=1, c=1, d=1)"


@pytest.fixture(scope="module")
def predation():
    """Not from our simulator: 20 small steps between rows."""
    rng, state, rows = np.random.default_rng(0), np.array([3.0, 1.0]), []
    for step in range(20 * 160):
        if step % 20 == 0:
            rows.append(state)
        x, y = state
        state = state + 0.005 * np.array([1.1 * x - 0.9 * x * y, 0.5 * x * y - 0.8 * y])
        state = state + 0.05 * np.sqrt(0.005) * rng.normal(size=2)
    return pd.DataFrame(rows, columns=["x", "y"])


def test_the_true_prior_wins_and_its_twin_cannot_be_told_from_it(predation, tmp_path):
    table = rank(predation, ["zero", WRONG, TRUE, SAME], dt=0.1, out=tmp_path, n_jobs=1)
    assert set(table.drift[:2]) == {TRUE, SAME}
    assert list(table.verdict) == ["best", "not separable from the best", "worse", "worse"]
    assert "cannot separate" in conclusion(table)
    ideal = -np.log(2 * np.pi * np.e * 0.05**2 * 0.1)  # of two independent Gaussian steps
    assert table.held_out_physics[0] == pytest.approx(ideal, abs=0.25)
    zero = table.set_index("drift").loc["zero"]
    assert zero.held_out > zero.held_out_physics + 1  # the missing physics makes up for it

    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    places = [page.index(conclusion(table)), *(page.index(f"<td>{drift}</td>") for drift in table.drift)]
    assert places == sorted(places)
    assert f"{zero.held_out_physics_difference:.3f} ± {zero.held_out_physics_se:.3f}" in page
    assert (page.count("<img"), "SHD" in page) == (1, False)

    summary = scdkit.summarize(pd.read_csv(tmp_path / "runs.csv")).set_index("drift").loc[table.drift]
    np.testing.assert_allclose(summary.held_out_physics_se, table.held_out_physics_se)
    np.testing.assert_allclose(summary.held_out_mean, table.held_out)
    assert set(pd.read_csv(tmp_path / "paired.csv").metric) == {"held_out", "held_out_physics"}
    pd.testing.assert_frame_equal(rank(predation, ["zero", WRONG, TRUE, SAME], dt=0.1, out=tmp_path), table)


def test_data_too_short_to_hold_out_keeps_its_graph(predation):
    scenario = {"data": predation[:13], "dt": 0.1, "truth": []}
    with pytest.warns(scdkit.ScdkitWarning, match="1 run got no held-out score.*Too few steps"):
        runs = scdkit.compare(scenarios=scenario, methods=["lifted", "empty"], seeds=1, n_jobs=1)
    assert list(runs.status) == ["ok", "ok"]
    assert runs.shd.notna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"drifts": "zero"}, "two or more"), ({"drifts": ["zero", TRUE], "method": "granger"}, "baseline")],
)
def test_what_cannot_be_ranked_is_refused(predation, options, message):
    with pytest.raises(scdkit.OptionError, match=message):
        rank(predation, **options, dt=0.1)
