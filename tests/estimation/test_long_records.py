"""What spares memory and time on a long record changes no result."""

from dataclasses import replace

import numpy as np
import pytest

import scdkit
from scdkit import arrays
from scdkit.filtering.residuals import Residuals
from scdkit.model.local import neighbours_mean
from scdkit.series.transitions import Transitions
from scdkit_solvers.missing_physics import columns

pytestmark = pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")


@pytest.mark.parametrize("faults", [{}, {"missing": 0.1, "sensor_error": 0.2}], ids=["exact", "measured"])
def test_the_size_of_a_block_changes_nothing(monkeypatch, faults):
    options = {"drift_graph": "sparse", "floor": 0.5, "dt": 0.2, "background": "cycles"}
    data = scdkit.simulate("loop", 5, n=600, **options, **faults)
    whole = scdkit.discover(data, channel="both")
    for module in (arrays, columns):
        monkeypatch.setattr(module, "_BLOCK_VALUES", 1500)
    pieces = scdkit.discover(data, channel="both")
    assert "cycle" in set(whole.background.kind)
    assert pieces.adjacency.equals(whole.adjacency)
    assert pieces.scores.to_numpy() == pytest.approx(whole.scores.to_numpy(), abs=1e-6)
    assert pieces.weights.to_numpy() == pytest.approx(whole.weights.to_numpy(), rel=1e-6)


def test_one_variables_noise_is_its_column_of_all():
    data = scdkit.simulate("loop", 3, drift="sir", system_size=1000, x0=[0.9, 0.1, 0.01], dt=0.05)
    model, series = scdkit.discover(data, drift=data.drift, dictionary="linear+reactions")._model, data.series
    assert model.noise.reactions
    assert any(term.causes for term in model.noise.amplitude.terms)
    each = [model.deviations_of(column, series.times, series.values) for column in range(3)]
    assert np.transpose(each) == pytest.approx(model.deviations(series.times, series.values))


def test_the_transition_across_some_steps_is_the_exact_decay_over_their_durations():
    data = scdkit.simulate("empty", 1, drift="linear(matrix=[[-2]])", floor=0.3, n=200, dt=0.05, missing=0.3)
    model, transitions = scdkit.discover(data, drift=data.drift)._model, Transitions(data.series)
    told = replace(model, missing=model.missing.with_terms(()), scheme="rk4", background=None)
    starts = np.flatnonzero(transitions.usable[:, 0])[[3, 4, 9, 30, 31, 32, 70, 100]]
    durations = transitions.durations[starts, 0]
    assert np.ptp(durations) > 0.04
    assert Residuals(transitions, told).transition_from(0, starts) == pytest.approx(np.exp(-2 * durations), rel=1e-5)


@pytest.mark.parametrize("count", [1, 3, 8, 30])
def test_the_neighbours_mean_leaves_out_the_nearest(count):
    values, distances = np.random.default_rng(0).normal(size=count), np.abs(np.subtract.outer(*[range(count)] * 2))
    neighbours = (distances > 1) & (distances <= 5)
    assert neighbours_mean(values, 5) == pytest.approx(neighbours @ values / np.maximum(neighbours.sum(axis=1), 1))
