"""Selection: a best-first search over supports by adding, dropping and swapping one feature.

A support is a bit mask over at most 62 features. Every neighbour of a fitted support gets a predicted score from the
quadratic model around it, and only the promising ones are fitted. Parameters are packed over all m features.
"""

import threading
from typing import NamedTuple, Self

import numpy as np

from scdkit_solvers.compiler import kernel, subkernel
from scdkit_solvers.lifted.kernels import Floats, Ints
from scdkit_solvers.lifted.laplace import additions, fit
from scdkit_solvers.lifted.likelihood import Sample, Workspace, workspace_for
from scdkit_solvers.lifted.objective import (
    SupportPrior,
    floor_correction,
    log_prior,
    masks_of,
    score_of,
    slab_correction,
)
from scdkit_solvers.lifted.packing import FLOORS, coefficients_of
from scdkit_solvers.lifted.rounding import ENTRY_COEFFICIENT
from scdkit_solvers.lifted.tables import Supports, empty_table, pop, push, slot_of

MOST_FEATURES = 62  # the bits of a mask
_STEPS_BETWEEN_CHECKS = 2_000_000  # fitted steps between two looks for Ctrl-C

# The rest trade time against accuracy, and were chosen on simulations. First, differences of score:
WINDOW = 8.0  # supports predicted this far under the best are not fitted
_INNER_WINDOW = 6.0  # those fitted this far under the best propose no neighbours
_CLIMBING_WINDOW = 1.0  # `WINDOW` while climbing
_SAME_MODE = 0.5  # two fits of a support that are this close found the same mode
_WORTH_REFITTING = 1.5  # a prediction this far above a support's score suggests another basin
_CORRECTION_MARGIN = 4.0  # the most that the corrections add to a fit's integral, beyond 1 for each term
# Counts of fits:
_BUDGET = 160  # after the climbs
_MOST_SEEDS = _BUDGET // 4  # of those, spent on fitting the climbs' supports again to learn their neighbours
_CLIMB_FITS_PER_PARAMETER = 4
_PATIENCE = 3  # without progress, to end a climb
_MOST_VISITS = 3  # of one support
_QUEUE_SIZE = 250
_LEDGER_SLOTS_PER_FEATURE = 40


class Fits(NamedTuple):
    """An entry for each support."""

    scores: Floats
    parameters: Floats
    variances: Floats


