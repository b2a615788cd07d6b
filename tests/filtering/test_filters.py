"""Both filters against statsmodels' Kalman smoother."""

from dataclasses import replace

import numpy as np
import pytest
from statsmodels.tsa.statespace.mlemodel import MLEModel

import scdkit
from scdkit.filtering.block import Block, BlockFilter
from scdkit.filtering.columns import ColumnFilter
from scdkit.filtering.residuals import Residuals
from scdkit.model.observation import Observation
from scdkit.model.placement import PlacedDrift
from scdkit.model.sde import SDE

ROWS, DT = 60, 0.5
COUPLED = np.array([[-0.4, 0.3, 0], [-0.6, -0.2, 0], [0, 0.5, -0.8]])
NOISE = np.array([[1.0, 0.3, 0], [0.3, 0.5, 0], [0, 0, 0.2]])


def record(missing):
    rng = np.random.default_rng(0)
    values = 20 + rng.normal(size=(ROWS, 3)).cumsum(axis=0)
    values[1:-1][rng.random((ROWS - 2, 3)) < missing] = np.nan
    return scdkit.Transitions(scdkit.TimeSeries(values, DT * np.arange(ROWS)))


def model_of(matrix, errors, relative=False):
    names = ("x0", "x1", "x2")
    drift = PlacedDrift(scdkit.create("drift", f"linear(matrix={matrix.tolist()})"), names)
    return replace(SDE.of(drift), scheme="euler", observation=Observation(names, np.array(errors), relative))


def reference(steps, model, matrix, noise, priors):
    theirs, errors = MLEModel(steps.series.values.copy(), 3), model.observation.error_variances(steps.filled)
    theirs["design"] = theirs["selection"] = np.eye(3)
    theirs["transition"], theirs["state_cov"] = np.eye(3) + DT * matrix, DT * noise
    theirs["obs_cov"] = np.eye(3)[:, :, None] * errors.T
    theirs.initialize_known(steps.series.values[0].copy(), np.diag(priors))
    theirs.ssm.tolerance = 0
    return theirs.ssm.smooth()


def assert_agrees(ours, theirs, tolerance):
    def close(mine, reference):
        np.testing.assert_allclose(mine, reference, rtol=tolerance, atol=tolerance)

    close(ours.predicted.mean[1:], theirs.predicted_state.T[1:-1])
    close(ours.predicted.variance[1:], np.einsum("iik->ki", theirs.predicted_state_cov)[1:-1])
    close(ours.filtered, theirs.filtered_state.T)
    close(ours.smoothed.mean, theirs.smoothed_state.T)
    close(ours.smoothed.variance, np.einsum("iik->ki", theirs.smoothed_state_cov))
    close(ours.log_likelihood, theirs.llf_obs[1:].sum())


def block_filter(steps, model, noise):
    block = Block(steps, [0, 1, 2], np.ones((3, 3), dtype=bool), model.observation)
    system = block.linearised(model, block.filled, np.zeros(3, dtype=bool))
    return BlockFilter(system, np.broadcast_to(noise, (ROWS, 3, 3)), block.error_variances)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_dense_filter(missing):
    steps, model = record(missing), model_of(COUPLED, [0, 0.7, 1.5])
    ours = block_filter(steps, model, NOISE)
    assert_agrees(ours, reference(steps, model, COUPLED, NOISE, ours.system.block.priors[0]), 1e-6)


@pytest.mark.parametrize("relative", [False, True])
def test_the_tridiagonal_filter(relative):
    matrix, noise = np.diag(COUPLED.diagonal()), NOISE.diagonal()
    steps, model = record(0), model_of(matrix, [0, 0.7, 1.5], relative)
    ours = ColumnFilter(Residuals(steps, model), np.tile(noise, (ROWS, 1)))
    theirs = reference(steps, model, matrix, np.diag(noise), np.full(3, 1e7))
    assert_agrees(ours, theirs, 1e-5)
    np.testing.assert_allclose(ours.innovations[1:], theirs.forecasts_error.T[1:], atol=1e-4)


@pytest.mark.parametrize("dense", [False, True])
def test_scores_and_responses_match_finite_differences(dense):
    matrix, steps = np.diag(COUPLED.diagonal()), record(0.2)

    def filtered(noise, offset=0.0):
        model = model_of(matrix, [0, 0.7, 1.5])
        drift = model.drift.drift.with_options(offset=[offset] * 3)
        model = replace(model, told=PlacedDrift(drift, model.variables))
        if dense:
            return block_filter(steps, model, np.diag(noise))
        return ColumnFilter(Residuals(steps, model), np.tile(noise, (ROWS, 1)))

    base, noise = filtered(NOISE.diagonal()), NOISE.diagonal()
    squares, information = base.noise_scores()
    slopes = (filtered(noise + 1e-6).log_likelihoods - base.log_likelihoods) / 1e-6
    np.testing.assert_allclose((squares - information).sum(axis=0) / 2, slopes, rtol=1e-3)
    moved = base.innovations_if_moved(np.full((ROWS, 3), 0.3 * DT) * (steps.intervals > 0)[:, None])
    np.testing.assert_allclose(moved, filtered(noise, 0.3).innovations, atol=1e-5 if dense else 0.15)
