import numpy as np
import pytest


@pytest.fixture(scope="session")
def var_runs():
    """Two runs of unequal length from a VAR whose one edge is x0 → x2, with weight 0.7."""
    rng, runs = np.random.default_rng(0), []
    for length in (350, 250):
        values = rng.normal(size=(length, 3))
        for row in range(1, length):
            values[row] += 0.3 * values[row - 1] + [0, 0, 0.7 * values[row - 1, 0]]
        runs.append(values)
    return runs


@pytest.fixture(scope="session")
def crossing():
    """A result's (cause, effect) pairs, without self-loops."""
    return lambda result: {(cause, effect) for cause, effect in result.to_networkx().edges if cause != effect}
