"""Time scdkit.read against pandas.read_csv on a million rows by 20 columns."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv
from systems import table

import scdkit

VARIABLES = 19


def write_table(path, rows, decimals, dated, gaps):
    rng = np.random.default_rng(0)
    steps = np.arange(rows)
    columns = {"time": np.datetime64("2020-01-01T00:00:00") + steps if dated else steps / 100}
    for j in range(VARIABLES):
        values = rng.normal(size=rows).round(decimals)
        columns[f"x{j}"] = pa.array(values, mask=rng.random(rows) < gaps)
    csv.write_csv(pa.table(columns), path)


def cpu_seconds(reader, path):
    started = time.process_time()
    reader(path)
    return time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    tables = {"6 decimals": (6, False, 0), "15 decimals": (15, False, 0), "dates, 1% empty": (6, True, 0.01)}
    readers, row = (pd.read_csv, scdkit.read), table("table", "MB", "pandas, s", "scdkit, s", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, form in tables.items():
            write_table(path, given.rows, *form)
            timings = [[cpu_seconds(reader, path) for reader in readers] for _ in range(given.repeats)]
            theirs, ours = np.min(timings, axis=0)
            row(name, f"{path.stat().st_size / 1e6:.0f}", f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.2f}")


if __name__ == "__main__":
    main()
