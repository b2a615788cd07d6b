"""One finished run, as it is stored and as it is scored."""

from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, NonNegativeInt, model_validator

from scdkit import metrics
from scdkit.arrays import Bools
from scdkit.metrics import Ranking

Edges = list[tuple[NonNegativeInt, NonNegativeInt]]  # (cause, effect) positions in `variables`
METRICS = ("shd", "tpr", "fdr", "f1", "auroc", "auprc")
LABELS = ("scenario", "method", "drift", "dictionary")
STATUSES = ("ok", "failed", "timeout", "skipped")
HELD_OUT = ("held_out", "held_out_physics")
BLOCKS = "held_out_blocks"
_NUMBERS = (*METRICS, "edges", "seconds")


def edge_list(adjacency: Bools) -> Edges:
    return [(cause, effect) for effect, cause in np.argwhere(adjacency).tolist()]


class Blocks(BaseModel):
    """For each block of time: its steps, and their summed log density under fits that did not see them."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    steps: list[NonNegativeInt]
    held_out: list[float]
    held_out_physics: list[float]

    @model_validator(mode="after")
    def _has_an_entry_for_each_block(self) -> Self:
        if not sum(self.steps) or not len(self.steps) == len(self.held_out) == len(self.held_out_physics):
            raise ValueError("the blocks do not match")
        return self

    def cells(self) -> dict[str, Any]:
        """The blocks stay in the table, so that a summary of runs.csv can pair them."""
        return {name: sum(getattr(self, name)) / sum(self.steps) for name in HELD_OUT} | {
            BLOCKS: self.model_dump_json()
        }


class Record(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants")

    key: str
    finished: str
    scenario: str
    method: str
    drift: str
    dictionary: str
    seed: int
    kind: Literal["solver", "baseline"]
    specs: dict[str, str]
    versions: dict[str, str]
    variables: list[str]
    truth: Edges | None
    channel: Literal["noise", "drift", "both"] = "noise"
    edges: Edges
    drift_edges: Edges
    scores: list[list[float]] | None
    seconds: float
    warnings: list[str]
    blocks: Blocks | None = None

    @model_validator(mode="after")
    def _fits_its_variables(self) -> Self:
        p = len(self.variables)
        outside = any(max(edge) >= p for edge in (*self.edges, *self.drift_edges, *(self.truth or ())))
        if outside or (self.scores is not None and np.shape(self.scores) != (p, p)):
            raise ValueError("the graph does not fit the variables")
        return self

    def _matrix(self, edges: Edges) -> Bools:
        matrix = np.zeros((len(self.variables),) * 2, dtype=bool)
        causes, effects = np.array(edges, dtype=int).reshape(-1, 2).T
        matrix[effects, causes] = True
        return matrix

    def row(self) -> dict[str, Any]:
        """Its line in the table of runs."""
        row = {column: getattr(self, column) for column in (*LABELS, "seed", "seconds", "key", "warnings")}
        row |= {"status": "ok", "edges": sum(cause != effect for cause, effect in self.edges)}
        if self.blocks:
            row |= self.blocks.cells()
        if self.truth is None:
            return row
        truth, excused = self._matrix(self.truth), self._matrix(self.drift_edges)
        if self.channel == "noise":
            # A baseline cannot tell drift from noise, so an edge that the told drift states is no mistake of its own.
            excused &= ~truth & (self.kind == "baseline")
        # Otherwise such an edge is left out for everyone: it is not missing physics, true or not.
        truth, found = truth & ~excused, self._matrix(self.edges) & ~excused
        row |= {name: getattr(metrics, name)(found, truth) for name in ("shd", "tpr", "fdr", "f1")}
        if self.scores is not None:
            counted = ~excused & ~np.eye(len(truth), dtype=bool)
            ranking = Ranking(np.array(self.scores)[counted], truth[counted])
            row |= {"auroc": ranking.auroc(), "auprc": ranking.auprc()}
        return row


def runs_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """The held-out columns are there only if some run has them."""
    held_out = [*HELD_OUT, BLOCKS] if any(BLOCKS in row for row in rows) else []
    table = pd.DataFrame(rows, columns=[*LABELS, "seed", "status", *_NUMBERS, "reason", "key", *held_out])
    texts = {
        column: table[column].astype(object).where(table[column].notna(), "")
        for column in table.columns.intersection(["reason", "key", BLOCKS])
    }
    types = dict.fromkeys(_NUMBERS, float) | dict.fromkeys(texts, str) | {"seed": int}
    return table.assign(**texts).astype(types)
