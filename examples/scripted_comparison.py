"""How much data does each method need? Run it again, and finished runs are read from the folder `runs`."""

import scdkit

damping = "linear(matrix=[[-1, 0, 0], [0, -1, 0], [0, 0, -1]])"
scenario = {
    "name": "loop, {n} steps",
    "simulate": {"graph": "loop", "p": 3, "drift": damping},
    "grid": {"n": [100, 400]},
}
runs = scdkit.compare(scenarios=[scenario], methods=["lifted", "proximal", "empty"], seeds=3, out="runs", n_jobs=2)
print(runs.pivot_table("shd", index="scenario", columns="method").round(2))
scdkit.plots.comparison(runs, "shd").figure.savefig("shd.png", dpi=150)
