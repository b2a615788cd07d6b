"""Selection: a best-first search over supports by adding, dropping and swapping one feature.

A support is a bit mask over at most 62 features. Every neighbour of a fitted support gets a predicted score from the
quadratic model around it, and only the promising ones are fitted. Parameters are kept at full length, m + 2.
"""

import threading
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.kernels import Floats, Ints, cholesky, copy
from scdkit_solvers.lifted.likelihood import (
    Row,
    Workspace,
    additions,
    fit,
    floor_correction,
    slab_correction,
    workspace_for,
)

MOST_FEATURES = 62
WINDOW = 8.0  # supports this far under the best log posterior are left unexplored
_BUDGET = 250  # fits, after the climbs
_PATIENCE = 3  # fits without progress that end a climb
_QUEUE_SIZE = 600
_STEPS_BETWEEN_CHECKS = 2_000_000  # fitted steps between two looks for Ctrl-C
_COLLINEAR = 1e-11  # share of a feature's mean square that the rest of a support leaves unexplained
_REDUNDANT_PENALTY, _UNCOVERED_PENALTY = 15.0, 1e9


class Prior(NamedTuple):
    """The prior on supports."""

    by_size: Floats  # log probability of one support of each size
    required: Ints  # masks; a support must meet each
    gram: Floats  # of the features, to tell supports that hold a redundant one


class Supports(NamedTuple):
    """A table that grows: the ledger of fitted supports, or the queue of proposed ones."""

    used: Ints  # one number
    masks: Ints
    scores: Floats
    parameters: Floats
    visits: Ints


def _supports(capacity: int, m: int) -> Supports:
    used, masks, visits = np.zeros(1, np.int64), np.zeros(capacity, np.int64), np.zeros(capacity, np.int64)
    return Supports(used, masks, np.full(capacity, -np.inf), np.empty((capacity, m + 2)), visits)


