"""Means over seeds, and differences between methods on the same data."""

import numpy as np
import pandas as pd

from scdkit.comparison.storing.record import BLOCKS, HELD_OUT, LABELS, METRICS, STATUSES
from scdkit.comparison.summarising.gaps import Gap, behind_the_best, block_gap
from scdkit.errors import OptionError, unknown


def _checked(runs: pd.DataFrame) -> pd.DataFrame:
    """A copy with every label as text, which a table read back from runs.csv may lack."""
    needed = ["scenario", "method", "seed", "status"]
    if not isinstance(runs, pd.DataFrame) or not set(needed) <= set(runs.columns):
        raise OptionError(f"runs must be the table that compare returns, with the columns {', '.join(needed)}.")
    labels = {label: runs[label].astype(object).fillna("").astype(str) if label in runs else "" for label in LABELS}
    return runs.assign(**labels).reset_index(drop=True)


def variant_names(table: pd.DataFrame) -> "pd.Series[str]":
    """Each row's method, followed by its drift and dictionary where the scenario tries that method with several."""
    groups = table.groupby(["scenario", "method"], sort=False)
    told = [table[label].where(groups[label].transform("nunique") > 1, "") for label in ("drift", "dictionary")]
    names = [
        f"{method} [{', '.join(filter(None, extras))}]" if any(extras) else method
        for method, *extras in zip(table["method"], *told, strict=True)
    ]
    return pd.Series(names, table.index, dtype=str)


def summarize(runs: pd.DataFrame) -> pd.DataFrame:
    """The mean and standard deviation of each metric over the seeds that finished.

    Args:
        runs: What `compare` returned, or runs.csv read back.

    Returns:
        A row for each scenario, method, drift and dictionary. `ok`, `failed`, `timeout` and `skipped` count its runs;
        `shd_mean`, `shd_std` and so on describe those that are `ok`. Where runs have `held_out`, `held_out_difference`
        is the row's less the best of its scenario, and `held_out_se` that difference's standard error, paired by
        blocks of time; likewise for `held_out_physics`.
    """
    runs = _checked(runs)
    columns = {status: runs["status"] == status for status in STATUSES}
    numbers = [name for name in (*METRICS, "edges", "seconds", *HELD_OUT) if name in runs]
    runs = runs.assign(**columns, **{name: runs[name].astype(float).where(columns["ok"]) for name in numbers})
    counts = {status: (status, "sum") for status in STATUSES}
    moments = {f"{name}_{moment}": (name, moment) for name in numbers for moment in ("mean", "std")}
    groups = runs.groupby(list(LABELS), sort=False)
    summary = groups.agg(**counts, **moments).reset_index()
    for name in HELD_OUT if BLOCKS in runs else ():
        gaps = gaps_to_the_best(runs, name)
        summary[f"{name}_difference"], summary[f"{name}_se"] = [gap.mean for gap in gaps], [gap.error for gap in gaps]
    return summary


def gaps_to_the_best(runs: pd.DataFrame, metric: str) -> list[Gap]:
    """For each row of the summary, its held-out score less the best of its scenario."""
    variants = {labels: group[BLOCKS] for labels, group in runs.groupby(list(LABELS), sort=False)}
    gaps: dict[object, Gap] = {}
    for scenario in runs["scenario"].unique():
        rivals = {labels: cells for labels, cells in variants.items() if labels[0] == scenario}
        gaps |= zip(rivals, behind_the_best(list(rivals.values()), metric), strict=True)
    return [gaps[labels] for labels in variants]


def paired_differences(
    runs: pd.DataFrame, reference: str | None = None, *, metric: str = "shd", confidence: float = 0.95
) -> pd.DataFrame:
    """Each method's metric less the reference's, seed by seed, with Student's t interval for the mean.

    Args:
        runs: What `compare` returned, or runs.csv read back.
        reference: A method's label; by default each scenario's first method that finished. A method that ran with
            several drifts or dictionaries is named as `lifted [zero]`, and its bare label means the first of them.
        metric: The column to compare. Held-out scores are paired by blocks of time, since seeds share their data.
        confidence: The interval's coverage.

    Returns:
        A row for each scenario and other method: `scenario`, `method`, `reference`, `metric`, `pairs` (the seeds or
        blocks on which both have a value), `difference`, `low` and `high`. One pair gives no interval.
    """
    runs = _checked(runs)
    runs["variant"] = variant_names(runs)
    if metric not in (numeric := runs.select_dtypes("number").columns.drop("seed", errors="ignore")):
        raise OptionError(unknown("metric", metric, numeric))
    if reference is not None and reference not in (methods := dict.fromkeys([*runs["method"], *runs["variant"]])):
        raise OptionError(unknown("reference", reference, methods))
    if not 0 < confidence < 1:
        raise OptionError(f"confidence must be between 0 and 1; got {confidence!r}.")
    if runs.duplicated(["scenario", "variant", "seed"]).any():
        raise OptionError("runs holds the same scenario, method and seed twice. Drop one, or label them apart.")
    rows = []
    if metric in HELD_OUT:
        if BLOCKS not in runs:
            raise OptionError(f"runs must keep its column {BLOCKS}, by which {metric} is paired.")
        runs = runs[runs[metric].notna()]  # a baseline cannot be the reference
    for scenario, group in runs[runs["status"] == "ok"].groupby("scenario", sort=False):
        fitting = group if reference is None else group[group[["method", "variant"]].eq(reference).any(axis=1)]
        if fitting.empty:
            continue
        base, variants = fitting["variant"].iloc[0], dict(list(group.set_index("seed").groupby("variant", sort=False)))
        for variant, own in variants.items():
            if metric in HELD_OUT:
                gap = block_gap(own[BLOCKS], variants[base][BLOCKS], metric)
            else:
                differences = (own[metric] - variants[base][metric]).dropna().to_numpy()
                gap = Gap.of(differences, np.ones(len(differences)))
            if variant != base and gap.pairs:
                margin = gap.margin(confidence)
                rows.append(
                    [scenario, variant, base, metric, gap.pairs, gap.mean, gap.mean - margin, gap.mean + margin]
                )
    return pd.DataFrame(
        rows, columns=["scenario", "method", "reference", "metric", "pairs", "difference", "low", "high"]
    )
