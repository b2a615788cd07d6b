"""How often 90% bands hold the truth: on simulations, or on the real records in a folder laid out as in `RECORDS`."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal
from scipy.integrate import solve_ivp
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


def mean_and_error(shares):
    return f"{np.mean(shares):.0%} ± {100 * np.std(shares, ddof=1) / np.sqrt(len(shares)):.0f}"


def reverting(seed, graph="sparse", p=5, **options):
    drift = f"linear(matrix={(-np.eye(p)).tolist()}, offset={[1.0] * p})"
    return scdkit.simulate(graph, p, drift=drift, n=ROWS, dt=0.05, substeps=5, floor=0.1, seed=seed, **options)


def lorenz(seed):
    noise = {"x": {"y": 0.15}, "y": {"z": 0.1}, "z": {"1": 2.0}}
    return scdkit.simulate(drift="lorenz", p=3, coefficients=noise, n=ROWS, substeps=4, scheme="rk4", seed=seed)


SYSTEMS = {
    "noise edges, drift told": (reverting, True),
    "drift edges, correlated shocks": (partial(coupled, 5, n=ROWS, correlation=0.5), False),
    "Lorenz with noise edges": (lorenz, False),
}


def simulations(row):
    origins = np.arange(FITTED_ROWS, ROWS - AHEAD, 2 * AHEAD)
    for name, (make, told) in SYSTEMS.items():
        shares = []
        for system in map(make, seeds(10)):
            rows, times = system.series.values, system.series.times
            result = scdkit.discover(rows[:FITTED_ROWS], times[:FITTED_ROWS], drift=system.drift if told else "zero")
            shares.append(covered(intervals(result, rows, origins), rows[origins + AHEAD]).mean())
        row(name, mean_and_error(shares))


def autoregression(kept, rng, rows=70):
    return signal.lfilter([1], [1, -kept], rng.normal(size=rows + 200))[200:, None]


def garch(rng):
    moves, variance = [], 1.0
    for shock in rng.standard_t(6, 1020) / np.sqrt(1.5):
        moves.append(np.sqrt(variance) * shock)
        variance = 0.03 + 0.12 * moves[-1] ** 2 + 0.85 * variance
    return np.cumsum(moves)[:, None]


def arrivals(rng):
    counts = [3]
    for _ in range(319):
        counts.append(rng.binomial(counts[-1], 0.8) + rng.poisson(0.6))
    return np.array(counts, dtype=float)[:, None]


def measured_cycles(rng):
    def rates(_, x):
        return [x[0] * (1.5 - x[1]), x[1] * (x[0] - 3)]

    states = solve_ivp(rates, (0, 22), [4, rng.uniform(2, 3)], t_eval=0.1 * np.arange(220), rtol=1e-9).y.T
    return states + 0.1 * rng.normal(size=states.shape)


FITTED = {"drift": "linear(matrix=[[-0.5]], offset=[0.1])", "fit_drift": True}
CYCLES = {"drift": "lotka_volterra", "fit_drift": True, "dt": 0.1}
OTHERS = {  # how the rows are made, how they are fitted, and how many of the last column's last cells are missing
    "50 rows of an autoregression of 0.9, drift fitted": (partial(autoregression, 0.9), FITTED, 0),
    "1,000 rows of a GARCH walk": (garch, {}, 0),
    "300 counts of mean 3": (arrivals, {}, 0),
    "200 noisy readings of predator-prey cycles, drift fitted": (measured_cycles, CYCLES, 0),
    "the same, the predator's last 30 cells missing": (measured_cycles, CYCLES, 30),
}


def bands(result, later):
    """(steps, variables that are no inputs): whether each later reading is in its band, and the band's width."""
    hold = {name: later[name].ffill().bfill().to_numpy() for name in result.inputs}
    forecast = result.simulate(len(later) - 1, paths=PATHS, hold=hold, readings=True)
    names, quantiles = [name for name in result.variables if name not in hold], forecast.quantiles(LEVELS)
    low, high = (np.array([quantiles.loc[name][level] for name in names]).T[1:] for level in LEVELS)
    truth = later[names].to_numpy()[1:]
    hits = np.where(np.isnan(truth), np.nan, (low <= truth) & (truth <= high))
    return pd.DataFrame(hits, columns=names), pd.DataFrame(high - low, columns=names), forecast


