"""Run or resume the shipped suites, and write their SHD tables in Markdown beside the paper's figures.

tables.md has a table for each suite, and headline.md the main rows. paper_shd.csv holds the SHD that Chen, Shi and Yue
report, from the same recipe as ours but not the same data. rival_shd.csv holds the rivals' cells from earlier runs:
a cell with the same data and settings is not run again. Our own solver always is.
"""

import argparse
import hashlib
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import scdkit
from scdkit.cli.compare import split_specs
from scdkit.comparison.planning.experiment import prepare
from scdkit.comparison.planning.plan import SUITES
from scdkit.comparison.summarising.summary_table import plus_minus
from scdkit.registry.resolve import spec_of
from scdkit.report.tables import to_markdown

HERE = Path(__file__).parent
PAGE, KEPT = HERE.parent / "docs" / "paper-tables.md", HERE / "rival_shd.csv"
PAPER = pd.read_csv(HERE / "paper_shd.csv", comment="#").set_index(["scenario", "method"]).to_dict("index")
OURS = "lifted"
ORDER = sorted(SUITES, key=lambda suite: (not suite.startswith("paper-"), suite))
HEADLINES = {
    "loop-stable-20": "loop, 20 variables",
    "dag-stable-20": "dense DAG, 20 variables",
    "dag-unstable-10": "dense DAG, 10 variables, unstable",
    "feedback-4": "feedback, told a wrong drift",
    "lotka_volterra-loop-nonlinear": "Lotka-Volterra, loop, nonlinear noise",
    "lorenz-loop-nonlinear": "Lorenz, loop, nonlinear noise",
    "lorenz-dag-nonlinear": "Lorenz, DAG, nonlinear noise",
    "network-sparse": "drift edges, continuous time",
    "drift-edges-dag-10": "drift edges, dense autoregression",
    "network-shared-shocks": "drift edges, correlated shocks",
    "network-both": "drift and noise edges",
    "gaps-noise-0.2": "noise edges, 20% of cells missing",
    "gaps-drift-0.2": "drift edges, 20% of cells missing",
    "sensor-noise-0.1": "noise edges, 10% sensor error",
    "sensor-drift-0.3": "drift edges, 30% sensor error",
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
    table = pd.DataFrame.from_dict(kept, orient="index").rename_axis(["scenario", "spec", "data"])
    table.sort_index().round(3).to_csv(KEPT)


def cell_keys(experiment):
    """For each (scenario, label), what a kept cell must match. A method that is not installed has no spec."""
    return {
        (setting.scenario.name, method.label): (setting.scenario.name, method.packed and method.packed.spec, data)
        for setting in experiment.settings
        for data in [data_digest(setting)]
        for method in experiment.methods
    }


def run(suite, missing, arguments):
    """The cells of these (scenario, label) pairs. Methods that lack the same scenarios run together."""
    lacking, groups, cells = defaultdict(list), defaultdict(list), {}
    for scenario, label in missing:
        if not arguments.methods or {label, label.partition("(")[0]} & set(arguments.methods):
            lacking[label].append(scenario)
    for label, scenarios in lacking.items():
        groups[tuple(scenarios)].append(label)
    for scenarios, labels in groups.items():
        started, options = time.perf_counter(), {"seeds": arguments.seeds, "n_jobs": arguments.jobs}
        runs = scdkit.compare(suite, scenarios=scenarios, methods=labels, out=arguments.out / suite, **options)
        print(f"{suite}: {', '.join(labels)} took {time.perf_counter() - started:.0f} s", file=sys.stderr)
        for pair, own in runs[runs["status"] != "skipped"].groupby(["scenario", "method"]):
            shd = own["shd"].dropna()
            cells[pair] = {"seeds": len(own), "ok": len(shd), "mean": shd.mean(), "std": shd.std()}
    return cells


def figure(cell, usual_seeds=None):
    if cell is None or not cell["ok"]:
        return "failed" if cell else "not run"
    text = plus_minus(cell["mean"], cell["std"], 1)
    return text if cell["ok"] == (usual_seeds or cell["ok"]) else f"{text} ({cell['ok']})"


def published(scenario, label):
    paper = PAPER.get((scenario, label))
    return plus_minus(paper["mean"], paper["std"], 1) if paper else ""


def strongest(cells, scenario):
    """The rival with the lowest mean, among those that finished every seed; `empty` if none beats it."""
    rivals = {
        label: cell
        for (own, label), cell in cells.items()
        if own == scenario and label != OURS and cell["ok"] == cell["seeds"]
    }
    label = min(rivals, key=lambda label: (rivals[label]["mean"], label != "empty"), default=None)
    if label is None:
        return ""
    fewer = rivals[label]["seeds"] < max(cell["seeds"] for cell in rivals.values())
    return f"{rivals[label]['mean']:.1f} {label}" + (f" ({rivals[label]['seeds']} seeds)" if fewer else "")


def section(suite, experiment, cells):
    scenarios = [setting.scenario.name for setting in experiment.settings]
    columns = {"scenario": scenarios}
    for label in (method.label for method in experiment.methods):
        own = [cells.get((scenario, label)) for scenario in scenarios]
        seeds = max((cell["seeds"] for cell in own if cell), default=0)
        columns[f"{label} ({seeds})" if seeds else label] = [
            " / ".join(filter(None, [figure(cell, seeds), published(scenario, label)]))
            for scenario, cell in zip(scenarios, own, strict=True)
        ]
        if label == OURS:
            columns["strongest rival"] = [strongest(cells, scenario) for scenario in scenarios]
    return f"## {suite}\n\n{experiment.plan.title}.\n\n{to_markdown(pd.DataFrame(columns))}"


def headline(cells):
    rows = [
        {
            "system": title,
            "scdkit": figure(cells[scenario, OURS], cells[scenario, OURS]["seeds"]),
            "strongest rival": strongest(cells, scenario),
            "the paper": published(scenario, "proximal"),
            "empty graph": figure(cells.get((scenario, "empty"))),
        }
        for scenario, title in HEADLINES.items()
        if (scenario, OURS) in cells
    ]
    return to_markdown(pd.DataFrame(rows)) if rows else ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="gets the tables, and a folder for each suite")
    parser.add_argument("--suites", type=split_specs, default=ORDER)
    parser.add_argument("--methods", type=split_specs, help="run only these; kept cells are shown all the same")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--fresh", action="store_true", help="use no kept cell")
    parser.add_argument("--keep", action="store_true", help=f"add the rivals' new cells to {KEPT.name}")
    parser.add_argument("--page", action="store_true", help=f"also replace the tables in {PAGE.name}")
    arguments = parser.parse_args()
    if arguments.page and (arguments.suites != ORDER or arguments.seeds):
        parser.error("--page needs every suite and seed")
    kept, sections, everything = read_kept(), [], {}
    for suite in arguments.suites:
        experiment = prepare(suite, {})
        keys = cell_keys(experiment)
        cells = {pair: kept[key] for pair, key in keys.items() if key in kept and not arguments.fresh}
        cells |= run(suite, [pair for pair in keys if pair not in cells], arguments)
        if arguments.keep:
            kept |= {keys[pair]: cell for pair, cell in cells.items() if pair[1] != OURS}
            write_kept(kept)
        sections.append(section(suite, experiment, cells))
        everything |= cells
    tables = "\n".join(sections)
    arguments.out.mkdir(parents=True, exist_ok=True)
    (arguments.out / "tables.md").write_text(tables, encoding="utf-8")
    (arguments.out / "headline.md").write_text(headline(everything), encoding="utf-8")
    if arguments.page:
        PAGE.write_text(PAGE.read_text(encoding="utf-8").partition(f"## {ORDER[0]}\n")[0] + tables, encoding="utf-8")
    print(tables, headline(everything), sep="\n")


if __name__ == "__main__":
    main()
