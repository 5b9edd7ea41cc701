"""A minimum-degree order of elimination, as batches of dense fronts of one shape."""

from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array, positions_by

# A round takes the lowest degrees that make up this share of the blocks. So a bushy tree goes
# from its leaves, which is cheapest, and a long chain is still halved in each round.
_SHARE_A_ROUND = 0.1


class Fronts(NamedTuple):
    """[front, block]. No front's pivots touch another's, so all can be eliminated at once."""

    pivots: Array
    neighbours: Array


def find_fronts(rows: Array, columns: Array, free: Array, highest_degree: float) -> list[Fronts]:
    """Blocks that are not `free` stay, and so do those with too many neighbours."""
    around = [{block} for block in range(len(free))]  # a block and its neighbours
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        around[row].add(column)
    left = set(np.flatnonzero(free).tolist())
    found = []
    while candidates := sorted(
        (len(around[block]), block) for block in left if len(around[block]) <= highest_degree + 1
    ):
        limit = candidates[int(_SHARE_A_ROUND * len(candidates))][0]
        fronts = _eliminate([block for size, block in candidates if size <= limit], around, left)
        for alike in positions_by(fronts, lambda front: tuple(map(len, front))).values():
            pivots, neighbours = zip(*(fronts[place] for place in alike), strict=True)
            found.append(Fronts(np.array(pivots, int), np.array(neighbours, int)))
    return found


def _eliminate(
    blocks: list[int], around: list[set[int]], left: set[int]
) -> list[tuple[list[int], list[int]]]:
    """Take as many of `blocks` out of the graph as are independent of each other."""
    fronts = []
    touched: set[int] = set()
    for block in blocks:
        if block in touched:
            continue
        front = around[block]
        # A neighbour with no further neighbours of its own goes along, at no cost in fill.
        pivots = {each for each in (front & left) - touched if around[each] <= front}
        neighbours = front - pivots
        for each in neighbours:
            around[each] -= pivots
            around[each] |= neighbours
        touched |= front
        left -= pivots
        fronts.append((sorted(pivots), sorted(neighbours)))
    return fronts
