"""The checks of a Solver or a Baseline, on a chain a → b → c → d with strong edges."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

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
_CLEAR_LEAN = 2  # for all three edges, or for two with a tie on the third
_DRIFT = "drift "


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
    coupling, path = mean_coupling * (np.arange(len(_NAMES)) > 0), [np.ones(len(_NAMES))]
    for shock in shocks:
        x, parents = path[-1], path[-1][_PARENTS]
        path.append(x + _RATE * (1 - x + coupling * (parents - 1)) * _DT + 0.9 * parents * shock)
    return TimeSeries(path, _DT * np.arange(len(path)), _NAMES)


class MethodTrial(Trial):
    steadying = "Draw from np.random.default_rng(seed), with the seed given and one generator a row; keep no state."

    def __init__(self, method: Solver | Baseline) -> None:
        # A baseline may look at means or at variances, so its chain shows in both.
        self.is_solver = isinstance(method, Solver)
        self.series = _chain(mean_coupling=0.0 if self.is_solver else 0.7)
        finds_drift = isinstance(method, Solver) and type(method).solve_drift is not Solver.solve_drift
        self.with_drift_edges = _chain(mean_coupling=0.7) if finds_drift else None

    def answer(self, plugin: Solver | Baseline, *, threads: int = 1) -> Answer:
        answer = _tables(self.series, plugin, "noise", threads)
        if self.with_drift_edges is not None:
            answer |= {
                _DRIFT + what: table for what, table in _tables(self.with_drift_edges, plugin, "drift", threads).items()
            }
        return answer

    def own_checks(self, answer: Answer) -> Mapping[str, Check]:
        leans = {what: _lean(np.abs(table) if what.endswith("weights") else table) for what, table in answer.items()}
        drift = {what: leans.pop(what) for what in answer if what.startswith(_DRIFT)}
        checks: dict[str, Check] = {"orientation": lambda: self._check_orientation(leans)}
        if drift:
            checks["drift orientation"] = lambda: _check_drift_orientation(drift)
        return checks

    def _check_orientation(self, leans: Mapping[str, float]) -> None:
        _require_forward(leans, "Entry [i, j] must be about j driving i (rows are effects): transpose.")
        if self.is_solver and leans["selected edges"] < _CLEAR_LEAN:
            raise NonconformingError(
                f"On {_STEPS:,} steps of a chain a → b → c → d with strong noise edges, it does not select them ahead "
                "of their reverses. Row i of the coefficients must explain the size of residuals[:, i]."
            )
        if max(leans.values()) < _CLEAR_LEAN:
            raise UndecidedError("It favours neither direction on a chain whose edges show in means and in variances.")


def _tables(
    series: TimeSeries, method: Solver | Baseline, channel: Literal["noise", "drift"], threads: int
) -> dict[str, Floats]:
    try:
        with warnings.catch_warnings(action="ignore", category=ScdkitWarning):
            result = discover(
                series,
                drift=_Relaxation(),
                dictionary=_Terms(),
                method=method,
                n_jobs=threads,
                channel=channel,
                drift_dictionary=_Terms(),
            )
    except Exception as error:
        if re.search("read-?only", str(error)):
            raise InputWrittenError(f"It writes to an array that it was given ({error}). Use a copy.") from error
        raise
    tables = {"selected edges": result.adjacency, "scores": result.scores, "weights": result.weights}
    return {what: table.to_numpy(dtype=float) for what, table in tables.items() if table is not None}


def _lean(table: Floats) -> float:
    """How many more of the chain's edges outrank their reverses than are outranked by them."""
    return float(np.sign(np.diag(table, -1) - np.diag(table, 1)).sum())


def _require_forward(leans: Mapping[str, float], mend: str) -> None:
    if backward := [what for what, lean in leans.items() if lean <= -_CLEAR_LEAN]:
        raise NonconformingError(f"On a chain a → b → c → d its {' and '.join(backward)} point backward. {mend}")


def _check_drift_orientation(leans: Mapping[str, float]) -> None:
    layout = "A DriftTerm's effect is the variable whose rate it adds to, and edge_probabilities has effects in rows."
    _require_forward(leans, layout)
    if leans[_DRIFT + "selected edges"] < _CLEAR_LEAN:
        raise NonconformingError(
            f"On {_STEPS:,} steps of a chain a → b → c → d with strong drift edges, solve_drift does not select them "
            f"ahead of their reverses. {layout}"
        )
