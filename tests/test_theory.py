import math

import numpy as np
import pytest

from scdkit import OptionError, theory


def test_lyapunov_margin_by_hand():
    drift, noise = np.diag([-1, -3]), [[0, 1], [0.5, 0]]
    assert theory.lyapunov_margin(drift, noise) == pytest.approx(2 - 1.25)
    assert theory.lyapunov_margin(drift, noise, growth=(2, -1)) == pytest.approx(2 - 5)


def test_lyapunov_margin_certifies_a_drift_with_transient_growth_and_stays_valid():
    drift, noise = np.array([[-1, 4], [0, -1]]), np.eye(2) * 0.05
    margin = theory.lyapunov_margin(drift, noise)
    times = np.linspace(0, 40, 400)
    norms = np.exp(-times) * (2 * times + np.hypot(2 * times, 1))  # of exp(Bt), for this Jordan block
    tightest = max(-2 * w - 0.005 * (norms * np.exp(-w * times)).max() ** 2 for w in np.linspace(-0.95, -0.05, 91))
    assert 0 < margin <= tightest


def test_lyapunov_equation_by_hand():
    # -2a + b = -1 and -6b + a/4 = -1
    assert theory.solve_lyapunov(np.diag([-1, -3]), [[0, 1], [0.5, 0]]) == pytest.approx(np.diag([28 / 47, 9 / 47]))


def test_lyapunov_equation_holds_for_a_full_system():
    drift, noise = np.random.default_rng(0).normal(0, 0.4, (2, 4, 4))
    drift -= 3 * np.eye(4)
    right_side = -np.eye(4) - 0.2
    sigma = theory.solve_lyapunov(drift, noise, right_side)
    channels = [np.outer(unit, row) for unit, row in zip(np.eye(4), noise, strict=True)]
    assert drift @ sigma + sigma @ drift.T + sum(g @ sigma @ g.T for g in channels) == pytest.approx(right_side)


def test_the_condition_is_sufficient_but_not_necessary():
    assert theory.lyapunov_margin(-np.eye(3), np.eye(3)) == pytest.approx(-1)
    assert theory.solve_lyapunov(-np.eye(3), np.eye(3)) == pytest.approx(np.eye(3))
    for drift, noise in ((-1, 1.5), (1, 0)):
        with pytest.raises(OptionError, match="do not decay"):
            theory.solve_lyapunov(drift, noise)


def test_incoherence_by_hand():
    # The curvatures (2z⁴ - z² + 1) / (z² + 1)³ are 1/4 and 29/125, so Q is 1.178 on the parent and -0.214 beside it.
    assert theory.incoherence([[1, 1], [2, -1]], [1, 0], c=1) == pytest.approx(1 - 0.214 / 1.178)
    assert theory.incoherence([[1, 2], [2, 4]], [1, 0], c=1) == pytest.approx(-1)
    assert theory.incoherence([[1, 2, 0], [2, 4, 1]], [1, 1, 0], c=1) == -math.inf
    assert theory.incoherence([[1, 2]], [0, 0], c=1) == 1


def test_incoherence_uses_the_hessian_of_the_loss():
    rng, theta, nudges = np.random.default_rng(0), np.array([1, -0.5, 0, 0]), 1e-4 * np.eye(4)
    features = rng.normal(1, 1, (200, 4))
    residuals = features @ theta * rng.normal(size=200)

    def loss(step):
        variance = (features @ (theta + step)) ** 2 + 0.5
        return np.mean(np.log(variance) + residuals**2 / variance)

    q = np.array([[loss(a + b) - loss(a - b) - loss(b - a) + loss(-a - b) for a in nudges] for b in nudges])
    expected = 1 - np.linalg.norm(q[2:, :2] @ np.linalg.inv(q[:2, :2]), np.inf)
    assert theory.incoherence(features, theta, c=0.5, residuals=residuals) == pytest.approx(expected, abs=1e-4)


def test_penalty_by_hand():
    known = {"n": 200, "p": 10, "alpha": 0.5, "state_bound": 3, "c": 4}
    assert theory.minimum_penalty(**known) == pytest.approx(12 * 12 * math.sqrt(2 * math.log(10) / 200))
    peak = 3 * math.sqrt(3) / 8
    score = (peak + 1) * 1.5 + peak * 3 / 8 * 9 + 3 / 4 * 3  # δ √dt = 3
    assert theory.minimum_penalty(**known, drift_error=-6, dt=0.25, constant=1) == pytest.approx(
        12 * score * math.sqrt(math.log(10) / 200)
    )


def test_sample_size_and_signal_by_hand():
    assert theory.minimum_sample_size(p=100, parents=3, constant=2) == 249  # 54 × 4.605
    assert theory.minimum_signal(penalty=0.1, parents=4, curvature=2.64, slack=0.01) == pytest.approx(0.3)
    assert theory.minimum_signal(penalty=0.1, parents=4, curvature=0.5, slack=0.01) == math.inf


@pytest.mark.parametrize(("residual_bound", "expected"), [(0.1, 10), (40, 10 * (1609**0.5 - 40))])
def test_misspecification_tolerance_by_hand(residual_bound, expected):
    bounds = {"state_bound": 2, "coefficient_bound": 0.5, "residual_bound": residual_bound}
    assert theory.misspecification_tolerance(c=18, dt=0.01, **bounds) == pytest.approx(expected)
    with pytest.raises(OptionError, match="needs c ≥ 9 B² K² = 9"):
        theory.misspecification_tolerance(c=8, dt=0.01, **bounds)


def feasible(signal, state_bound):
    """The constants make the requirement `signal > c + 6 / √c`."""
    bound = 6 * 16 * math.sqrt(3) / 9 / state_bound
    return theory.stabilization_range(
        [0, signal], penalty=1, state_bound=state_bound, gram_eigenvalue=54, inverse_hessian_bound=bound
    )


def test_stabilization_range_by_hand():
    found = feasible(7, 0.01)
    assert (found.low, found.high, found.optimal) == pytest.approx((1, 4, 3 ** (2 / 3)))
    found = feasible(-7, math.sqrt(3) / 21)  # c may not be below 3, which is past the unconstrained optimum
    assert (found.low, found.high, found.optimal) == pytest.approx((3, 4, 3))
    assert feasible(6, 0.01) is None
    assert feasible(7, 1) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.lyapunov_margin(np.eye(2), np.eye(3)), "square and of one size"),
        (lambda: theory.lyapunov_margin([[np.nan]], [[1]]), "finite"),
        (lambda: theory.lyapunov_margin(-1, 1, growth=(0.5, -1)), "at least 1"),
        (lambda: theory.incoherence([[1, 2]], [1], c=1), "coefficients"),
        (lambda: theory.incoherence([[1, 2]], [1, 0], c=0), "c must be a positive"),
        (lambda: theory.minimum_penalty(n=9, p=2, alpha=-1, state_bound=1, c=1), "alpha"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(OptionError, match=message):
        call()