class Search:
    """The supports fitted so far for one row."""

    def __init__(self, row: Row, prior: Prior, stop: threading.Event) -> None:
        self.row, self.prior, self._stop = row, prior, stop
        m, n = row.features.shape
        self._work, self._queue = workspace_for(m, n), _supports(_QUEUE_SIZE, m)
        self._ledger = _supports(_BUDGET + 40 * (m + _PATIENCE), m)

    def climb(self, starts: Iterable[Floats]) -> Self:
        """From each start, follow improving moves to a local best."""
        for start in starts:
            self._enqueue(start[None])
            self._advance(4 * len(start), greedy=True)
        return self

    def explore(self) -> None:
        """Fit the supports around the best ones, until those within the window or the budget are used up."""
        self._enqueue(self.plausible(WINDOW - 2)[1][: _BUDGET // 4])
        self._ledger.visits[:] = 0
        batch = min(_BUDGET, max(1, _STEPS_BETWEEN_CHECKS // len(self.row.squares)))
        for _ in range(_BUDGET // batch):
            self._advance(batch, greedy=False)

    def plausible(self, window: float) -> tuple[Floats, Floats]:
        """The scores and parameters of the supports within `window` of the best, best first."""
        scores = self._ledger.scores[: self._ledger.used[0]]
        order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores >= scores.max() - window)]
        return scores[order], self._ledger.parameters[order]

    def _enqueue(self, parameters: Floats) -> None:
        queue, count = self._queue, len(parameters)
        queue.used[0], queue.scores[:count], queue.parameters[:count] = count, np.inf, parameters
        queue.masks[:count] = (parameters[:, :-2] != 0) @ (1 << np.arange(parameters.shape[1] - 2))

    def _advance(self, fits: int, greedy: bool) -> None:
        if self._stop.is_set():
            raise KeyboardInterrupt
        advance(self.row, self.prior, self._work, self._ledger, self._queue, fits, greedy)


@kernel
def advance(
    row: Row, prior: Prior, work: Workspace, ledger: Supports, queue: Supports, fits: int, greedy: bool
) -> None:
    """Fit queued supports, best first. A greedy run keeps only the neighbours of its own best, and ends at a peak."""
    m, failures, best = len(row.features), 0, -np.inf
    for slot in range(0 if greedy else ledger.used[0]):
        best = max(best, ledger.scores[slot])
    full, window = np.zeros(m + 2), 1.0 if greedy else WINDOW
    while fits and queue.used[0] and failures < _PATIENCE and ledger.used[0] < len(ledger.masks):
        mask, predicted = _pop(queue, full)
        if predicted < best - window:
            return
        slot = _slot_of(ledger, mask)
        known, visits = ledger.scores[slot], ledger.visits[slot]
        # A support is fitted again only if it promises much more than it gave: it may have been in another basin.
        if visits and predicted < np.inf and (known > predicted - 1.5 or visits >= 3):
            if greedy and known > best:
                return
            continue
        support = _members(mask, m)
        parameters = np.zeros(len(support) + 2)
        for x in range(len(parameters)):
            parameters[x] = full[_position(support, x, m)]
        log_prior = _log_prior(prior, mask, len(support))
        evidence, covariance = fit(row, support, parameters, work, best - window - log_prior - len(support) - 4)
        evidence += floor_correction(work) if support[0] < m - 1 else 0.0  # the intercept alone is no claim
        score = evidence + log_prior - _REDUNDANT_PENALTY * _redundant(prior.gram, support)
        for x in range(len(support)):
            score += slab_correction(parameters[x], covariance[x, x])
        fits, failures = fits - 1, failures + greedy
        ledger.visits[slot] += 1
        if score > known or slot == ledger.used[0]:
            ledger.masks[slot], ledger.scores[slot] = mask, score if score > -np.inf else -np.inf
            ledger.used[0] = max(ledger.used[0], slot + 1)
            ledger.parameters[slot].fill(0.0)
            for x in range(len(parameters)):
                ledger.parameters[slot, _position(support, x, m)] = parameters[x]
        if greedy and visits and abs(score - known) < 0.5:
            return  # an earlier climb went on from here
        if greedy and score > best:
            queue.used[0], failures = 0, 0
        promising = score > best if greedy else score > best - window + 2 and (not visits or score > known + 0.5)
        best = max(best, score)
        if promising:
            _propose(row, prior, work, queue, mask, parameters, covariance, evidence, best - window)


@kernel
def _propose(
    row: Row,
    prior: Prior,
    work: Workspace,
    queue: Supports,
    mask: int,
    parameters: Floats,
    covariance: Floats,
    evidence: float,
    cutoff: float,
) -> None:
    """Queue each neighbour that is predicted to score above `cutoff`; -1 stands for adding or dropping nothing."""
    m = len(row.features)
    support, full, still = _members(mask, m), np.zeros(m + 2), np.zeros(len(parameters))
    outside = _members(~mask, m)
    estimates, precisions, shifts = additions(row.features, outside, work, covariance)
    for y in range(-1, len(outside)):
        added, estimate, precision = (outside[y], estimates[y], precisions[y]) if y >= 0 else (-1, 0.0, 1.0)
        shift = shifts[y] if y >= 0 else still
        grown = evidence + (estimate**2 * precision - np.log(precision)) / 2
        for dropped in range(-1, len(support)):
            size = len(support) + (added >= 0) - (dropped >= 0)
            moved = mask ^ (1 << added if added >= 0 else 0) ^ (1 << support[dropped] if dropped >= 0 else 0)
            if moved == mask or not size:
                continue
            score, pull = grown + _log_prior(prior, moved, size), 0.0
            if dropped >= 0:  # condition the quadratic model on that coefficient being zero
                value = parameters[dropped] + shift[dropped] * estimate
                variance = covariance[dropped, dropped] + shift[dropped] ** 2 / precision
                pull = value / variance
                score -= (value * pull + np.log(variance)) / 2
            if not score + size > cutoff:
                continue
            coefficient = estimate - pull * shift[dropped] / precision
            full.fill(0.0)
            full[m], full[m + 1] = parameters[-2], parameters[-1]
            if added >= 0:
                full[added] = coefficient
                score += slab_correction(coefficient, 1 / precision)
            for x in range(len(support)):
                if x != dropped:
                    full[support[x]] = parameters[x] + shift[x] * coefficient - pull * covariance[x, dropped]
                    score += slab_correction(full[support[x]], covariance[x, x])
            if score > cutoff:
                _push(queue, moved, score, full)


@kernel
def _log_prior(prior: Prior, mask: int, size: int) -> float:
    total: float = prior.by_size[size]
    for group in prior.required:
        total -= _UNCOVERED_PENALTY * (mask & group == 0)
    return total


@kernel
def _redundant(gram: Floats, support: Ints) -> int:
    """How many features of the support the others already span."""
    size, count = len(support), 0
    factor = np.zeros((size, size))
    for x in range(size):
        for y in range(size):
            factor[x, y] = gram[support[x], support[y]] + _COLLINEAR / 100 * (x == y)
    cholesky(factor, size)
    for x in range(size):
        count += factor[x, x] ** 2 < _COLLINEAR
    return count


@kernel
def _members(mask: int, m: int) -> Ints:
    members, size = np.zeros(m, np.int64), 0
    for j in range(m):
        members[size] = j
        size += mask >> j & 1
    return members[:size]


@kernel
def _position(support: Ints, x: int, m: int) -> int:
    """Where a support's x-th parameter stands in the full-length vector."""
    return int(support[x]) if x < len(support) else m + x - len(support)


@kernel
def _slot_of(ledger: Supports, mask: int) -> int:
    """The support's slot, or the first free one."""
    for slot in range(ledger.used[0]):
        if ledger.masks[slot] == mask:
            return slot
    return int(ledger.used[0])


@kernel
def _pop(queue: Supports, parameters: Floats) -> tuple[int, float]:
    top, last = 0, queue.used[0] - 1
    for slot in range(last + 1):
        if queue.scores[slot] > queue.scores[top]:
            top = slot
    mask, score = queue.masks[top], queue.scores[top]
    copy(queue.parameters[top], parameters)
    queue.used[0], queue.masks[top], queue.scores[top] = last, queue.masks[last], queue.scores[last]
    copy(queue.parameters[last], queue.parameters[top])
    return mask, score


@kernel
def _push(queue: Supports, mask: int, score: float, parameters: Floats) -> None:
    """A support is queued once, with its best prediction; a full queue loses its worst."""
    slot = _slot_of(queue, mask)
    if slot == len(queue.masks):
        slot = 0
        for other in range(len(queue.masks)):
            if queue.scores[other] < queue.scores[slot]:
                slot = other
    if slot == queue.used[0] or score > queue.scores[slot]:
        queue.used[0], queue.masks[slot], queue.scores[slot] = max(queue.used[0], slot + 1), mask, score
        copy(parameters, queue.parameters[slot])