class Search:
    """The supports fitted so far for one variable."""

    def __init__(self, sample: Sample, prior: SupportPrior, stop: threading.Event) -> None:
        self.sample, self.prior, self._stop = sample, prior, stop
        m, n = sample.features.shape
        self._work, self._queue = workspace_for(m, n), empty_table(_QUEUE_SIZE, m)
        self._ledger = empty_table(_BUDGET + _LEDGER_SLOTS_PER_FEATURE * (m + _PATIENCE), m)

    def climb(self, starts: list[Floats]) -> Self:
        """From each start, follow improving moves to a local best."""
        if not starts:
            return self
        parameters = self._admissible(np.array(starts))
        for start, mask in zip(parameters[:, None], _masks(parameters)[:, None], strict=True):
            self._enqueue(start, mask)
            self._advance(_CLIMB_FITS_PER_PARAMETER * start.size, greedy=True)
        return self

    def explore(self) -> None:
        """Fit the supports around the best ones, until those within the window or the budget are used up."""
        seeds = self.plausible(_INNER_WINDOW).parameters[:_MOST_SEEDS]
        self._enqueue(seeds, _masks(seeds))
        self._ledger.visits[:] = 0
        batch = min(_BUDGET, max(1, _STEPS_BETWEEN_CHECKS // len(self.sample.squares)))
        for _ in range(_BUDGET // batch):
            self._advance(batch, greedy=False)

    def plausible(self, window: float) -> Fits:
        """The supports within `window` of the best, best first."""
        scores = self._ledger.scores[: self._ledger.used[0]]
        order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores >= scores.max() - window)]
        return Fits(scores[order], self._ledger.parameters[order], self._ledger.variances[order])

    def best(self) -> Floats:
        parameters: Floats = self._ledger.parameters[self._ledger.scores.argmax()].copy()
        return parameters

    def best_score(self) -> float:
        return float(self._ledger.scores.max())

    def _admissible(self, starts: Floats) -> Floats:
        """Changed in place to have the terms that the prior insists on."""
        coefficients = coefficients_of(starts)
        for group in self.prior.required:
            members = (1 << np.arange(coefficients.shape[1])) & group != 0
            coefficients[_masks(starts) & group == 0, members.argmax()] = ENTRY_COEFFICIENT
        if self.prior.floating:
            unanchored = (_masks(starts) & self.prior.floating != 0) & (coefficients[:, -1] == 0)
            coefficients[unanchored, -1] = ENTRY_COEFFICIENT
        return starts

    def _enqueue(self, parameters: Floats, masks: Ints) -> None:
        queue, count = self._queue, len(parameters)
        queue.used[0], queue.scores[:count], queue.parameters[:count] = count, np.inf, parameters
        queue.masks[:count] = masks

    def _advance(self, fits: int, greedy: bool) -> None:
        if self._stop.is_set():
            raise KeyboardInterrupt
        advance(self.sample, self.prior, self._work, self._ledger, self._queue, fits, greedy)


def _masks(parameters: Floats) -> Ints:
    return masks_of(coefficients_of(parameters) != 0)


@kernel
def advance(
    sample: Sample, prior: SupportPrior, work: Workspace, ledger: Supports, queue: Supports, fits: int, greedy: bool
) -> None:
    """Fit queued supports, best first. A greedy run keeps only the neighbours of its own best, and ends at a peak."""
    m, failures, best = len(sample.features), 0, -np.inf
    for slot in range(0 if greedy else ledger.used[0]):
        best = max(best, ledger.scores[slot])
    full, window = np.zeros(m + FLOORS), _CLIMBING_WINDOW if greedy else WINDOW
    while fits and queue.used[0] and failures < _PATIENCE and ledger.used[0] < len(ledger.masks):
        mask, predicted = pop(queue, full)
        if predicted < best - window:
            return
        slot = slot_of(ledger, mask)
        known, visits = ledger.scores[slot], ledger.visits[slot]
        if visits and predicted < np.inf and (known > predicted - _WORTH_REFITTING or visits >= _MOST_VISITS):
            if greedy and known > best:
                return
            continue
        support = _members(mask, m)
        parameters = np.zeros(len(support) + FLOORS)
        for x in range(len(parameters)):
            parameters[x] = full[_position(support, x, m)]
        hopeless = best - window - log_prior(prior, mask, len(support)) - len(support) - _CORRECTION_MARGIN
        integral, covariance = fit(sample, support, parameters, work, hopeless)
        if mask & ~(1 << (m - 1)):  # the intercept alone is no claim
            integral += floor_correction(work)
        score = score_of(prior, mask, support, integral, parameters, covariance)
        fits, failures = fits - 1, failures + greedy
        ledger.visits[slot] += 1
        if score > known or slot == ledger.used[0]:
            ledger.masks[slot], ledger.scores[slot] = mask, score if score > -np.inf else -np.inf
            ledger.used[0] = max(ledger.used[0], slot + 1)
            ledger.parameters[slot].fill(0.0)
            ledger.variances[slot].fill(0.0)
            for x in range(len(parameters)):
                ledger.parameters[slot, _position(support, x, m)] = parameters[x]
                ledger.variances[slot, _position(support, x, m)] = covariance[x, x]
        if greedy and visits and abs(score - known) < _SAME_MODE:
            return  # an earlier climb went on from here
        if greedy and score > best:
            queue.used[0], failures = 0, 0
        promising = (
            score > best if greedy else score > best - _INNER_WINDOW and (not visits or score > known + _SAME_MODE)
        )
        best = max(best, score)
        if promising and mask:  # without an amplitude, every score test is blind
            _propose(sample, prior, work, queue, mask, parameters, covariance, integral, best - window)


@subkernel
def _propose(
    sample: Sample,
    prior: SupportPrior,
    work: Workspace,
    queue: Supports,
    mask: int,
    parameters: Floats,
    covariance: Floats,
    integral: float,
    cutoff: float,
) -> None:
    """Queue each neighbour that is predicted to score above `cutoff`; -1 stands for adding or dropping nothing."""
    m = len(sample.features)
    support, full, still = _members(mask, m), np.zeros(m + FLOORS), np.zeros(len(parameters))
    outside = _members(~mask, m)
    estimates, precisions, shifts = additions(sample.features, outside, work, covariance)
    log_variances = np.empty(len(support))
    for x in range(len(support)):
        log_variances[x] = np.log(covariance[x, x])
    for y in range(-1, len(outside)):
        added, estimate, precision = (outside[y], estimates[y], precisions[y]) if y >= 0 else (-1, 0.0, 1.0)
        shift = shifts[y] if y >= 0 else still
        grown = integral + (estimate**2 * precision - np.log(precision)) / 2
        for dropped in range(-1, len(support)):
            size = len(support) + (added >= 0) - (dropped >= 0)
            moved = mask ^ (1 << added if added >= 0 else 0) ^ (1 << support[dropped] if dropped >= 0 else 0)
            if moved == mask or not size:
                continue
            score, multiplier = grown + log_prior(prior, moved, size), 0.0
            if dropped >= 0:  # condition the quadratic model on that coefficient being zero
                value = parameters[dropped] + shift[dropped] * estimate
                variance = covariance[dropped, dropped] + shift[dropped] ** 2 / precision
                multiplier = value / variance
                if (
                    not score - (value * multiplier + log_variances[dropped]) / 2 + size > cutoff
                ):  # spares most logarithms
                    continue
                score -= (value * multiplier + np.log(variance)) / 2
            if not score + size > cutoff:  # the slab adds at most 1 for each term
                continue
            coefficient = estimate - multiplier * shift[dropped] / precision
            full.fill(0.0)
            for q in range(FLOORS):
                full[m + q] = parameters[len(support) + q]
            if added >= 0:
                full[added] = coefficient
                score += slab_correction(coefficient, 1 / precision)
            for x in range(len(support)):
                if x != dropped:
                    full[support[x]] = parameters[x] + shift[x] * coefficient - multiplier * covariance[x, dropped]
                    score += slab_correction(full[support[x]], covariance[x, x])
            if score > cutoff:
                push(queue, moved, score, full)


@subkernel
def _members(mask: int, m: int) -> Ints:
    members, size = np.zeros(m, np.int64), 0
    for j in range(m):
        members[size] = j
        size += mask >> j & 1
    return members[:size]


@subkernel
def _position(support: Ints, x: int, m: int) -> int:
    """Where a support's x-th parameter stands in the full-length vector."""
    return int(support[x]) if x < len(support) else m + x - len(support)
