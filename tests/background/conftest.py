import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import scdkit

KEPT = 0.8  # of a variable, from one row to the next


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def autoregression():
    """x' = 0.8 x + couplings x + push + size * shock, made without scdkit. Edges are {"ab": weight} for a → b."""

    def sample(rng, names="abcdef", rows=1200, push=0.0, size=1.0, edges=()):
        step = KEPT * np.eye(len(names))
        for (cause, effect), weight in dict(edges).items():
            step[names.index(effect), names.index(cause)] = weight
        moves = push + size * rng.normal(size=(rows, len(names)))
        values = np.zeros_like(moves)
        values[0] = np.linalg.solve(np.eye(len(names)) - step, np.broadcast_to(push, moves.shape)[0])
        values[0] += np.broadcast_to(size, moves.shape)[0] * rng.normal(size=len(names)) / np.sqrt(1 - KEPT**2)
        for row in range(1, rows):
            values[row] = step @ values[row - 1] + moves[row - 1]
        return pd.DataFrame(values, columns=list(names))

    return sample


@pytest.fixture(scope="session")
def hidden():
    """(rows, 1), an autoregression of variance 1."""
    return lambda rng, rows=1200, kept=0.97: lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=rows))[:, None]


@pytest.fixture(scope="session")
def crossing():
    """A result's edges between different variables, as "ab" for a → b."""
    return lambda result: {cause + effect for cause, effect in result.edges.iloc[:, :2].to_numpy() if cause != effect}


@pytest.fixture(scope="session")
def moved():
    """The variables that a result lists under one kind, in one channel."""
    return lambda result, kind, channel="drift": set(
        result.background.query("kind == @kind and channel == @channel").variable
    )


@pytest.fixture(scope="session")
def weather(autoregression, hidden):
    """Hourly dates. A daily cycle moves a, b and c and scales the noise of a; a hidden driver pushes d, e, f and g."""
    rng, hours = np.random.default_rng(0), np.arange(1800)[:, None]
    day, driver = 2 * np.pi * hours / 24, hidden(rng, len(hours))
    push = np.hstack([1.5 * np.sin(day + np.array([0, 1, 2])), driver * [1, -1, 1.5, 1]])
    size = np.exp(0.6 * np.cos(day) * (np.arange(7) == 0))
    frame = autoregression(rng, "abcdefg", len(hours), push, size)
    frame.insert(0, "date", pd.date_range("2024-01-01", periods=len(hours), freq="h"))
    return frame, driver[:, 0], scdkit.discover(frame, channel="both")
