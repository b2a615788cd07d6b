"""What the bands carry, each against a closed form. The data comes from plain loops, not from scdkit's simulator."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special

import scdkit
from scdkit.forecasting.uncertainty import Uncertainty

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
PLAIN = {"background": "none", "lags": 1, "sensor_error": 0}
FITTED = {"drift": "linear(matrix=[[-0.5]], offset=[0.1])", "fit_drift": True}


@dataclass(frozen=True)
class ToldOnly(scdkit.Solver):
    """Constant noise of these sizes, or of the residuals' own, and no missing physics."""

    sizes: tuple[float, ...] = ()
    weighs_steps = True

    def solve(self, problem):
        sizes = np.array(self.sizes) if self.sizes else problem.residuals.std(axis=0)
        return scdkit.Solution(np.zeros(problem.allowed.shape), intercepts=sizes)

    def solve_drift(self, problem):
        return scdkit.DriftSolution([], np.zeros(problem.allowed.shape))


def autoregression(kept, shocks):
    return signal.lfilter([1], [1, -kept], shocks, axis=0)


def test_a_found_terms_error_grows_with_the_horizon():
    walk = np.random.default_rng(0).normal(1, 1, 600).cumsum()
    result = scdkit.discover(walk, **PLAIN)
    assert result.missing_physics.feature.tolist() == ["1"]
    ends = result.simulate(1200, paths=3000).values[:, -1, 0]
    assert ends.var() == pytest.approx(np.diff(walk).var() * (1200 + 1200**2 / 599), rel=0.15)


def test_so_does_a_told_parameters_and_it_is_saved(tmp_path):
    walk = pd.DataFrame({"x": np.random.default_rng(0).normal(1, 1, 600).cumsum()})
    result = scdkit.discover(walk, drift="equations('dx = c', c=0.5)", fit_drift=True, method=ToldOnly(), **PLAIN)
    forecast = scdkit.load(result.save(tmp_path / "result.json")).simulate(600, paths=1000)
    assert forecast.values[:, -1, 0].var() == pytest.approx(walk.x.diff().var() * (600 + 600**2 / 599), rel=0.2)


@pytest.mark.parametrize("kept", [0.3, 0.9])
def test_bands_from_fifty_rows_hold_the_true_law(kept):
    covered = []
    for rng in np.random.default_rng(0).spawn(30):
        rows = autoregression(kept, rng.normal(size=150))[-50:]
        forecast = scdkit.discover(rows, method=ToldOnly(), **FITTED, **PLAIN).simulate(20, paths=200)
        mean, spread = kept**20 * rows[-1], np.sqrt((1 - kept**40) / (1 - kept**2))
        covered.append(np.ptp(special.ndtr((forecast.quantiles([0.05, 0.95]).iloc[-1].to_numpy() - mean) / spread)))
    assert 0.83 < np.mean(covered) < 0.96


def test_the_start_and_the_readings_have_the_kalman_filters_variances():
    rng = np.random.default_rng(0)
    readings = rng.normal(size=3000).cumsum() + 2 * rng.normal(size=3000)
    result = scdkit.discover(readings, method=ToldOnly((1.0,)), **PLAIN | {"sensor_error": 2.0})
    state, variance = readings[0], 4.0
    for reading in readings[1:]:
        gain = (variance + 1) / (variance + 5)
        state, variance = state + gain * (reading - state), 4 * gain
    states, read = (result.simulate(3, paths=20_000, readings=each).values[:, :, 0] for each in (False, True))
    assert states[:, 0].mean() == pytest.approx(state, abs=0.05)
    np.testing.assert_allclose(states.var(axis=0), variance + np.arange(4), rtol=0.05)
    np.testing.assert_allclose((read - states).var(axis=0), 4, rtol=0.05)


def test_a_wrong_drift_does_not_make_the_last_readings_pass_for_glitches():
    readings = np.arange(500) / 20 + np.random.default_rng(0).normal(size=500)
    result = scdkit.discover(readings, method=ToldOnly((1e-6,)), **PLAIN | {"sensor_error": 1.0})
    assert result.simulate(20, paths=200).values[:, -1].mean() == pytest.approx(26, abs=1)


def test_a_gap_at_the_end_follows_the_physics_and_learns_from_the_other_column():
    step, rng = np.array([[0.98, 0.1], [-0.1, 0.98]]), np.random.default_rng(0)
    rows = [np.array([3.0, 0.0])]
    for shock in 0.1 * rng.normal(size=(1500, 2)):
        rows.append(step @ rows[-1] + shock)
    rows = np.array(rows)
    mean, covariance = rows[-41], np.zeros((2, 2))
    for reading in rows[-40:, 0]:
        mean, covariance = step @ mean, step @ covariance @ step.T + 0.01 * np.eye(2)
        gain = covariance[0] / covariance[0, 0]
        mean, covariance = mean + gain * (reading - mean[0]), covariance - np.outer(gain, covariance[0])
    rows[-40:, 1] = np.nan
    drift = f"linear(matrix={(step - np.eye(2)).tolist()})"
    start = (
        scdkit.discover(rows, drift=drift, method=ToldOnly((0.1, 0.1)), **PLAIN).simulate(0, paths=5000).values[:, 0]
    )
    assert (start[:, 0] == rows[-1, 0]).all()
    assert start[:, 1].mean() == pytest.approx(mean[1], abs=0.3 * np.sqrt(covariance[1, 1]))
    assert start[:, 1].var() == pytest.approx(covariance[1, 1], rel=0.2)


