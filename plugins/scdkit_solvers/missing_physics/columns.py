"""Passes over the terms' values, which are (terms, rows). Array expressions would take several each."""

from collections.abc import Iterator

import numpy as np

from scdkit_solvers.compiler import kernel
from scdkit_solvers.lifted.kernels import Floats, Ints, copy
from scdkit_solvers.missing_physics.library import CONSTANT

_BLOCK_VALUES = 1_000_000  # 8 MB, which is enough for a call to cost little beside its arithmetic


def in_blocks(count: int, size: int) -> Iterator[slice]:
    """Over `count` items of `size` values each, so that what is worked out for a block takes little memory."""
    length = max(_BLOCK_VALUES // size, 1)
    return (slice(first, first + length) for first in range(0, count, length))


@kernel
def term_values(factors: Ints, delays: Ints, earlier: Ints, present: Floats, recorded: Floats) -> Floats:
    """Each term's product of atoms: those `present`, or with a delay, those `recorded` in the rows `earlier[delay]`."""
    n = present.shape[1]
    values, undelayed = np.empty((len(factors), n)), np.empty(n)
    for term in range(len(factors)):
        atoms, product = (recorded, undelayed) if delays[term] else (present, values[term])
        copy(atoms[factors[term, 0]], product)
        for place in range(1, factors.shape[1]):
            if factors[term, place] != CONSTANT:
                atom = atoms[factors[term, place]]
                for k in range(n):
                    product[k] *= atom[k]
        if delays[term]:
            out, rows = values[term], earlier[delays[term]]
            for k in range(n):
                out[k] = undelayed[rows[k]]
    return values


@kernel
def score_sums(values: Floats, means: Floats, scores: Floats, length: int) -> tuple[Floats, Floats]:
    """Of each centred term times the scores: its sum in each block of `length` rows, and its sum of squares."""
    count, n = values.shape
    blocks, squares = np.empty((count, -(-n // length))), np.zeros(count)
    for term in range(count):
        for block in range(blocks.shape[1]):
            start, mean = block * length, means[term]
            own, weights = values[term, start : start + length], scores[start : start + length]
            total = square = 0.0
            for k in range(len(own)):
                score = (own[k] - mean) * weights[k]
                total, square = total + score, square + score * score
            blocks[term, block] = total
            squares[term] += square
    return blocks, squares
