import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import scdkit

FINE = 10


def _path(field, start, noise, rows, dt, rng):
    """Midpoint steps ten times finer than the rows. `field` and `noise` take the state and the row."""
    state, h, states = np.array(start, float), dt / FINE, []
    for row in range(rows):
        states.append(state)
        for shocks in rng.normal(size=(FINE, len(state))):
            middle = state + np.array(field(state, row)) * h / 2
            state = state + np.array(field(middle, row)) * h + np.array(noise(state, row)) * np.sqrt(h) * shocks
    return np.array(states)


def _reverting(rows, rng, kept=0.9):
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=rows))


@pytest.fixture(scope="session")
def path():
    return _path


@pytest.fixture(scope="session")
def reverting():
    return _reverting


@pytest.fixture(scope="session")
def two_stores():
    """A pump fills x, which drains into y. `push` adds to x and `stir` sizes its noise; only y is read."""
    rng, rows = np.random.default_rng(0), 900
    pump = np.repeat(rng.uniform(0, 2, rows // 30), 30)
    push, stir, decoy = _reverting(rows, rng), np.exp(0.6 * _reverting(rows, rng)), _reverting(rows, rng)
    states = _path(
        lambda s, k: [pump[k] + 0.4 * push[k] - 0.5 * s[0], 0.5 * s[0] - 0.2 * s[1]],
        [2, 5],
        lambda s, k: [0.3 * stir[k], 0],
        rows,
        0.5,
        rng,
    )
    columns = {"pump": pump, "push": push, "stir": stir, "decoy": decoy}
    return pd.DataFrame(
        {"t": 0.5 * np.arange(rows), **columns, "y": states[:, 1] + 0.01 * rng.normal(size=rows)}
    ), states


@pytest.fixture(scope="session")
def stores_result(two_stores):
    drift = 'equations("dx = pump - a*x; dy = a*x - b*y", a=1, b=0.1)'
    options = {"fit_drift": True, "channel": "both", "inputs": ["push", "stir", "decoy"], "unmeasured": ["x"]}
    return scdkit.discover(two_stores[0], drift=drift, **options)


@pytest.fixture(scope="session")
def subjects():
    """A dose is absorbed and eliminated, by the closed form. Gives the runs, and each one's two rates."""
    rng, times = np.random.default_rng(0), np.array([0, 0.25, 0.5, 1, 2, 3, 5, 7, 9, 12, 24])
    rates, runs = np.exp(rng.normal(size=(16, 2)) * [0.4, 0.25]) * [1.5, 0.1], []
    for (ka, ke), dose in zip(rates, rng.uniform(3, 6, len(rates)), strict=True):
        level = dose / 0.5 * ka / (ka - ke) * (np.exp(-ke * times) - np.exp(-ka * times))
        runs.append(pd.DataFrame({"t": times, "dose": dose, "conc": level + 0.15 * rng.normal(size=len(times))}))
    return runs, rates
