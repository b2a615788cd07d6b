"""The pieces, against textbook formulas."""

import numpy as np
import pytest
from scipy.signal import lfilter

import scdkit
from scdkit.background.joint_fit import _NormalEquations
from scdkit.background.spectrum import highest_line
from scdkit.model.components import Clock


def clock_of(times):
    return Clock(times, np.zeros(len(times), dtype=np.intp), np.diff(times, append=times[-1]))


def test_a_projection_gives_generalised_least_squares():
    rng, runs = np.random.default_rng(0), np.repeat(np.arange(12), 5)
    control, cause, response = rng.normal(size=(3, 60))
    precisions = rng.uniform(0.5, 2, 60)
    controls = scdkit.Controls(
        regressors=control[None],
        used=np.ones((1, 1), dtype=bool),
        runs=runs,
        level_variances=np.array([0.7]),
        levels=np.zeros((1, 60)),
    )
    x, y = controls.projection(0, precisions).residuals(np.array([cause, response]))
    covariance = np.diag(precisions.mean() / precisions) + 0.7 * (runs[:, None] == runs)
    design = np.column_stack([cause, control, np.ones(60)])
    weighted = np.linalg.solve(covariance, design).T
    assert (x * precisions) @ y / ((x * precisions) @ x) == pytest.approx(
        np.linalg.solve(weighted @ design, weighted @ response)[0]
    )


def test_the_discounted_past_knows_nothing_of_the_present_or_of_another_stretch():
    values, clock = np.random.default_rng(0).normal(size=20), clock_of(np.arange(20.0))
    clock.intervals[9] = 0
    expected = np.concatenate([lfilter([0, 1], [1, -0.6], half) for half in values.reshape(2, 10)])
    assert clock.discounted_past(values, 0.6) == pytest.approx(expected)


def test_woodburys_solution_is_that_of_the_whole_system():
    rng, (p, m, k) = np.random.default_rng(0), (4, 5, 2)
    offered = np.array([rng.permutation(m)[:3] for _ in range(p)])
    gram, lost = np.cov(rng.normal(size=(m, 50))), 0.1 * np.cov(rng.normal(size=(k * m, 50)))
    basis, right, ridges = np.linalg.qr(rng.normal(size=(p, k)))[0], rng.normal(size=(p, m)), rng.random((p, 3))
    spread, places = np.kron(basis, np.eye(m)), (offered + m * np.arange(p)[:, None]).ravel()
    whole = (np.kron(np.eye(p), gram) - spread @ lost @ spread.T)[np.ix_(places, places)] + np.diag(ridges.ravel())
    coefficients, variances = _NormalEquations(offered, gram, basis, lost, right).solve(ridges, with_variances=True)
    assert coefficients.ravel() == pytest.approx(np.linalg.solve(whole, right.ravel()[places]))
    assert variances.ravel() == pytest.approx(np.linalg.inv(whole).diagonal())


def test_a_line_is_found_at_uneven_times_and_a_resonance_is_none():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(1, 2000))
    wave = 0.5 * np.sin(2 * np.pi * times / 31) + rng.normal(size=(1, 2000))
    assert 1 / highest_line(clock_of(times), wave) == pytest.approx(31, rel=0.01)
    ringing = lfilter([1], [1, -2 * 0.98 * np.cos(0.3), 0.98**2], rng.normal(size=(4, 2000)))
    assert highest_line(clock_of(np.arange(2000.0)), ringing) is None