def other_simulations(row):
    for name, (make, options, missing) in OTHERS.items():
        shares = []
        for rows in (make(np.random.default_rng(seed)) for seed in seeds(40)):
            known = rows[:-20].copy()
            known[len(known) - missing :, -1] = np.nan
            result = scdkit.discover(known, **options)
            shares.append(bands(result, pd.DataFrame(rows[-21:], columns=result.variables))[0].mean(axis=None))
        row(name, mean_and_error(shares))


RECORDS = {  # the file, the columns, the inputs, and whether the rows are equal steps
    "two heaters": ("systems/tclab/data.csv", ["T1", "T2"], ["Q1", "Q2"], False),
    "gas furnace": ("systems/furnace/data.csv", ["co2"], ["gas"], False),
    "pendulum": ("systems/pendulum/data.csv", ["theta"], [], False),
    "two tanks": ("systems/tanks/data.csv", ["y"], ["u"], False),
    "building": ("systems/building/data.csv", ["Ti"], ["Ta", "Ph"], False),
    "river basin": ("systems/camels/data.csv", ["flow"], ["rain", "temp"], False),
    "solar panel": ("systems/pvmodule/data.csv", ["Tpv"], ["sun", "Tair"], False),
    "S&P 500 and VIX": ("markets/sp500_vix.csv", ["log_sp500", "vix"], [], True),
    "Treasury yields": ("tables/USTREASURY-YIELD.csv", ["1 Yr", "2 Yr", "10 Yr"], [], True),
    "chemostat C2": ("ecology/C2.csv", ["algae", "rotifers"], [], False),
    "chemostat C4": ("ecology/C4.csv", ["algae", "rotifers"], [], False),
    "river gauges": ("graphs/rivers_flood/data.csv", ["g152", "g153", "g174"], [], False),
    "web server": ("graphs/it_web/data.csv", ["Net_Out_Global", "Nb_process_php", "Cpu_http"], [], False),
}
HORIZONS, ENDS, MOST_ROWS = {"1-5": (0, 5), "6-20": (5, 20), "21-50": (20, 50)}, 12, 2000


def records(folder):
    row, means = table("record", *(f"steps {name}" for name in HORIZONS), "warned", "width"), []
    for name, (file, columns, inputs, equal) in RECORDS.items():
        series = scdkit.read(folder / file, columns=columns + inputs, dt=1 if equal else None)
        rows = slice(max(series.lengths[0] - MOST_ROWS, 0), series.lengths[0])
        data, times = pd.DataFrame(series.values[rows], columns=series.names), series.times[rows]
        hits, widths, warned = [], [], 0
        for end in np.linspace(len(data) / 2, len(data) - 50, ENDS).astype(int):
            own, width, forecast = bands(
                scdkit.discover(data[:end], times[:end], inputs=inputs), data[end - 1 : end + 50]
            )
            hits.append([np.nanmean(own[slice(*steps)]) for steps in HORIZONS.values()])
            widths.append((width.iloc[19] / data.std()).mean())
            warned += any("own past" in warning for warning in forecast.warnings)
        means.append(np.nanmean(hits, axis=0))
        shares = (f"{share:.0%}" for share in means[-1])
        row(name, *shares, warned, f"{np.median(widths):.1f}")
    row("mean", *(f"{share:.0%}" for share in np.mean(means, axis=0)), "", "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    if folder := parser.parse_args().folder:
        records(folder)
    else:
        row = table("data", "covered")
        simulations(row)
        other_simulations(row)
