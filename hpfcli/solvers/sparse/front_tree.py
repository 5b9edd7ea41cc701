"""The plan of a multifrontal factorisation, which serves all orders.

A front is a dense matrix on some pivots and on the later blocks that they touch, its border. What
eliminating the pivots leaves on the border is added into one later front, its parent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array

# A front joins its parent if that stores at most so many more zero blocks: each front has a
# fixed cost, and passing its border on is slow beside its arithmetic.
_CHEAP_ZEROS = 40


class Pattern(NamedTuple):
    """Where the blocks of a matrix of `size` block rows lie. It is symmetric, with the diagonal."""

    rows: Array
    columns: Array
    size: int


@dataclass
class Front:
    """`pivots` and `border` count blocks in order of elimination.

    The matrix's blocks `own` lie at `rows` and `columns` of this front. `children` has the fronts
    that add into it, each with the places here of its border.
    """

    pivots: slice
    border: Array
    own: Array
    rows: Array
    columns: Array
    children: list[tuple[int, Array]]


class FrontTree:
    """`order` lists the blocks in order of elimination."""

    def __init__(self, pattern: Pattern) -> None:
        members, borders, parents = _supernodes(pattern)
        self.order = np.concatenate(members)
        position = np.argsort(self.order)
        rows, columns = position[pattern.rows], position[pattern.columns]
        first_needed = np.minimum(rows, columns)
        by_front = np.argsort(first_needed)
        bounds = np.cumsum([0, *map(len, members)])
        own_blocks = np.split(by_front, np.searchsorted(first_needed[by_front], bounds[1:-1]))
        self.fronts: list[Front] = []
        children: dict[int, list[int]] = {}
        for number, own in enumerate(own_blocks):
            first, last = bounds[number : number + 2].tolist()
            border = np.sort(position[borders[number]])
            place = np.concatenate([np.arange(first, last), border]).searchsorted
            below = [(each, place(self.fronts[each].border)) for each in children.get(number, [])]
            at = place(rows[own]), place(columns[own])
            self.fronts.append(Front(slice(first, last), border, own, *at, below))
            children.setdefault(parents[number], []).append(number)


def _minimum_degree(pattern: Pattern) -> Array:
    """Each block's turn. scipy gives SuperLU's ordering only with the factors of some matrix."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    rows, columns, size = pattern
    dominant = np.where(rows == columns, float(size), -1.0)
    matrix = sparse.csc_array((dominant, (rows, columns)), shape=(size, size))
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c


def _supernodes(pattern: Pattern) -> tuple[list[Array], list[Array], list[int]]:
    """Of each front its pivots, its border and its parent, or -1. Children come just before."""
    turn = _minimum_degree(pattern)
    borders: list[set[int]] = [set() for _ in turn]
    rows, columns = turn[pattern.rows], turn[pattern.columns]
    later = columns > rows
    for row, column in zip(rows[later].tolist(), columns[later].tolist(), strict=True):
        borders[row].add(column)
    members = [[block] for block in range(len(turn))]
    children: list[list[int]] = [[] for _ in turn]
    roots: list[int] = []
    for block, border in enumerate(borders):
        border.update(*(borders[child] for child in children[block]))
        border.discard(block)
        apart = []
        for child in sorted(children[block], key=lambda child: -len(borders[child])):
            missing = len(members[block]) + len(border) - len(borders[child])
            if missing * len(members[child]) <= _CHEAP_ZEROS:
                members[block] = members[child] + members[block]
                apart += children[child]
            else:
                apart.append(child)
        children[block] = apart
        (children[min(border)] if border else roots).append(block)

    downwards, waiting = [], [(root, -1) for root in roots]
    while waiting:
        downwards.append(waiting.pop())
        block = downwards[-1][0]
        waiting += [(child, block) for child in children[block]]
    upwards = downwards[::-1]
    number = {-1: -1} | {block: place for place, (block, _) in enumerate(upwards)}
    block_of = np.argsort(turn)
    return (
        [block_of[members[block]] for block, _ in upwards],
        [block_of[list(borders[block])] for block, _ in upwards],
        [number[parent] for _, parent in upwards],
    )
