"""What a comparison leaves in its folder beside the store."""

import json
import platform
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from scdkit.comparison.packing.pack import version_of
from scdkit.comparison.packing.sources import CORE_PACKAGES
from scdkit.comparison.planning.experiment import Experiment
from scdkit.comparison.storing.record import HELD_OUT
from scdkit.comparison.summarising.summary import paired_differences, summarize, variant_names
from scdkit.comparison.summarising.summary_table import summary_table
from scdkit.files import write_atomically
from scdkit.phrases import counted
from scdkit.registry.catalog import name_of
from scdkit.registry.spec import format_call
from scdkit.report.tables import to_csv, to_latex, to_markdown

Sections = dict[str, list[Any]]  # as html_report takes them
OUTPUT_FILES = ("runs.csv", "summary.csv", "summary.md", "summary.tex", "paired.csv", "versions.json", "report.html")
_HELD_OUT = (
    "A held-out score is the mean log density of a step that the fit did not see, so higher is better. That of the "
    "physics leaves the missing physics out. Each gap to the best comes with its standard error, paired by blocks of "
    "time: within two of them, the data does not separate the rows."
)


def problems(runs: pd.DataFrame) -> list[str]:
    """A sentence for each method and way of not finishing, with its first reason."""
    verbs = {"failed": "failed", "timeout": "timed out", "skipped": "skipped", "ok": "got no held-out score"}
    return [
        f"{method}: {counted(len(group), 'run')} {verbs[str(status)]}. {group['reason'].iloc[0]:.500}"
        for (method, status), group in runs[runs["reason"] != ""].groupby(["method", "status"], sort=False)
    ]


def _versions(experiment: Experiment) -> dict[str, str | None]:
    told = [chosen for setting in experiment.settings for chosen in (*setting.drifts, *setting.dictionaries)]
    versions = {"python": platform.python_version()} | {package: version_of(package) for package in CORE_PACKAGES}
    for packed in [method.packed for method in experiment.methods] + [chosen.packed for chosen in told]:
        versions |= packed.versions if packed else {}
    return versions


def write_outputs(
    runs: pd.DataFrame, experiment: Experiment, out: str | PathLike[str], findings: Callable[[], Sections]
) -> None:
    """`findings` gives what the report opens with. The runs go first, since the rest can be made from them."""
    versions, summary, paired = _versions(experiment), summary_table(runs), paired_differences(runs)

    def texts() -> Iterator[str]:
        yield to_csv(runs.astype({"shd": "Int64", "edges": "Int64"}))
        yield from (to_csv(summarize(runs)), to_markdown(summary), to_latex(summary))
        pairings = [paired, *(paired_differences(runs, metric=name) for name in HELD_OUT if name in runs)]
        yield to_csv(pd.concat([table for table in pairings if len(table)] or [paired]))
        yield json.dumps(versions, indent=2) + "\n"
        yield _report(findings, experiment, versions)

    for name, text in zip(OUTPUT_FILES, texts(), strict=True):
        write_atomically(Path(out) / name, text)


def _report(findings: Callable[[], Sections], experiment: Experiment, versions: dict[str, str | None]) -> str:
    from scdkit.report.page import html_report

    plugins = {method.label: method.packed.plugin for method in experiment.methods if method.packed}
    specs = [(label, format_call(name_of(type(plugin)), plugin.options())) for label, plugin in plugins.items()]
    sections = findings() | {
        "Methods": [pd.DataFrame(specs, columns=["method", "every option"])],
        "Versions": [pd.DataFrame(list(versions.items()), columns=["package", "version"])],
    }
    return html_report(experiment.plan.title, {heading: items for heading, items in sections.items() if items})


def comparison_sections(runs: pd.DataFrame) -> Sections:
    from matplotlib.figure import Figure

    from scdkit import plots

    def picture(metric: str) -> list[Figure]:
        if metric not in runs or runs[metric].isna().all():
            return []
        figure = Figure(figsize=(10, 4.2), layout="constrained")
        plots.comparison(runs.assign(method=variant_names(runs)), metric, ax=figure.add_subplot())
        return [figure]

    paired, errors = paired_differences(runs), picture("shd")
    return {
        "Runs that did not finish": [*problems(runs)],
        "Summary": [
            "Mean ± standard deviation over the seeds that finished. The pictures show the mean with one standard "
            "error." + " SHD counts wrong entries off the diagonal, so lower is better." * bool(errors),
            *errors,
            *([_HELD_OUT] if HELD_OUT[0] in runs else []),
            summary_table(runs),
            *picture("seconds"),
        ],
        "Paired differences": [
            "Each method's SHD less the reference's on the same data, with a 95% interval. Above zero, the reference "
            "is better.",
            paired.drop(columns="metric").round(2),
        ]
        if len(paired)
        else [],
    }
