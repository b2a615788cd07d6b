"""What gaps and sensor error cost, and how well the error is found."""

from functools import partial

import numpy as np
from systems import coupled, decaying, fit, seeds, table

from scdkit.metrics import shd

SYSTEMS = {
    "noise": (partial(decaying, "loop", 10, substeps=10), "noise", (0.1, 0.2)),
    "drift": (partial(coupled, 10, n=2000), "drift", (0.3,)),
}

if __name__ == "__main__":
    row = table("edges", "measured with", "SHD", "with `sensor_error=0`", "found / true error, 5% to 95%")
    for name, (make, channel, errors) in SYSTEMS.items():
        clean = [make(seed) for seed in seeds(20)]
        for missing, error in [(0, 0), (0.25, 0), *((0, error) for error in errors), (0.25, errors[0])]:
            systems = [make(seed, missing=missing, sensor_error=error) for seed in seeds(20)]
            results = [fit(system, channel=channel) for system in systems]
            found = np.array([result.sensor_errors for result in results])
            sizes, ruled_out = f"found in {np.count_nonzero(found)} of {found.size} columns", ""
            if error:
                ratios = found / [error * system.series.values.std(axis=0) for system in clean]
                sizes = "{:.2f} to {:.2f}".format(*np.quantile(ratios, [0.05, 0.95]))
                ruled_out = (
                    f"{np.mean([shd(fit(system, channel=channel, sensor_error=0), system) for system in systems]):.1f}"
                )
            faults = [f"{share:.0%} {what}" for what, share in {"missing": missing, "error": error}.items() if share]
            row(
                name,
                ", ".join(faults) or "neither",
                f"{np.mean(list(map(shd, results, systems))):.1f}",
                ruled_out,
                sizes,
            )
