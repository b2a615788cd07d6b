"""How often 90% intervals ten steps ahead hold the truth. It prints the tables in docs/forecasting.md.

Give the path of a file with the columns date, log_sp500 and vix to have that scored too.
"""

import sys
from functools import partial

import numpy as np
from systems import coupled, seeds, table

import scdkit

AHEAD, PATHS, LEVELS = 10, 400, (0.05, 0.95)
FITTED_ROWS, ROWS = 2000, 2500


def intervals(result, rows, origins):
    """(origins, 2, variables). Each forecast sees the rows up to its origin, and the model sees none of them."""
    draws = (result.simulate(AHEAD, rows[max(k - 10, 0) : k + 1], PATHS, seed=k) for k in origins)
    return np.array([np.quantile(np.asarray(draw)[:, -1], LEVELS, axis=0) for draw in draws])


def covered(bounds, truth):
    return (bounds[:, 0] <= truth) & (truth <= bounds[:, 1])


def reverting(seed, graph="sparse", p=5, **options):
    drift = f"linear(matrix={(-np.eye(p)).tolist()}, offset={[1.0] * p})"
    return scdkit.simulate(graph, p, drift=drift, n=ROWS, dt=0.05, substeps=5, floor=0.1, seed=seed, **options)


def lorenz(seed):
    noise = {"x": {"y": 0.15}, "y": {"z": 0.1}, "z": {"1": 2.0}}
    return scdkit.simulate(drift="lorenz", p=3, coefficients=noise, n=ROWS, substeps=4, scheme="rk4", seed=seed)


SYSTEMS = {
    "noise edges, drift told": (reverting, True),
    "noise edges, nothing told": (reverting, False),
    "drift edges and correlated shocks, nothing told": (partial(coupled, 5, n=ROWS, correlation=0.5), False),
    "Lorenz with noise edges, told": (lorenz, True),
    "Lorenz with noise edges, nothing told": (lorenz, False),
}


def simulations():
    row, origins = table("system", "covered"), np.arange(FITTED_ROWS, ROWS - AHEAD, 2 * AHEAD)
    for name, (make, told) in SYSTEMS.items():
        hits = []
        for system in map(make, seeds(10)):
            rows, times = system.series.values, system.series.times
            result = scdkit.discover(rows[:FITTED_ROWS], times[:FITTED_ROWS], drift=system.drift if told else "zero")
            hits.append(covered(intervals(result, rows, origins), rows[origins + AHEAD]))
        row(name, f"{np.mean(hits):.1%}")


def market(path):
    data = scdkit.read(path, dt=1).to_frame()
    cut, rows, names = len(data) * 4 // 5, data.to_numpy(), list(data.columns)
    origins, index = np.arange(cut, len(data) - AHEAD, 2), names.index("log_sp500")
    truth, calm = rows[origins + AHEAD], data.vix.to_numpy()[origins] < data.vix[cut:].median()
    row = table("noise", "log_sp500", "on calm days", "on the others", "mean width", "vix")
    for name, forbidden in {"fitted": [], "constant": [(cause, effect) for cause in names for effect in names]}.items():
        bounds = intervals(scdkit.discover(data[:cut], forbidden=forbidden), rows, origins)
        hits, width = covered(bounds, truth), np.mean(bounds[:, 1, index] - bounds[:, 0, index])
        shares = (f"{part.mean():.1%}" for part in (hits[:, index], hits[calm, index], hits[~calm, index]))
        row(name, *shares, f"{width:.3f}", f"{hits[:, names.index('vix')].mean():.1%}")


if __name__ == "__main__":
    simulations()
    for path in sys.argv[1:]:
        market(path)