def test_the_predators_missing_tail(shared):
    result = scdkit.discover(shared / "data/faults/tail.csv", drift="lotka_volterra")
    low, high = result.simulate(1, paths=500).quantiles([0.05, 0.95]).loc["predator"].iloc[0]
    assert 0.4 < low < 0.55 < high < 0.7


def test_persistent_residuals_go_on_and_add_up():
    pushes = autoregression(0.9, np.random.default_rng(0).normal(size=4000))
    forecast = scdkit.discover(pushes.cumsum(), method=ToldOnly(), **PLAIN).simulate(30, paths=5000)
    moves, weights = np.diff(forecast.values[:, [0, -1], 0]), (1 - 0.9 ** np.arange(1, 31)) / 0.1
    assert moves.mean() == pytest.approx(0.9 * pushes[-1] * weights[-1], abs=0.1 * np.linalg.norm(weights))
    assert moves.std() == pytest.approx(np.linalg.norm(weights), rel=0.15)
    assert "persist" in str(forecast)


def test_the_rare_jumps_of_a_coarse_sensor_keep_their_variance():
    rng = np.random.default_rng(0)
    jumps = rng.normal(size=4000) * (rng.random(4000) < 0.1)
    result = scdkit.discover(np.column_stack([jumps.cumsum()]), method=ToldOnly(), inputs=False, **PLAIN)
    low, high = result.simulate(200, paths=2000).quantiles([0.05, 0.95]).iloc[-1]
    assert high - low == pytest.approx(2 * 1.645 * np.sqrt(0.1 * 200), rel=0.2)


def test_a_spell_of_volatility_goes_on():
    moves, variances = [], [1.0]
    for shock in np.random.default_rng(0).normal(size=5000):
        moves.append(np.sqrt(variances[-1]) * shock)
        variances.append(0.05 + 0.15 * moves[-1] ** 2 + 0.8 * variances[-1])
    for end in 3000 + np.argsort(variances[3000:])[[20, -20]]:  # a calm day and a wild one
        paths = scdkit.discover(np.cumsum(moves[:end]), method=ToldOnly(), **PLAIN).simulate(1, paths=10_000).values
        assert np.diff(paths[:, :, 0]).var() == pytest.approx(variances[end], rel=0.25)


def test_a_model_fitted_with_no_noise_still_has_the_residuals_it_left():
    walk = np.random.default_rng(0).normal(size=1000).cumsum()
    ends = scdkit.discover(walk, method=ToldOnly((0.0,)), **PLAIN).simulate(25, paths=2000).values[:, -1]
    assert ends.std() == pytest.approx(5, rel=0.1)


def test_a_fit_may_hand_over_the_joint_law_of_its_parameters_and_start():
    walk = pd.DataFrame({"x": np.random.default_rng(0).normal(size=200).cumsum()})
    result = scdkit.discover(walk, drift="equations('dx = c', c=0.0)", method=ToldOnly((1e-6,)), **PLAIN)
    law = Uncertainty.of(np.array([[1, -4], [-4, 25.0]]), {"c": 0.0}, start=np.array([7.0]), filtered=walk.to_numpy())
    paths, steps = replace(result, _uncertainty=law).simulate(8, paths=4000).values[:, :, 0], np.arange(9)
    np.testing.assert_allclose(paths.mean(axis=0), 7, atol=0.2)
    np.testing.assert_allclose(paths.var(axis=0), 25 - 8 * steps + steps**2, rtol=0.08)


def test_the_past_is_checked_under_the_same_holds():
    rng = np.random.default_rng(0)
    pump = np.repeat(rng.normal(size=20), 100).cumsum()
    rows = np.column_stack([pump, np.roll(pump, 1) + rng.normal(size=2000)])[1:]
    result = scdkit.discover(rows, drift="linear(matrix=[[0, 0], [1, -1]])", method=ToldOnly(), **PLAIN)
    coverage = result.simulate(20, paths=50, hold={"x0": pump[-1]}).past_coverage
    assert np.isnan(coverage["x0"])
    assert coverage["x1"] == pytest.approx(0.9, abs=0.09)


def test_the_past_confirms_a_right_model_and_exposes_a_wrong_one():
    rng = np.random.default_rng(0)
    right = scdkit.discover(rng.normal(size=3000).cumsum(), method=ToldOnly(), **PLAIN).simulate(20, paths=50)
    assert right.past_coverage["x0"] == pytest.approx(0.9, abs=0.08)
    assert not right.warnings
    assert right.notes[1].startswith("The model was fitted to those rows, so that check cannot show")
    # Four columns take the same shocks in turn, which none shows alone. Their total spreads twice as far as modelled.
    walk = rng.normal(size=3003).cumsum()
    parts = np.column_stack([walk[delay : delay + 3000] for delay in range(4)])
    rows = np.column_stack([parts, np.roll(parts.sum(axis=1), 1) + rng.normal(size=3000)])[1:]
    drift = f"linear(matrix={[*[[0] * 5] * 4, [1, 1, 1, 1, -1]]})"
    wrong = scdkit.discover(rows, drift=drift, method=ToldOnly(), **PLAIN)
    with pytest.warns(scdkit.ScdkitWarning, match=r"own past: 60 steps ahead, the 90% band held 'x4' \d+% of the time"):
        coverage = wrong.simulate(60, paths=50).past_coverage["x4"]
    assert coverage == pytest.approx(2 * special.ndtr(1.645 / 2) - 1, abs=0.15)
    assert "too short to check 800 steps" in str(wrong.simulate(800, paths=20))
    assert wrong.simulate(60).past_coverage.isna().all()
