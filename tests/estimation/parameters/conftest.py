import numpy as np
import pytest


@pytest.fixture(scope="session")
def reverting():
    """Draws exact paths of `dx = -x dt + dW` at steps of 0.2, one in each column."""
    from scipy.signal import lfilter

    def draw(rows, columns, seed=0, correlation=0.0):
        rng, kept = np.random.default_rng(seed), np.exp(-0.2)
        shocks = np.sqrt(1 - correlation) * rng.normal(size=(rows, columns))
        shocks += np.sqrt(correlation) * rng.normal(size=(rows, 1))
        return lfilter([np.sqrt((1 - kept**2) / 2)], [1, -kept], shocks, axis=0)

    return draw
