"""scdkit demo."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def demo(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also keep the tables and a report here.")] = None,
) -> None:
    """Run a small comparison. It sets the solvers against PCMCI and DYNOTEARS on simulated systems."""
    import scdkit
    from scdkit.comparison.summarising.summary_table import summary_table
    from scdkit.report.tables import print_table

    print("Simulating two systems whose noise graphs are known, three times each...", file=sys.stderr)
    runs = scdkit.compare(
        scenarios=["loop-stable-5", "lotka_volterra-loop-linear"],
        methods=["lifted", "proximal", "pcmci", "dynotears", "empty"],
        seeds=3,
        out=out,
    )
    print_table(summary_table(runs).drop(columns=["F1", "AUROC", "AUPRC", "seconds"], errors="ignore"))
    print(
        "\nSHD counts wrong edges, TPR is the share of true edges found, and FDR the share of found edges that are "
        "false.\nThese edges act on the noise, which pcmci and dynotears do not model.\n"
        "Next: scdkit discover YOUR.csv --time COLUMN"
    )
    if out:
        print(f"Wrote runs.csv, the summaries and report.html to {out}.", file=sys.stderr)
