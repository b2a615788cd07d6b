"""The default solver's SHD on the shipped suites, beside the rivals' and the paper's. Name one table.

paper_shd.csv holds the SHD that Chen, Shi and Yue report, from the same recipe as ours but not the same data.
rival_shd.csv holds the rivals' cells from earlier runs: a cell with the same data and settings is not run again.
Our own solver always is.
"""

import argparse
import hashlib
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from systems import table

import scdkit
from scdkit.cli.compare import split_specs
from scdkit.comparison.planning.experiment import prepare
from scdkit.comparison.summarising.summary_table import plus_minus
from scdkit.registry.entry import UnavailableError
from scdkit.registry.resolve import spec_of

HERE = Path(__file__).parent
KEPT = HERE / "rival_shd.csv"
PAPER = pd.read_csv(HERE / "paper_shd.csv", comment="#").set_index(["scenario", "method"]).to_dict("index")
OURS = "lifted"
PAPER_SUITES = ("paper-dag", "paper-loop", "paper-feedback", "paper-lv", "paper-lorenz")
OWN_SUITES = ("drift-edges", "missing-physics", "gaps", "sensor-error")
HEADLINES = {
    "loop-stable-20": "noise edges, a loop of 20 variables",
    "network-sparse": "drift edges, continuous time",
    "gaps-drift-0.2": "drift edges, 20% of cells missing",
    "drift-edges-dag-10": "drift edges, dense autoregression",
}


def data_digest(setting):
    """Of the first seed's data and truth, and of what a method is told. Single precision hides rounding."""
    dataset = setting.scenario.draw(0)
    told = spec_of(dataset.known), setting.dictionaries[0].label, setting.scenario.channel
    arrays = dataset.series.values, dataset.series.times, dataset.truth
    return hashlib.sha256(repr(told).encode() + b"".join(np.float32(x).tobytes() for x in arrays)).hexdigest()[:12]


def read_kept():
    return pd.read_csv(KEPT, dtype={"data": str}).set_index(["scenario", "spec", "data"]).to_dict("index")


def write_kept(kept):
    cells = pd.DataFrame.from_dict(kept, orient="index").rename_axis(["scenario", "spec", "data"])
    cells.sort_index().round(3).to_csv(KEPT)


def cell_keys(experiment, scenarios):
    """For each (scenario, label), what a kept cell must match. A method that is not installed has no spec."""
    return {
        (setting.scenario.name, method.label): (setting.scenario.name, method.packed and method.packed.spec, data)
        for setting in experiment.settings
        if scenarios is None or setting.scenario.name in scenarios
        for data in [data_digest(setting)]
        for method in experiment.methods
    }


def run(suite, missing):
    """The cells of these (scenario, label) pairs. Methods that lack the same scenarios run together."""
    lacking, groups, cells = defaultdict(list), defaultdict(list), {}
    for scenario, label in missing:
        lacking[label].append(scenario)
    for label, scenarios in lacking.items():
        groups[tuple(scenarios)].append(label)
    for scenarios, labels in groups.items():
        with tempfile.TemporaryDirectory() as folder:
            runs = scdkit.compare(suite, scenarios=scenarios, methods=labels, out=folder)
        for pair, own in runs.groupby(["scenario", "method"]):
            shd = own["shd"].dropna()
            cells[pair] = {"seeds": len(own), "ok": len(shd), "mean": shd.mean(), "std": shd.std()}
    return cells


def measured(suites, renew, scenarios=None):
    """For each scenario, each method's cell. A rival that is not installed is an error: it may be the strongest."""
    kept, rows = read_kept(), defaultdict(dict)
    for suite in suites:
        experiment = prepare(suite, {})
        for method in experiment.methods:
            if not method.packed:
                raise UnavailableError(f"{method.label} is not installed")
        keys = cell_keys(experiment, scenarios)
        cells = {pair: kept[key] for pair, key in keys.items() if key in kept and pair[1] not in renew}
        cells |= run(suite, [pair for pair in keys if pair not in cells])
        if renew:
            kept |= {keys[pair]: cell for pair, cell in cells.items() if pair[1] != OURS}
            write_kept(kept)
        for scenario, label in keys:
            rows[scenario][label] = cells[scenario, label]
    return rows


def figure(cell):
    text = plus_minus(cell["mean"], cell["std"], 1)
    return text if cell["ok"] == cell["seeds"] else f"{text} ({cell['ok']} finished)"


def strongest(cells):
    """The rival with the lowest mean, among those that finished every seed; `empty` if none beats it."""
    rivals = {label: cell for label, cell in cells.items() if label != OURS and cell["ok"] == cell["seeds"]}
    label = min(rivals, key=lambda label: (rivals[label]["mean"], label != "empty"))
    fewer = rivals[label]["seeds"] < cells[OURS]["seeds"]
    return f"{rivals[label]['mean']:.1f} `{label}`" + (f" ({rivals[label]['seeds']} seeds)" if fewer else "")


def paper(renew):
    row = table("scenario", "scdkit", "SCD, published", "`proximal`", "strongest rival", "empty graph")
    for scenario, cells in measured(PAPER_SUITES, renew).items():
        means = (f"{cell['mean']:.1f}" for cell in (PAPER[scenario, "proximal"], cells["proximal"]))
        row(scenario, figure(cells[OURS]), *means, strongest(cells), f"{cells['empty']['mean']:.1f}")


def against_rivals(rows):
    row = table("system", "scdkit", "strongest rival", "empty graph")
    for name, cells in rows.items():
        row(name, figure(cells[OURS]), strongest(cells), f"{cells['empty']['mean']:.1f}")


def own(renew):
    against_rivals(measured(OWN_SUITES, renew))


def headline(renew):
    rows = measured(("paper-loop", *OWN_SUITES), renew, HEADLINES)
    against_rivals({title: rows[scenario] for scenario, title in HEADLINES.items()})


if __name__ == "__main__":
    tables = {each.__name__: each for each in (paper, own, headline)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--renew", type=split_specs, default=(), help=f"run these rivals again, into {KEPT.name}")
    arguments = parser.parse_args()
    tables[arguments.table](arguments.renew)
