"""The background: its errors beside the rivals', and its cost in time and memory. Name one table."""

import argparse
from functools import partial

import numpy as np
from numpy.polynomial.legendre import legvander
from speed import large_fits, pcmci_seconds, seconds
from systems import coupled, decaying, fit, seeds, table

import scdkit
from scdkit.metrics import shd

KINDS = ("cycles", "trends", "shifts", "runs", "drivers")
PCMCI = "pcmci(contemporaneous=False, alpha=0.001)"


def planted(kind, seed, p=8, n=2000, drift_graph="sparse"):
    """As in the suite `background`."""
    shape = {"n": 50, "trajectories": n // 50} if kind == "runs" else {"n": n}
    options = {"floor": 0.5, "dt": 0.2, "substeps": 5, "drift_graph": drift_graph, "background": kind}
    return scdkit.simulate("empty", p, seed=seed, **shape, **options)


def deseasonalised(simulation):
    """As a careful user who knew the period would: less six harmonics, a polynomial of degree 8 and each run's mean."""
    series, periods = simulation.series, simulation.background.period.dropna()
    angles = np.outer(series.times, [2 * np.pi * k / period for period in periods for k in range(1, 7)])
    runs = series.trajectory[:, None] == np.arange(len(series.lengths))
    trend = legvander(2 * series.times / series.times.max() - 1, 8)
    design = np.column_stack([np.cos(angles), np.sin(angles), trend, runs])
    left = series.values - design @ np.linalg.lstsq(design, series.values)[0]
    return scdkit.TimeSeries(left, series.times, series.names, lengths=series.lengths)


RIVALS = {
    "scdkit": (lambda data: scdkit.discover(data, channel="both"), 5),
    '`background="none"`': (lambda data: scdkit.discover(data, channel="both", background="none"), 5),
    "`granger`": (lambda data: scdkit.discover(data, method="granger(alpha=0.001)"), 5),
    "`pcmci`": (lambda data: scdkit.discover(data, method=PCMCI), 3),
    "`pcmci`, deseasonalised": (lambda data: scdkit.discover(deseasonalised(data), method=PCMCI), 3),
    "`lpcmci`": (lambda data: scdkit.discover(data, method="lpcmci(alpha=0.01)"), 1),
}


def rivals():
    """Mean SHD without couplings, and with 16."""
    row = table("background", *RIVALS)
    for kind in KINDS:
        systems = [[planted(kind, seed, drift_graph=graph) for seed in seeds(5)] for graph in ("empty", "sparse")]
        means = (
            [np.mean([shd(method(each), each.truth("both")) for each in some[:count]]) for some in systems]
            for method, count in RIVALS.values()
        )
        row(kind, *(f"{null:.1f} / {linked:.1f}" for null, linked in means))


def overhead():
    fit(decaying("loop", 5, 0))
    row = table("data with no background", '`background="none"`, s', "default, s", "ratio")
    cases = {
        "drift edges, p = 20, n = 2,000": lambda seed: coupled(20, seed, n=2000),
        "drift edges, p = 8, n = 2,000": lambda seed: coupled(8, seed, n=2000),
        "noise edges, p = 20, n = 500": lambda seed: decaying("loop", 20, seed),
    }
    for name, make in cases.items():
        # In turn, and the least of three, since a shared machine's speed wanders.
        timed = [
            np.min([[seconds(fit, system, background=each) for each in ("none", "auto")] for _ in range(3)], axis=0)
            for system in map(make, seeds(5))
        ]
        without, default = np.mean(timed, axis=0)
        row(name, f"{without:.2f}", f"{default:.2f}", f"{default / without:.2f}")


def speed():
    fit(decaying("loop", 5, 0))
    row = table("background, p = 20, n = 2,000", "default, s", "PCMCI, s")
    for kind in KINDS:
        system = planted(kind, seeds(1)[0], p=20)
        row(kind, f"{seconds(fit, system):.1f}", f"{pcmci_seconds(system):.1f}")


def scaling():
    sizes, make = ((8, 2000), (8, 8000), (8, 32_000), (100, 2000)), partial(planted, ["cycles", "drivers"])
    large_fits("a cycle and a driver", {f"p = {p}, n = {n:,}": partial(make, p=p, n=n) for p, n in sizes})


if __name__ == "__main__":
    tables = {each.__name__: each for each in (rivals, overhead, speed, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    tables[parser.parse_args().table]()
