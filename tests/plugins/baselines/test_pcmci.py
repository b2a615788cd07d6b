from unittest.mock import patch

import numpy as np
import pytest
from scipy.stats import false_discovery_control

import scdkit
from scdkit.metrics import shd

pytest.importorskip("tigramite")


@pytest.mark.parametrize(
    "spec", ["pcmci(alpha=0.001)", "pcmci(test='robust_parcorr', lags=2, alpha=0.001)", "pcmci_plus(alpha=0.001)"]
)
def test_the_one_edge_of_a_var_is_found_the_right_way_round(var_runs, crossing, spec):
    result = scdkit.discover(var_runs, method=spec)
    assert crossing(result) == {("x0", "x2")}
    assert result.scores.loc["x2", "x0"] > 3 * result.scores.loc["x0", "x2"]


def test_lpcmci_gives_tigramites_links_and_can_drop_the_undecided():
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.lpcmci import LPCMCI

    values = np.random.default_rng(0).normal(size=(1000, 5))
    for row in range(1, len(values)):  # x0 → x1, and the last column, which is hidden, acts on x2 and x3
        before = values[row - 1]
        values[row] += 0.5 * before * [1, 1, 1, 1, 0] + [0, 0.7 * before[0], before[4], before[4], 0]
    marks = LPCMCI(DataFrame(values[:, :4].copy()), ParCorr()).run_lpcmci(tau_max=1, pc_alpha=0.01)["graph"]
    ours = scdkit.discover(values[:, :4], method="lpcmci(alpha=0.01)").adjacency
    np.testing.assert_array_equal(ours, np.isin(marks, ["-->", "o->", "o-o", "x-x"]).any(axis=2).T)
    assert ours.loc["x1", "x0"]
    strict = scdkit.discover(values[:, :4], method="lpcmci(alpha=0.01, unoriented='drop')").adjacency
    assert not strict.loc["x2", "x3"]
    assert not strict.loc["x3", "x2"]


def test_several_trajectories_give_tigramites_own_statistics(var_runs):
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    data = DataFrame({index: run.copy() for index, run in enumerate(var_runs)}, analysis_mode="multiple")
    theirs = PCMCI(data, ParCorr()).run_pcmci(tau_min=1, tau_max=1)
    ours = scdkit.discover(var_runs, method="pcmci(contemporaneous=False)")
    np.testing.assert_allclose(ours.scores, np.abs(theirs["val_matrix"][:, :, 1]).T)
    np.testing.assert_array_equal(ours.adjacency, theirs["graph"][:, :, 1].T == "-->")


def test_no_lag_spans_absent_rows(var_runs):
    values = np.concatenate(var_runs)
    times = np.concatenate([10_000 * index + np.arange(len(run)) for index, run in enumerate(var_runs)])
    broken = scdkit.discover(scdkit.TimeSeries(values, times), method="pcmci")
    np.testing.assert_allclose(broken.scores, scdkit.discover(var_runs, method="pcmci").scores)


def test_fdr_keeps_the_links_that_benjamini_and_hochberg_keep():
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    values = np.random.default_rng(0).normal(size=(100, 3))
    values[1:, 2] += values[:-1, 0]
    p_values = PCMCI(DataFrame(values), ParCorr()).run_pcmci(tau_min=1, tau_max=1)["p_matrix"][:, :, 1].T
    expected = false_discovery_control(p_values, axis=None).reshape(3, 3) <= 0.3
    assert 0 < expected.sum() < (p_values <= 0.3).sum()
    found = scdkit.discover(values, method="pcmci(contemporaneous=False, alpha=0.3, fdr=True)")
    np.testing.assert_array_equal(found.adjacency, expected)


def test_the_limits_and_the_collider_rule_reach_tigramite_under_their_own_names(var_runs):
    from tigramite.pcmci import PCMCI

    with patch.object(PCMCI, "run_pcmciplus", autospec=True, side_effect=PCMCI.run_pcmciplus) as run:
        spec = "pcmci_plus(max_conds_dim=1, max_conds_py=2, max_conds_px=3, collider_rule='conservative')"
        scdkit.discover(var_runs, method=spec)
    expected = {"max_conds_dim": 1, "max_conds_py": 2, "max_conds_px": 3, "contemp_collider_rule": "conservative"}
    assert expected.items() <= run.call_args.kwargs.items()


def test_lag_zero_marks(crossing):
    """In the collider x0 → x2 ← x1, PCMCI+ orients both links and PCMCI neither."""
    values = np.random.default_rng(0).normal(size=(600, 3))
    values[:, 2] += values[:, 0] + values[:, 1]
    forwards = {("x0", "x2"), ("x1", "x2")}
    assert crossing(scdkit.discover(values, method="pcmci_plus(alpha=0.001)")) == forwards
    assert crossing(scdkit.discover(values, method="pcmci(alpha=0.001)")) == forwards | {("x2", "x0"), ("x2", "x1")}
    assert not crossing(scdkit.discover(values, method="pcmci(alpha=0.001, unoriented='drop')"))


def test_pcmci_variance_finds_noise_edges_that_pcmci_does_not():
    systems = [scdkit.simulate("loop", 4, trajectories=2, seed=seed) for seed in range(3)]

    def errors(method):
        return np.mean([shd(scdkit.discover(system, method=method).adjacency, system.adjacency) for system in systems])

    assert errors("pcmci_variance") < errors("empty") / 2 < errors("pcmci")


def test_too_many_lags_are_refused(var_runs):
    with pytest.raises(scdkit.DataError, match="lags=200"):
        scdkit.discover(var_runs, method="pcmci(lags=200)")


@pytest.mark.parametrize("test", ["parcorr", "robust_parcorr"])
def test_missing_cells_are_dropped_test_by_test_as_tigramite_drops_them(var_runs, test):
    from tigramite.data_processing import DataFrame
    from tigramite.pcmci import PCMCI

    from scdkit_pcmci.bridge import independence_test

    values, context = var_runs[0].copy(), scdkit.Context(seed=0, n_jobs=1, residuals=None)
    rows = np.arange(len(values))
    values[rows[::2], np.random.default_rng(0).integers(3, size=175)] = np.nan  # no two complete rows in a row
    frame = DataFrame(np.nan_to_num(values, nan=999.0), missing_flag=999.0)
    theirs = PCMCI(frame, independence_test(test, context, 0)).run_pcmci(tau_min=1, tau_max=1)
    ours = scdkit.create("method", f"pcmci({test!r}, contemporaneous=False)").fit(scdkit.TimeSeries(values), context)
    np.testing.assert_allclose(ours.scores, np.abs(theirs["val_matrix"][:, :, 1]).T)
    assert ours.selected[2, 0]


def test_columns_that_are_never_recorded_together_are_refused(var_runs):
    values = var_runs[0].copy()
    values[:200, 0] = values[190:, 1] = np.nan
    with pytest.raises(scdkit.DataError, match="no answer"):
        scdkit.create("method", "pcmci").fit(
            scdkit.TimeSeries(values), scdkit.Context(seed=0, n_jobs=1, residuals=None)
        )
