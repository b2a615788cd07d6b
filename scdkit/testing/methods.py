"""The checks of a Solver or a Baseline, on a chain a → b → c → d with strong edges."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from scdkit.arrays import Floats
from scdkit.discovery.discover import discover
from scdkit.errors import ScdkitWarning
from scdkit.interfaces.baseline import Baseline
from scdkit.interfaces.dictionary import Dictionary, Feature
from scdkit.interfaces.drift import Drift
from scdkit.interfaces.solver import Solver
from scdkit.series.time_series import TimeSeries
from scdkit.testing.trial import Answer, Check, InputWrittenError, NonconformingError, Trial, UndecidedError

_NAMES = ("a", "b", "c", "d")
_PARENTS = [0, 0, 1, 2]  # the first variable drives its own noise
_STEPS, _DT, _RATE = 1_000, 0.1, 3.0


class _Relaxation(Drift):
    def field(self, t: Floats, x: Floats) -> Floats:
        return _RATE * (1 - x)


class _Terms(Dictionary):
    """More features than variables, so that transposed coefficients have the wrong shape."""

    def features(self, variables: Sequence[str]) -> Iterator[Feature]:
        yield from (Feature(name, [name], np.positive) for name in variables)
        yield Feature(f"sin(9*{variables[0]})", variables[:1], lambda x: np.sin(9 * x))


def _chain(mean_coupling: float) -> TimeSeries:
    """Each variable sets the size of the next one's noise, and with `mean_coupling` moves its mean too."""
    shocks = np.random.default_rng(0).normal(scale=np.sqrt(_DT), size=(_STEPS, len(_NAMES)))
    pull, path = mean_coupling * (np.arange(len(_NAMES)) > 0), [np.ones(len(_NAMES))]
    for shock in shocks:
        x, parents = path[-1], path[-1][_PARENTS]
        path.append(x + _RATE * (1 - x + pull * (parents - 1)) * _DT + 0.9 * parents * shock)
    return TimeSeries(path, _DT * np.arange(len(path)), _NAMES)


class MethodTrial(Trial):
    steadying = "Draw from np.random.default_rng(seed), with the seed given and one generator a row; keep no state."

    def __init__(self, method: Solver | Baseline) -> None:
        # A baseline may look at means or at variances, so its chain shows in both.
        self.is_solver = isinstance(method, Solver)
        self.series = _chain(mean_coupling=0.0 if self.is_solver else 0.7)

    def answer(self, plugin: Solver | Baseline, *, threads: int = 1) -> Answer:
        try:
            with warnings.catch_warnings(action="ignore", category=ScdkitWarning):
                result = discover(self.series, drift=_Relaxation(), dictionary=_Terms(), method=plugin, n_jobs=threads)
        except Exception as error:
            if re.search("read-?only", str(error)):
                raise InputWrittenError(f"It writes to an array that it was given ({error}). Use a copy.") from error
            raise
        tables = {"selected edges": result.adjacency, "scores": result.scores, "weights": result.weights}
        return {what: table.to_numpy(dtype=float) for what, table in tables.items() if table is not None}

    def own_checks(self, answer: Answer) -> Mapping[str, Check]:
        return {"orientation": lambda: self._check_orientation(answer)}

    def _check_orientation(self, answer: Answer) -> None:
        """Only a clear lean counts: for all three edges, or for two with a tie on the third."""
        leans = {}
        for what, table in answer.items():
            sizes = np.abs(table) if what == "weights" else table
            leans[what] = np.sign(np.diag(sizes, -1) - np.diag(sizes, 1)).sum()
        if backward := [what for what, lean in leans.items() if lean <= -2]:
            layout = "Entry [i, j] must be about j driving i (rows are effects): transpose."
            raise NonconformingError(f"On a chain a → b → c → d its {' and '.join(backward)} point backward. {layout}")
        if self.is_solver and leans["selected edges"] < 2:
            raise NonconformingError(
                f"On {_STEPS:,} steps of a chain a → b → c → d with strong noise edges, it does not select them ahead "
                "of their reverses. Row i of the coefficients must explain the size of residuals[:, i]."
            )
        if max(leans.values()) < 2:
            raise UndecidedError("It favours neither direction on a chain whose edges show in means and in variances.")
