"""Forward selection of drift terms at the start of each step, by an extended BIC under local variance weights."""

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import expit

from scdkit import DriftProblem, DriftSolution, DriftTerm

_WINDOW, _MOST_TERMS, _NOISELESS = 17, 12, 1e-9


def find_missing_physics(problem: DriftProblem, threshold: float) -> DriftSolution:
    series, p = problem.series, len(problem.effects)
    features = list(problem.dictionary.features(series.names))
    depends = np.array([[name in feature.depends_on for name in series.names] for feature in features])
    left = np.diff(series.values, axis=0) - problem.change((), True, problem.states)[:-1]
    values, durations = problem.evaluate(features, problem.states[:-1]), np.diff(series.times)
    terms, probabilities = [], np.zeros((p, p))
    for effect in np.flatnonzero(problem.effects).tolist():
        rows = np.isfinite(left[:, effect]) & (np.diff(series.trajectory) == 0)
        if rows.sum() < 10:
            continue
        roots = np.sqrt(durations[rows])
        design = np.column_stack([np.ones(len(roots)), values[rows]]) * roots[:, None]
        sizes = np.abs(design).max(axis=0) + 1e-300
        design, target = design / sizes, left[rows, effect] / roots
        usable = np.append(True, ~depends[:, ~problem.allowed[effect]].any(axis=1))
        chosen: list[int] = []
        rest, cost, coefficients = target, np.log(len(target)) + 2 * np.log(len(usable)), np.zeros(0)
        while (
            len(chosen) < min(_MOST_TERMS, len(target) // 5)
            and np.abs(rest).mean() > _NOISELESS * np.abs(target).mean()
        ):
            variance = convolve1d(rest**2, np.full(_WINDOW, 1 / _WINDOW))
            root = 1 / np.sqrt(variance + 1e-4 * np.median(variance) + 1e-12 * variance.mean())
            weighted = design * root[:, None]
            basis = np.linalg.qr(weighted[:, chosen or [0]])[0]
            aim = target * root - basis @ (target * root @ basis)
            totals = (weighted**2).sum(axis=0)
            free = totals - ((basis.T @ weighted) ** 2).sum(axis=0)
            gains = usable * (aim @ weighted) ** 2 / np.where(free > 1e-12 * totals, free, np.inf) / np.mean(aim**2)
            probabilities[effect] = (depends * expit((gains[1:] - cost) / 2)[:, None]).max(axis=0)
            if significant := gains.max() >= cost:
                chosen = [*(chosen or [0]), int(gains.argmax())]
            if chosen:
                coefficients = np.linalg.lstsq(weighted[:, chosen], target * root)[0]
                rest = target - design[:, chosen] @ coefficients
            if not significant:
                break
        for index, coefficient in zip(chosen, coefficients, strict=True):
            terms.append(DriftTerm(effect, features[index - 1] if index else None, coefficient / sizes[index]))
            probabilities[effect, depends[index - 1] & (index > 0)] = 1
    return DriftSolution(terms, probabilities, stepwise=True)
