"""Where a graph's nodes stand: linked ones near each other, causes to the left, and few crossings.

Kamada and Kawai's layout gives the shape. It may put two nodes on one spot, so each then takes a cell of a grid, and
moves to any free cell that untangles its links.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from scdkit.arrays import Bools, Floats, Ints
from scdkit.plots.arrows import Points

_MOST_SWEEPS = 6
# What a node pays, where one crossing of two links costs 1. Lengths are in cells.
_THROUGH_A_NODE, _AGAINST_THE_FLOW, _FOR_LENGTH, _FOR_STRAYING = 2.0, 0.5, 0.25, 0.15
_GRAZING = 0.3  # a link that passes a node within this many cells would have to bend around it


def staggered_cells(columns: int, rows: int) -> Points:
    """Centres in the box from 0 to `columns + rows * 1j`. Every other row is shifted, so few nodes fall in a line."""
    return np.array([x + 0.5 + row % 2 / 2 + 1j * (row + 0.5) for row in range(rows) for x in range(columns - row % 2)])


def places_of(links: Bools, cells: Points) -> Points:
    """A cell for each node. `links` has effects in rows, and no self-loops. Nodes with no link fill the lowest rows."""
    linked, places = (links | links.T).any(axis=0), np.zeros(len(links), dtype=complex)
    lowest = cells[: np.count_nonzero(~linked)]
    places[~linked] = lowest[np.lexsort((lowest.real, -lowest.imag))]
    if linked.any():
        places[linked] = _untangled(links[np.ix_(linked, linked)], cells[cells.imag > lowest.imag.max(initial=0)])
    return places


def _untangled(links: Bools, cells: Points) -> Points:
    shape = _shape(links)
    wanted = _spread(shape.real, cells.real) + 1j * _spread(shape.imag, cells.imag)
    taken = linear_sum_assignment(abs(wanted[:, None] - cells) ** 2)[1]
    for _ in range(_MOST_SWEEPS):
        before = taken.copy()
        for node in range(len(links)):
            free = np.setdiff1d(np.arange(len(cells)), np.delete(taken, node))
            costs = (
                _tangle(node, cells[free], cells[taken], links) + _FOR_STRAYING * abs(cells[free] - wanted[node]) ** 2
            )
            taken[node] = free[costs.argmin()]
        if np.array_equal(taken, before):
            break
    return np.asarray(cells[taken])


def _shape(links: Bools) -> Points:
    """Turned so that the arrows point to the right on average."""
    import networkx as nx

    graph = nx.from_numpy_array(links | links.T)
    distances = nx.floyd_warshall_numpy(graph)
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() / 2 + 1.5  # parts stand apart, not far
    layout = nx.kamada_kawai_layout(graph, dist={node: dict(enumerate(row)) for node, row in enumerate(distances)})
    points: Points = np.array([complex(*layout[node]) for node in range(len(links))])
    effects, causes = np.nonzero(links)
    return np.asarray(points * np.exp(-1j * np.angle((points[effects] - points[causes]).sum())))


def _spread(values: Floats, over: Floats) -> Floats:
    if np.ptp(values) < 1e-2:  # a chain, in a layout of size 1
        return np.full(len(values), over.mean())
    return np.asarray(over.min() + np.ptp(over) * (values - values.min()) / np.ptp(values))


def _tangle(node: int, choices: Points, places: Points, links: Bools) -> Floats:
    """The cost of each place for one node, where the others stay."""
    either = links | links.T
    neighbours, others = np.flatnonzero(either[node]), np.delete(np.arange(len(links)), node)
    pairs: Ints = np.argwhere(np.triu(either))
    first, second = places[pairs[(pairs != node).all(axis=1)].T]
    start, end = choices[:, None, None], places[neighbours][:, None]
    crossings = (_side(start, end, first) * _side(start, end, second) < 0) & (
        _side(first, second, start) * _side(first, second, end) < 0
    )
    grazed = _grazes(start, end, places[others]).sum(axis=(1, 2)) + _grazes(first, second, start).sum(axis=(1, 2))
    spans = (end - start)[:, :, 0]
    outward = links[neighbours, node].astype(int) - links[node, neighbours]  # 0 where the edge runs both ways
    backward = (np.sign(spans.real) != outward) & (outward != 0)
    along_links = (_AGAINST_THE_FLOW * backward + _FOR_LENGTH * abs(spans)).sum(axis=1)
    return np.asarray(crossings.sum(axis=(1, 2)) + _THROUGH_A_NODE * grazed + along_links)


def _side(start: Points, end: Points, point: Points) -> Floats:
    return np.asarray((np.conj(end - start) * (point - start)).imag)


def _grazes(start: Points, end: Points, point: Points) -> Bools:
    """Whether a link passes close by a point that lies between its ends."""
    relative = (point - start) / (end - start)
    return np.asarray((abs(relative.real - 0.5) < 0.499) & (abs(relative.imag * (end - start)) < _GRAZING))
