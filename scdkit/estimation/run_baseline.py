"""Running a Baseline on the columns that vary."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from scdkit.arrays import Floats
from scdkit.errors import PluginError
from scdkit.estimation.graph import Graph, checked_array
from scdkit.estimation.loop import fit_drift_alone
from scdkit.estimation.study import Study, require_complete_steps
from scdkit.interfaces.baseline import Baseline, Context, EdgeScores
from scdkit.registry.catalog import name_of
from scdkit.series.time_series import with_values


def run_baseline(baseline: Baseline, study: Study) -> tuple[Graph, Sequence[str]]:
    """The graph, and the baseline's notes."""
    name, names, varying = name_of(type(baseline)), study.series.names, np.flatnonzero(~study.unused)
    if len(varying):
        # Every cell goes as it was recorded, so that a baseline can make the most of the gaps.
        series = with_values(study.series, study.series.values[:, varying], [names[j] for j in varying])

        if not baseline.takes_gaps:
            require_complete_steps(series, name)

        def residuals() -> Floats:
            measurement = fit_drift_alone(study)
            noisy = study.effects & ~measurement.noiseless
            # A step to or from a glitch has no residual.
            single = measurement.transitions.ends == np.arange(1, len(series.times) + 1)[:, None]
            left: Floats = (measurement.residuals.scaled * noisy * single)[np.ix_(series.steps().rows, varying)]
            return left

        answer = baseline.fit(series, Context(seed=study.seed, n_jobs=study.n_jobs, residuals=residuals))
    else:
        answer = EdgeScores(np.zeros((0, 0), dtype=bool))
    if not isinstance(answer, EdgeScores):
        raise PluginError(f"{name}.fit must return scdkit.EdgeScores; got {type(answer).__name__}.")

    def widened(values: ArrayLike, what: str) -> Floats:
        full = np.zeros((len(names),) * 2)
        full[np.ix_(varying, varying)] = checked_array(values, (len(varying),) * 2, what, name)
        return full

    required = study.knowledge.required
    selected = (widened(answer.selected, "selected") != 0) | required
    scores = None if answer.scores is None else widened(answer.scores, "scores")
    weights = scores if answer.weights is None else widened(answer.weights, "weights")
    if scores is not None:
        scores = np.where(required, scores.max(), scores)
    graph = Graph(selected, selected * (1.0 if weights is None else weights), scores)
    return graph.without(study.knowledge.barred), answer.notes
