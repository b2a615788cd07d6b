"""Running a Baseline on the columns that vary."""

import numpy as np
from numpy.typing import ArrayLike

from scdkit.arrays import Floats
from scdkit.errors import PluginError
from scdkit.interfaces.baseline import Baseline, Context, EdgeScores
from scdkit.model.residuals import refined_residuals
from scdkit.registry.catalog import name_of
from scdkit.solving.estimate import Estimate, checked_array
from scdkit.solving.study import Study


def run_baseline(baseline: Baseline, study: Study) -> Estimate:
    name, names, varying = name_of(type(baseline)), study.series.names, np.flatnonzero(~study.constant)
    context = Context(
        seed=study.seed,
        n_jobs=study.n_jobs,
        residuals=lambda: refined_residuals(study.drift, study.steps)[:, varying],
    )
    if len(varying):
        answer = baseline.fit(study.series.select([names[j] for j in varying]), context)
    else:
        answer = EdgeScores(np.zeros((0, 0), dtype=bool))
    if not isinstance(answer, EdgeScores):
        raise PluginError(f"{name}.fit must return scdkit.EdgeScores; got {type(answer).__name__}.")

    def widened(values: ArrayLike, what: str) -> Floats:
        full = np.zeros((len(names),) * 2)
        full[np.ix_(varying, varying)] = checked_array(values, (len(varying),) * 2, what, name)
        return full

    knowledge = study.knowledge
    selected = (widened(answer.selected, "selected") != 0) & ~knowledge.forbidden | knowledge.required
    scores = None if answer.scores is None else widened(answer.scores, "scores")
    weights = scores if answer.weights is None else widened(answer.weights, "weights")
    if scores is not None:
        scores = np.where(
            knowledge.forbidden, min(scores.min(), 0.0), np.where(knowledge.required, scores.max(), scores)
        )
    return Estimate(selected, selected * (1.0 if weights is None else weights), scores, answer.notes)
