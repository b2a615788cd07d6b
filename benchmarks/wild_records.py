"""False edges and calibration on records with nuisances that nobody tells.

The argument is the folder of the independent generator, `wild.py` and `check_wild.py`, which is not shipped.
"""

import argparse
import sys

import numpy as np
from calibration import BIN_NAMES, pairs_of, true_shares
from systems import seeds, table

import scdkit

GROUPS = {
    "clock": "cycles, trends and shifts",
    "runs": "unlike subjects",
    "hidden": "hidden drivers",
    "real": "unrelated real series",
    "sensor": "glitches",
    "kept": "plain, averaged, filled, counted or nonlinear",
}


def fitted_pairs(make, linked):
    import wild

    cases = (make(wild.System(seed, linked)) for seed in seeds(10))
    return [pairs_of(scdkit.discover(case.runs, dt=wild.DT, channel="both"), case.truth) for case in cases]


def mean_errors(pairs):
    """False edges, false edges of probability 0.95 or more, and missed edges."""
    counts = [
        (np.sum(found > true), np.sum((scores >= 0.95) > true), np.sum(found < true)) for scores, found, true in pairs
    ]
    return [f"{mean:.1f}" for mean in np.mean(counts, axis=0)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("generator")
    sys.path.insert(0, parser.parse_args().generator)
    from check_wild import CELLS

    row, everything = (
        table("records", "kinds", "no couplings: false", "couplings: false", "false and sure", "missed"),
        [],
    )
    for prefix, name in GROUPS.items():
        makers = [make for cell, (make, _) in CELLS.items() if cell.startswith(prefix)]
        null, linked = ([each for make in makers for each in fitted_pairs(make, linked)] for linked in (False, True))
        row(name, len(makers), mean_errors(null)[0], *mean_errors(linked))
        everything += null + linked
    table("probability", *BIN_NAMES)("share true (pairs)", *true_shares(everything))


if __name__ == "__main__":
    main()
