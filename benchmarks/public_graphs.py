"""Public benchmarks with a known graph: the default solver beside two rivals, by family.

The argument holds a folder for each set, with data.csv, and truth.csv whose columns are cause and effect.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from calibration import pairs_of
from systems import table

import scdkit
from scdkit.metrics import auroc, shd

FAMILIES = {
    "chaotic systems from `dysts`": ("cdyn_lorenz", "cdyn_rossler"),
    "Kleinberg's finance": ("finance_cpt",),
    "NetSim": ("netsim1", "netsim2"),
    "DREAM3": ("dream3_ecoli1", "dream3_yeast1"),
    "CausalRivers (real)": ("rivers_flood",),
    "IT monitoring (real)": ("it_storm", "it_web"),
}
METHODS = {
    "scdkit": {"channel": "both"},
    "`pcmci`": {"method": "pcmci"},
    "`pcmci`, lagged links only": {"method": "pcmci(contemporaneous=False)"},
    "`granger`": {"method": "granger"},
}


def fitted(folder, options):
    result = scdkit.discover(folder / "data.csv", **options)
    truth = pd.DataFrame(False, result.variables, result.variables)
    for edge in pd.read_csv(folder / "truth.csv").query("cause != effect").itertuples():
        truth.loc[edge.effect, edge.cause] = True
    return result, truth


def mean_scores(fits):
    """AUROC, and SHD as a multiple of the empty graph's."""
    return np.mean([(auroc(*fit), shd(*fit) / fit[1].sum(axis=None)) for fit in fits], axis=0)


def sure_edges(fits):
    scores, _, truth = np.hstack([pairs_of(*fit) for fit in fits])
    return f"{truth[scores >= 0.95].sum():.0f} of {np.sum(scores >= 0.95)}"


def cells(figures):
    return (f"{area:.2f} / {errors:.2f}" for area, errors in figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, means = parser.parse_args().folder, []
    row = table("family", "sets", *METHODS, "scdkit's sure edges that are true")
    for family, sets in FAMILIES.items():
        fits = {method: [fitted(folder / name, options) for name in sets] for method, options in METHODS.items()}
        means.append([mean_scores(each) for each in fits.values()])
        row(family, len(sets), *cells(means[-1]), sure_edges(fits["scdkit"]))
    row("mean", "", *cells(np.mean(means, axis=0)), "")
