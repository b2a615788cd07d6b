import json
from dataclasses import asdict, dataclass, field

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import scdkit
from scdkit import Solution, Solver, TimeSeries

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning", "error::RuntimeWarning")
DT, STEPS = 0.05, 1500
DRIFT = "linear([[-1, 0], [0, -1]], [4, 0])"


@dataclass(frozen=True)
class Told(Solver):
    """Knows the answer, so that the checks are tested apart from any estimator."""

    residuals = "euler"
    coefficients: tuple = ((0, 0), (1, 0))
    intercepts: tuple = (1, 0)
    seen: list = field(default_factory=list)

    def solve(self, problem):
        self.seen.append(problem.states)
        return Solution(np.array(self.coefficients, dtype=float), intercepts=np.array(self.intercepts, dtype=float))


def gaussian(seed=1, steps=STEPS):
    return np.random.default_rng(seed).normal(size=steps)


def path(shocks, *, drive=0.0):
    """x0 hovers about 4 with constant noise, and is the amplitude of x1's noise."""
    cause = 4 + lfilter([np.sqrt(DT)], [1, DT - 1], np.append(0, gaussian(0, len(shocks))))
    kicks = cause[:-1] * shocks * np.sqrt(DT) + drive * (cause[:-1] - 4) * DT
    return np.column_stack([cause, lfilter([1], [1, DT - 1], np.append(0, kicks))])


def findings(data, method=None, dt=DT, drift=DRIFT):
    result = scdkit.discover(data, dt=dt, drift=drift, method=method or Told())
    return {finding.check: finding for finding in result.diagnostics}


@pytest.mark.parametrize("method", [Told(), "lifted"], ids=["told", "lifted"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_clean_data_passes_every_check(method, seed):
    found = findings(path(gaussian(seed)), method)
    assert len(found) == 9
    assert [finding.message for finding in found.values() if not finding.ok] == []


FAULTS = {
    "tails": lambda: path(np.random.default_rng(1).standard_t(4, STEPS) / np.sqrt(2)),
    "autocorrelation": lambda: path(lfilter([0.95], [1, -0.3], gaussian())),
    "volatility": lambda: path(gaussian() * np.exp(0.6 * np.sin(np.arange(STEPS) / 40))),
    "observation_noise": lambda: path(gaussian()) + np.outer(gaussian(2, STEPS + 1), [0, 0.5]),
    "drift": lambda: path(gaussian(), drive=10),
    "scale": lambda: path(2 * gaussian()),
}


@pytest.mark.parametrize("check", FAULTS)
def test_a_planted_fault_is_found_in_its_variable_alone(check):
    finding = findings(FAULTS[check]())[check]
    assert not finding.ok
    assert "x1" in finding.message
    assert "x0" not in finding.message


def test_omitted_drift_is_no_fault_once_the_model_holds_it():
    assert findings(FAULTS["drift"](), "lifted")["drift"].ok


def test_a_check_that_could_not_run_says_so():
    found = findings(path(gaussian(steps=20)), "lifted").values()
    assert {finding.status for finding in found} == {"not checked"}
    assert all(finding.ok and finding.message.startswith("Not checked") for finding in found)


def test_only_a_solver_with_settings_is_blamed_for_them():
    class Fixed(Solver):
        def solve(self, problem):
            return Told().solve(problem)

    assert "settings" in findings(FAULTS["scale"]())["scale"].message
    assert not (finding := findings(FAULTS["scale"](), Fixed())["scale"]).ok
    assert "settings" not in finding.message


def test_coarse_sampling():
    assert not findings(path(gaussian(steps=6000))[::20], dt=20 * DT)["sampling"].ok


def test_statistics_match_their_closed_forms():
    noisy = findings(path(gaussian(steps=20_000)) + np.outer(gaussian(2, 20_001), [np.sqrt(DT), 0]))
    assert noisy["observation_noise"].values["x0"] == pytest.approx(-0.95 / (2 + 0.95**2), abs=0.02)
    assert noisy["tails"].values["x1"] == pytest.approx(np.sqrt(2 / np.pi), abs=0.02)
    assert noisy["sampling"].values["x1"] == pytest.approx(np.sqrt(2 * DT), abs=0.03)


def test_no_lag_spans_two_trajectories():
    kicks = np.outer(np.resize([1, -1], 300), [1, 1]) * np.abs(gaussian(steps=300))[:, None]
    single_steps = [np.array([start, start + kick]) for start, kick in zip(path(gaussian()), kicks, strict=False)]
    assert findings(single_steps)["observation_noise"].values == {"x0": 0, "x1": 0}


def test_held_out_steps_are_kept_from_the_refit():
    solver, data = Told(), path(gaussian())
    gain = findings(data, solver)["held_out"].values["x1"]
    everything, part = solver.seen
    assert len(part) == 0.75 * len(everything)
    held, residuals = ~np.isin(everything[:, 0], part[:, 0]), data[:-1, 0] * gaussian()
    fitted, constant = (
        stats.t.logpdf(residuals[held], 8, scale=deviation * np.sqrt(6 / 8)).mean()
        for deviation in (np.abs(everything[held, 0]), np.sqrt(np.mean(residuals[~held] ** 2)))
    )
    assert gain == pytest.approx(fitted - constant)


def test_a_false_edge_loses_on_held_out_steps():
    finding = findings(path(gaussian()), Told(((0, 0.3), (1, 0)), (0, 0)))["held_out"]
    assert not finding.ok
    assert finding.values["x0"] < 0 < finding.values["x1"]


def test_a_failing_refit_is_reported():
    class Fragile(Told):
        def solve(self, problem):
            if self.seen:
                raise ArithmeticError("too few")
            return super().solve(problem)

    assert "refit failed (too few)" in findings(path(gaussian()), Fragile())["held_out"].message


AWKWARD = {
    "short": path(gaussian(steps=10)),
    "constant": np.ones((60, 2)),
    "noiseless": np.exp(-np.outer(np.arange(60), [0.01, 0.02])),
    "mostly unchanged": np.repeat(path(gaussian(steps=4)), 30, axis=0),
    "one jump": np.outer(np.arange(60) > 8, [1.0, 0.0]),
    "huge": path(gaussian(steps=60)) * 1e120,
    "tiny": path(gaussian(steps=60)) * 1e-120,
}


@pytest.mark.parametrize("method", [Told(), Told(((0, 0), (0, 0)), (0, 0)), "lifted"], ids=["told", "none", "lifted"])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_data_gives_findings_that_json_can_hold(case, method):
    found = findings(TimeSeries(AWKWARD[case]), method, None, "zero").values()
    assert {"drift", "sampling"} < {finding.check for finding in found}
    assert "nan" not in json.dumps([asdict(finding) for finding in found], allow_nan=False)


@pytest.mark.parametrize(("fault", "expected"), [("tails", []), ("observation_noise", ["Observation"])])
def test_only_faults_of_measurement_become_cautions(fault, expected):
    result = scdkit.discover(FAULTS[fault](), dt=DT, drift=DRIFT, method=Told())
    assert [caution.split()[0] for caution in result.warnings] == expected


def test_heavy_tails_are_told_as_the_share_of_the_variance_in_the_largest_shocks():
    shocks = np.random.default_rng(0).standard_t(3, STEPS)
    share = np.sort(shocks**2)[-STEPS // 20 :].sum() / (shocks**2).sum()
    result = scdkit.discover(path(shocks), dt=DT, drift=DRIFT, method=Told(), sensor_error=0, background="none")
    assert f"the largest 5% make up {share:.0%} of the variance of x1, where Gaussian noise gives 28%" in str(result)
