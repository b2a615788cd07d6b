"""A comparison's summary as cells to read."""

import math

import pandas as pd

from scdkit.comparison.storing.record import HELD_OUT, METRICS, STATUSES
from scdkit.comparison.summarising.summary import summarize, variant_names


def plus_minus(mean: float, std: float, digits: int) -> str:
    if math.isnan(mean):
        return ""
    return f"{mean:.{digits}f}" + ("" if math.isnan(std) else f" ± {std:.{digits}f}")


def gap_cells(table: pd.DataFrame, metric: str) -> list[str]:
    gaps = zip(table[f"{metric}_difference"], table[f"{metric}_se"], strict=True)
    return ["0" if gap == (0, 0) else plus_minus(*gap, 3) for gap in gaps]


def summary_table(runs: pd.DataFrame) -> pd.DataFrame:
    """The summary as cells to read, without the columns that nothing fills."""
    summary = summarize(runs)
    counts = [
        ", ".join(f"{count} {status}" for status, count in row.items() if count)
        for row in summary[list(STATUSES)].to_dict("records")
    ]
    table = pd.DataFrame({"scenario": summary["scenario"], "method": variant_names(summary), "runs": counts})
    unscored = (summary["shd_mean"].isna() & (summary["ok"] > 0)).any()
    for name in (*METRICS, "edges", "seconds") if unscored else (*METRICS, "seconds"):
        moments = zip(summary[f"{name}_mean"], summary[f"{name}_std"], strict=True)
        cells = [plus_minus(mean, std, 1 if name in ("shd", "edges") else 2) for mean, std in moments]
        if any(cells):
            table[name.upper() if name in METRICS else name] = cells
    for name in HELD_OUT:
        if f"{name}_se" in summary:
            heading = name.replace("held_out", "held out").replace("_", " ")
            table[heading] = [plus_minus(mean, math.nan, 3) for mean in summary[f"{name}_mean"]]
            table[f"{heading} less the best"] = gap_cells(summary, name)
    return table
