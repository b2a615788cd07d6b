import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def continuous():
    """Rows of a finely stepped SDE, made without scdkit. `field` and `amplitude` take the state's entries."""

    def sample(field, amplitude, start, names, rows=1500, dt=0.05, correlation=0.0, seed=0, substeps=5):
        h, state, path = dt / substeps, np.array(start, dtype=float), []
        covariance = h * ((1 - correlation) * np.eye(len(names)) + correlation)
        for shocks in np.random.default_rng(seed).multivariate_normal(0 * state, covariance, (rows, substeps)):
            path.append(state)
            for shock in shocks:
                middle = state + h / 2 * np.array(field(*state))
                state = state + h * np.array(field(*middle)) + np.array(amplitude(*state)) * shock
        return pd.DataFrame(path, pd.Index(dt * np.arange(rows), name="time"), names)

    return sample


@pytest.fixture(scope="session")
def mixed(continuous):
    """a sets the size of b's noise, and b pushes c."""
    return continuous(
        lambda a, b, c: [1 - a, -b, 2 * b - c], lambda a, b, c: [0.5, a, 0.5], [1, 0, 0], ["a", "b", "c"], rows=2500
    )


@pytest.fixture(scope="session")
def crossing():
    """A result's edges between different variables, as "ab" for a → b."""
    return lambda result: {cause + effect for cause, effect in result.edges.iloc[:, :2].to_numpy() if cause != effect}
