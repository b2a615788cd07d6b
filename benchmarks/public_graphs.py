"""Public benchmarks with a known graph: the default solver beside two rivals, by family.

The argument holds a folder for each set, with data.csv, and truth.csv whose columns are cause and effect.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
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
METHODS = {"scdkit": {"channel": "both"}, "`pcmci`": {"method": "pcmci"}, "`granger`": {"method": "granger"}}


def scores(folder, options):
    """AUROC, and SHD as a multiple of the empty graph's."""
    result = scdkit.discover(folder / "data.csv", **options)
    truth = pd.DataFrame(False, result.variables, result.variables)
    for edge in pd.read_csv(folder / "truth.csv").query("cause != effect").itertuples():
        truth.loc[edge.effect, edge.cause] = True
    return auroc(result, truth), shd(result, truth) / truth.sum(axis=None)


def cells(figures):
    return (f"{area:.2f} / {errors:.2f}" for area, errors in figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, row, means = parser.parse_args().folder, table("family", "sets", *METHODS), []
    for family, sets in FAMILIES.items():
        means.append(
            np.mean([[scores(folder / name, options) for options in METHODS.values()] for name in sets], axis=0)
        )
        row(family, len(sets), *cells(means[-1]))
    row("mean", "", *cells(np.mean(means, axis=0)))
