"""The search's two tables of supports: the ledger of those fitted, and the queue of those proposed."""

from typing import NamedTuple

import numpy as np

from scdkit_solvers.compiler import subkernel
from scdkit_solvers.lifted.kernels import Floats, Ints, copy
from scdkit_solvers.lifted.packing import FLOORS


class Supports(NamedTuple):
    used: Ints  # one number: how many slots are filled
    masks: Ints
    scores: Floats
    parameters: Floats  # packed over all m features
    variances: Floats  # of the parameters, once they are fitted
    visits: Ints


def empty_table(capacity: int, m: int) -> Supports:
    used, masks, visits = np.zeros(1, np.int64), np.zeros(capacity, np.int64), np.zeros(capacity, np.int64)
    parameters, variances = np.empty((2, capacity, m + FLOORS))
    return Supports(used, masks, np.full(capacity, -np.inf), parameters, variances, visits)


@subkernel
def slot_of(table: Supports, mask: int) -> int:
    """The support's slot, or the first free one."""
    for slot in range(table.used[0]):
        if table.masks[slot] == mask:
            return slot
    return int(table.used[0])


@subkernel
def pop(queue: Supports, parameters: Floats) -> tuple[int, float]:
    top, last = 0, queue.used[0] - 1
    for slot in range(last + 1):
        if queue.scores[slot] > queue.scores[top]:
            top = slot
    mask, score = queue.masks[top], queue.scores[top]
    copy(queue.parameters[top], parameters)
    queue.used[0], queue.masks[top], queue.scores[top] = last, queue.masks[last], queue.scores[last]
    copy(queue.parameters[last], queue.parameters[top])
    return mask, score


@subkernel
def push(queue: Supports, mask: int, score: float, parameters: Floats) -> None:
    """A support is queued once, with its best prediction; a full queue loses its worst."""
    slot = slot_of(queue, mask)
    if slot == len(queue.masks):
        slot = 0
        for other in range(len(queue.masks)):
            if queue.scores[other] < queue.scores[slot]:
                slot = other
    if slot == queue.used[0] or score > queue.scores[slot]:
        queue.used[0], queue.masks[slot], queue.scores[slot] = max(queue.used[0], slot + 1), mask, score
        copy(parameters, queue.parameters[slot])
