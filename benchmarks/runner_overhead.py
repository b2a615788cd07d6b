"""What the comparison runner costs for each run, on 1,000 runs of the method that does nothing."""

import argparse
import tempfile
import time

from systems import table

import scdkit

RUNS = 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--scheduler", help="a Dask scheduler's address")
    arguments = parser.parse_args()
    options = {"methods": "empty", "seeds": RUNS, "n_jobs": arguments.jobs, "scheduler": arguments.scheduler}
    scenarios = {"one data set": scdkit.simulate(), "new data for each run": "loop-stable-5"}
    row = table("data", "first time, ms", "resumed, ms")
    for name, scenario in scenarios.items():
        with tempfile.TemporaryDirectory() as out:
            costs = []
            for _ in range(2):
                started = time.perf_counter()
                runs = scdkit.compare(scenarios=scenario, out=out, **options)
                costs.append(1000 * (time.perf_counter() - started) / RUNS)
                assert (runs["status"] == "ok").sum() == RUNS
        row(name, *(f"{cost:.1f}" for cost in costs))


if __name__ == "__main__":
    main()
