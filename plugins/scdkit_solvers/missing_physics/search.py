"""The search: the plausible supports of one variable's drift among a pool of terms. A support is a bit mask."""

import numpy as np

from scdkit_solvers.compiler import kernel, subkernel
from scdkit_solvers.lifted.kernels import Floats, Ints

LARGEST_POOL = 56
SIZE_STEP = 0.05  # of log(1 + size), between the entries of the table of effect sizes
_EXPANSIONS = 12  # supports whose neighbours are visited once the best has stopped improving
_EXPANDED_WITHIN = 4.0  # of the best log posterior
_KEPT_WITHIN = 9.0
_MOST_VISITED = 6000
_SLOTS = 16381  # of the table of visited supports; a prime
_UNMET = 1e7  # the cost of lacking a required cause
_COLLINEAR = 1e-9  # the share of a term's variance that the others must leave


def table_entries(sizes: Floats, table: Floats) -> Ints:
    return np.minimum(np.log1p(sizes) / SIZE_STEP + 0.5, len(table) - 1).astype(np.int64)


@subkernel
def _evidence(
    support: int, gram: Floats, moments: Floats, misfit: Floats, slab: Floats, work: Floats, members: Ints, least: float
) -> float:
    """The log marginal likelihood by Laplace's method. Leaves the coefficients and sizes in the last rows of `work`.

    `gram` has a unit diagonal. `misfit` holds the residual sum of squares without terms, and the number of steps.
    A support that falls under `least` before its sizes are counted is given up.
    """
    k = 0
    for term in range(len(moments)):
        if support >> term & 1:
            members[k] = term
            k += 1
    solved, coefficients, sizes = work[-3], work[-2], work[-1]
    determinant, left = 1.0, misfit[0]
    for a in range(k):  # row a of the inverse of the Cholesky factor
        pivot, moment = 1.0, moments[members[a]]
        for b in range(a + 1):
            work[a, b] = 0.0
        for b in range(a):
            entry = 0.0
            for c in range(b + 1):
                entry += work[b, c] * gram[members[a], members[c]]
            pivot -= entry * entry
            moment -= entry * solved[b]
            for c in range(b + 1):
                work[a, c] -= entry * work[b, c]
        if pivot < _COLLINEAR:
            return -np.inf
        scale = 1 / np.sqrt(pivot)
        work[a, a] = 1.0
        for b in range(a + 1):
            work[a, b] *= scale
        solved[a] = moment * scale
        determinant *= scale
        left -= solved[a] ** 2
    left = max(left, 1.0)
    variance = left / (misfit[1] - k)
    evidence = np.log(determinant) - (misfit[1] - 1) / 2 * np.log(left)
    if evidence < least:
        return -np.inf
    for a in range(k):
        coefficient, inflation = 0.0, 0.0
        for b in range(a, k):
            coefficient += work[b, a] * solved[b]
            inflation += work[b, a] ** 2
        coefficients[a], sizes[a] = coefficient, np.sqrt(coefficient**2 / variance + max(inflation - 1, 0.0))
        place = min(np.log(1 + sizes[a]) / SIZE_STEP, len(slab) - 1.5)
        entry_below = int(place)
        evidence += slab[entry_below] + (place - entry_below) * (slab[entry_below + 1] - slab[entry_below])
    return float(evidence)


@kernel
def plausible_supports(
    gram: Floats,
    moments: Floats,
    misfit: Floats,
    slab: Floats,
    log_odds: Floats,
    needs: Ints,
    pairs: Ints,
    start: int,
    most: int,
) -> tuple[Floats, Floats, Floats]:
    """Best-first search by adding, dropping and swapping terms, and by adding those of a mask in `pairs`.

    It sets out from `start`. A support has at most `most` terms, and one from each mask in `needs` if any can.
    Returns the evidence of each, and the (supports, terms) coefficients and effect sizes, 0 for a term that is out.
    """
    count = len(moments)
    work, members = np.empty((count + 3, count)), np.empty(count, dtype=np.int64)
    supports, scores = np.empty(_MOST_VISITED, dtype=np.int64), np.empty(_MOST_VISITED)
    waiting, slots = np.empty(_MOST_VISITED), np.zeros(_SLOTS, dtype=np.int64)
    visited, best, stale, centre = 1, -np.inf, 0, start
    supports[0], slots[0] = 0, 1  # the empty support is always possible, whatever else proves singular
    scores[0] = waiting[0] = _evidence(0, gram, moments, misfit, slab, work, members, -np.inf) - _UNMET * len(needs)
    while stale < _EXPANSIONS:
        # One of `out` and `into` is flipped alone where the other is -1. Only the best support tries swaps.
        for out in range(-1, count if stale == 0 else 0):
            if out >= 0 and not centre >> out & 1:
                continue
            for into in range(-1, count + len(pairs)):
                support = centre if out < 0 else centre ^ 1 << out
                if into >= 0:
                    support = support ^ 1 << into if into < count else support | pairs[into - count]
                slot = support % _SLOTS
                while slots[slot] and slots[slot] != support + 1:
                    slot = (slot + 1) % _SLOTS
                if slots[slot] or visited == _MOST_VISITED:
                    continue
                slots[slot] = support + 1
                size, score = 0, 0.0
                for term in range(count):
                    if support >> term & 1:
                        size += 1
                        score += log_odds[term]
                for need in needs:
                    if not support & need:
                        score -= _UNMET
                least = best - _KEPT_WITHIN - score  # the slab is never positive
                if size <= most:
                    score += _evidence(support, gram, moments, misfit, slab, work, members, least)
                else:
                    score = -np.inf
                supports[visited], scores[visited], waiting[visited] = support, score, score
                visited += 1
        following = 0
        for place in range(visited):
            if waiting[place] > waiting[following]:
                following = place
        if waiting[following] < best - _EXPANDED_WITHIN:
            break
        stale = 0 if waiting[following] > best else stale + 1
        best, centre, waiting[following] = max(best, waiting[following]), supports[following], -np.inf
    kept = 0
    for place in range(visited):
        best = max(best, scores[place])
    for place in range(visited):
        if scores[place] >= best - _KEPT_WITHIN:
            supports[kept] = supports[place]
            kept += 1
    evidence, coefficients, sizes = np.empty(kept), np.zeros((kept, count)), np.zeros((kept, count))
    for place in range(kept):
        evidence[place], k = _evidence(supports[place], gram, moments, misfit, slab, work, members, -np.inf), 0
        for term in range(count):
            if supports[place] >> term & 1:
                coefficients[place, term], sizes[place, term] = work[-2, k], work[-1, k] + 1e-300
                k += 1
    return evidence, coefficients, sizes
