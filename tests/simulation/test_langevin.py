import numpy as np
import pandas as pd
import pytest

import scdkit


def test_reactions_share_their_shocks_and_give_their_own_edges():
    start = {"x0": [0.5, 0.25, 0.25, 1], "n": 1, "trajectories": 20_000}
    simulation = scdkit.simulate("empty", drift="sir(2, 3)", system_size=100, **start)
    covariance = np.cov(simulation.series.steps().end.T) * 100 / 0.01
    assert covariance[:3, :3] == pytest.approx(np.array([[1, -1, 0], [-1, 4, -3], [0, -3, 3]]) / 4, abs=0.03)
    assert np.argwhere(simulation.adjacency).tolist() == [[0, 0], [0, 1], [1, 0], [1, 1], [2, 1]]


def test_no_species_falls_below_zero():
    values = scdkit.simulate(
        "empty", drift="sir", x0=[0.9, 0.01, 0], system_size=20, dt=0.5, trajectories=9
    ).series.values
    assert values.min() == 0
    assert (values[:, 1] == 0).any()


@pytest.mark.parametrize("case", ["00001", "00007", "00021", "00030", "00031"])
def test_moments_of_the_sbml_test_suites_stochastic_cases(shared, case):
    """The suite's own statistics and ranges, for the cases whose species number more than a few molecules."""
    pytest.importorskip("libsbml")
    folder, paths = shared / "data/sbml/stochastic" / case, 1000
    expected = pd.read_csv(folder / f"{case}-results.csv").iloc[10::10]
    model = f"sbml({str(next(folder.glob('*.xml')))!r})"
    series = scdkit.simulate(
        "empty", drift=model, system_size=1, n=5, dt=10, substeps=100, scheme="rk4", trajectories=paths
    ).series
    for name, values in zip(series.names, series.values.T.reshape(-1, paths, 6)[:, :, 1:], strict=True):
        mean, sd = expected[f"{name}-mean"].to_numpy(), expected[f"{name}-sd"].to_numpy()
        assert np.abs(np.sqrt(paths) * (values.mean(axis=0) - mean) / sd).max() < 3
        assert np.abs(np.sqrt(paths / 2) * (((values - mean) ** 2).mean(axis=0) / sd**2 - 1)).max() < 5


def test_the_dictionary_reactions_means_a_system_of_size_one():
    model = {"graph": "empty", "drift": "sir(0.001, 0.1)", "x0": [900, 100, 0], "n": 5}
    named, sized = scdkit.simulate(dictionary="reactions", **model), scdkit.simulate(system_size=1, **model)
    assert np.array_equal(named.series.values, sized.series.values)
