"""Drifts in the order of their held-out scores, with what the data can tell apart."""

import math
from collections.abc import Sequence

import pandas as pd

from scdkit.comparison.storing.record import BLOCKS, HELD_OUT
from scdkit.comparison.summarising.gaps import Gap, behind_the_best
from scdkit.comparison.summarising.summary_table import gap_cells, plus_minus
from scdkit.phrases import listed

BEST, WORSE, CLOSE, UNSCORED = "best", "worse", "not separable from the best", "no score"
SCORES_MEAN = (
    "A score is the mean log density of a step that the fit did not see, so higher is better: a gap of -0.7 makes a "
    "typical step half as likely. ± is the gap's standard error, paired by blocks of time. The physics alone decides "
    "the order; the whole model adds the missing physics, which can make up for a poor drift."
)
_WHOLE, _PHYSICS = HELD_OUT
_CONFIDENCE = 0.95
_LEAST_GAP = 3.0  # nats over all steps, or odds of 20 to 1: near-identical fits can differ steadily by next to nothing


def ranking(runs: pd.DataFrame, warnings: Sequence[Sequence[str]]) -> pd.DataFrame:
    """From one run for each drift. The physics decides, since the missing physics can make up for a poor prior."""
    cells = [[cell] for cell in runs.get(BLOCKS, [""] * len(runs))]
    table, gaps = runs[["drift"]].copy(), {name: behind_the_best(cells, name) for name in HELD_OUT}
    for name in (_PHYSICS, _WHOLE):
        table[name] = runs.get(name, math.nan)
        table[f"{name}_difference"] = [gap.mean for gap in gaps[name]]
        table[f"{name}_se"] = [gap.error for gap in gaps[name]]
    table.insert(1, "verdict", [_verdict(gap) for gap in gaps[_PHYSICS]])
    table["remarks"] = [" ".join([reason, *own]).strip() for reason, own in zip(runs["reason"], warnings, strict=True)]
    table = table.sort_values(_PHYSICS, ascending=False, kind="stable", ignore_index=True)
    if table["verdict"][0] != UNSCORED:
        table.loc[0, "verdict"] = BEST
    return table


def _verdict(gap: Gap) -> str:
    if not gap.pairs or math.isnan(gap.mean):
        return UNSCORED
    clear = -gap.mean > gap.margin(_CONFIDENCE) and -gap.mean * gap.units > _LEAST_GAP
    return WORSE if clear or math.isinf(gap.mean) else CLOSE


def ranking_table(table: pd.DataFrame) -> pd.DataFrame:
    """The ranking as cells to read."""
    cells = table[["drift", "verdict"]].copy()
    for name, heading in ((_PHYSICS, "physics"), (_WHOLE, "whole model")):
        cells[heading] = [plus_minus(score, math.nan, 3) for score in table[name]]
        cells[f"{heading} less the best"] = gap_cells(table, name)
    return cells


def conclusion(table: pd.DataFrame) -> str:
    drifts = {verdict: list(table["drift"][table["verdict"] == verdict]) for verdict in (BEST, WORSE, CLOSE, UNSCORED)}
    if not drifts[WORSE] and not drifts[CLOSE]:
        return "Fewer than two drifts got a score, so there is no ranking."
    best = drifts[BEST][0]
    sentences = [f"{best} predicts unseen steps better than {listed(drifts[WORSE])}."] if drifts[WORSE] else []
    if drifts[CLOSE]:
        sentences.append(f"The data cannot separate {best} from {listed(drifts[CLOSE])}.")
    if drifts[UNSCORED]:
        sentences.append(f"There is no score for {listed(drifts[UNSCORED])}.")
    if table["remarks"].iloc[0]:
        sentences.append("The best fit has a warning: read its remarks before you rely on it.")
    return " ".join(sentences)
