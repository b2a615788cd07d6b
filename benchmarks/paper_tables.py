"""Run or resume the shipped suites, then print their SHD tables in Markdown beside the paper's figures.

paper_shd.csv holds the SHD that Chen, Shi and Yue report for each cell. Their figures and ours come from the same
recipe, not from the same data.
"""

import argparse
from pathlib import Path

import pandas as pd

import scdkit
from scdkit.cli.compare import split_specs
from scdkit.comparison.planning.experiment import prepare
from scdkit.comparison.planning.plan import SUITES
from scdkit.comparison.storing.store import load_runs
from scdkit.comparison.summarising.summary_table import plus_minus
from scdkit.report.tables import to_markdown

PAPER = pd.read_csv(Path(__file__).with_name("paper_shd.csv"), comment="#").set_index(["scenario", "method"])


def run(suite, out, wanted, seeds, jobs):
    """Only the wanted methods that the suite has are run."""
    labels = [method.label for method in prepare(suite, {}).methods]
    methods = [label for label in labels if not wanted or {label, label.partition("(")[0]} & set(wanted)]
    if methods:
        scdkit.compare(suite, methods=methods, seeds=seeds, out=out, n_jobs=jobs)


def cell(ours, paper, usual_seeds):
    text = "not run"
    if ours is not None:
        text = plus_minus(ours["shd_mean"], ours["shd_std"], 1)
        text += "" if ours["ok"] == usual_seeds else f" ({ours['ok']})"
    return text if paper is None else f"{text} / {plus_minus(paper['mean'], paper['std'], 1)}"


def tables(suite, out):
    experiment, summary = prepare(suite, {}), scdkit.summarize(load_runs(out))
    if summary.empty:
        return
    ours, paper = summary.set_index(["scenario", "method"]).to_dict("index"), PAPER.to_dict("index")
    scenarios = [setting.scenario.name for setting in experiment.settings]
    seeds = summary.groupby("method")["ok"].max()
    columns = {"scenario": scenarios}
    for label in (method.label for method in experiment.methods):
        pairs = [(ours.get((scenario, label)), paper.get((scenario, label))) for scenario in scenarios]
        if any(own or published for own, published in pairs):
            heading = f"{label} ({seeds[label]})" if label in seeds else label
            columns[heading] = [cell(*pair, seeds.get(label)) for pair in pairs]
    print(f"## {suite}\n\n{experiment.plan.title}.\n\n{to_markdown(pd.DataFrame(columns))}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="each suite gets a folder in it")
    parser.add_argument("--suites", type=split_specs, default=list(SUITES))
    parser.add_argument("--methods", type=split_specs, help="run only these; the tables show all that is stored")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--no-run", action="store_true", help="only print what is stored")
    arguments = parser.parse_args()
    if not arguments.no_run:
        for suite in arguments.suites:
            run(suite, arguments.out / suite, arguments.methods, arguments.seeds, arguments.jobs)
    print("SHD as mean ± standard deviation: ours / the paper's, from the same recipe but not the same data.")
    print("Our number of seeds is in brackets.\n")
    for suite in arguments.suites:
        if (arguments.out / suite / "store").is_dir():
            tables(suite, arguments.out / suite)


if __name__ == "__main__":
    main()
