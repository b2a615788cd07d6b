"""Three priors ranked on each of two real records. It prints the table in docs/comparisons.md.

python benchmarks/ranking.py hudson-bay-lynx-hare.csv C1.csv
"""

import sys

from systems import table

import scdkit

APART = {
    "spec": "equations('dHare = a*Hare; dLynx = -d*Lynx', a=0.1, d=0.1)",
    "label": "growth and decay, with no predation",
}
REVERTING = {
    "spec": "equations('dalgae = r*(k - algae); drotifers = s*(m - rotifers)', r=1, k=1, s=1, m=1)",
    "label": "each reverts to its own mean",
}

if __name__ == "__main__":
    pelts, chemostat = sys.argv[1:]
    records = {
        "pelts": (scdkit.read(pelts), APART),
        "chemostat": (scdkit.read(chemostat, columns=["algae", "rotifers"]), REVERTING),
    }
    row = table("data", "drift", "`held_out_physics`", "less the best, ± its standard error", "verdict")
    for name, (data, rival) in records.items():
        for own in scdkit.rank(data, ["zero", "lotka_volterra", rival]).itertuples():
            drift = own.drift if own.drift == rival["label"] else f"`{own.drift}`"
            gap = f"{own.held_out_physics_difference:.2f} ± {own.held_out_physics_se:.2f}"
            row(name, drift, f"{own.held_out_physics:.2f}", "0" if own.verdict == "best" else gap, own.verdict)
