"""The order in which to eliminate the blocks of a sparse matrix, worked out once for all orders.

Each round takes many blocks of low degree, no two of them neighbours, so that it is a handful of
array operations. A radial grid of any depth shrinks geometrically, with next to no fill.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array, distinct
from hpfcli.solvers.sparse.front_tree import FrontTree, Pattern
from hpfcli.solvers.sparse.layers import Layers

# This few are cheaper to invert at once than to go on eliminating. Early rounds go a little
# further, since unlike late ones they cost nothing in an iteration.
DENSE_BLOCKS = 10
_BATCH = 256  # pivots at once: their intermediate results then stay in the cache
_HIGHEST_DEGREE = 12
_REMEMBERED = 4
_WORTH_A_ROUND = 0.03  # of the remaining blocks


class _Step(NamedTuple):
    """Edge e joins the pivot `owner[e]` to `neighbour[e]`. `left` and `right` pair those of one."""

    pivots: Array
    owner: Array
    neighbour: Array
    left: Array
    right: Array


@dataclass
class Round:
    """Blocks are numbered in order of elimination, and stored in a pool in that order too.

    `diagonal`, `upper` and `lower` are slices of the pool. Upper block e joins the round's pivot
    `pivot[e]` to block `neighbour[e]`, and lower block e lies below `lower_pivot[e]`. These two
    lie in the order that `to_pivots` and `to_neighbours` sum them in, as do the products
    `lower[left] @ upper[right]`, which `to_updated` takes to their slots.
    """

    blocks: slice
    diagonal: slice
    upper: slice
    lower: slice
    pivot: Array
    neighbour: Array
    lower_pivot: Array
    left: Array
    right: Array
    to_updated: Layers
    to_neighbours: Layers
    to_pivots: Layers


class Ordering:
    """Blocks marked `late` go last, so that solves which touch only them skip the early rounds.

    `position` is each block's new number. Blocks from `tail` on are left to a `Tail`,
    and lie in the pool from `tail_slot` on. `rows` and `columns` place every block of the pool.
    """

    def __init__(self, count: int, edges: Array, late: Array, eliminate: bool) -> None:
        """`edges` holds `row * count + column` of each off-diagonal block, both ways, sorted."""
        self.count = count
        alive = np.ones(count, bool)
        chance = tie_breaker(count)
        steps: list[_Step] = []
        self.early_rounds = 0
        for early in (True, False) if eliminate else ():
            while (remaining := np.count_nonzero(alive)) > DENSE_BLOCKS - 3 * early:
                rows, columns = np.divmod(edges, count)
                degree = np.bincount(rows, minlength=count)
                # Up to degree three, eliminating a block takes away as many edges as it adds.
                limit = 3 if early else _late_limit(degree[alive])
                free = (alive & ~late if early else alive) & (degree <= limit)
                chosen = independent_blocks(rows, columns, degree, free, chance)
                if np.count_nonzero(chosen) < _WORTH_A_ROUND * remaining:
                    break
                leaving = chosen[rows]
                owner, neighbour = rows[leaving], columns[leaving]
                left, right = _pairs(owner)
                fill = (neighbour[left] * count + neighbour[right])[left != right]
                edges = distinct(np.concatenate([edges[~(leaving | chosen[columns])], fill]))
                alive &= ~chosen
                steps += _in_batches(np.flatnonzero(chosen), owner, neighbour, left, right)
                self.early_rounds = len(steps) if early else self.early_rounds
        self._lay_out(steps, np.flatnonzero(alive), edges)

    def _lay_out(self, steps: list[_Step], tail: Array, edges: Array) -> None:
        count, blocks, keys, sums = self.count, [], [], []
        for pivots, owner, neighbour, _, _ in steps:
            upper, lower = Layers(owner), Layers(neighbour)
            if len(upper.targets) < len(pivots):  # some have no neighbour left
                pivots = np.concatenate([upper.targets, np.setdiff1d(pivots, owner)])
            else:
                pivots = upper.targets
            blocks.append(pivots)
            keys.append(pivots * (count + 1))
            keys.append((owner * count + neighbour)[upper.order])
            keys.append((neighbour * count + owner)[lower.order])
            sums.append((upper, lower))
        self.position = position = np.empty(count, int)
        position[np.concatenate([*blocks, tail])] = np.arange(count)
        pool = np.concatenate([*keys, tail * (count + 1), edges])
        self._by_key = np.argsort(pool)
        self._sorted_keys = pool[self._by_key]
        self.rows, self.columns = position[pool // count], position[pool % count]
        self.rounds = []
        block = slot = 0
        for (pivots, owner, neighbour, left, right), (upper, lower) in zip(
            steps, sums, strict=True
        ):
            p, e = len(pivots), len(owner)
            parts = [slice(slot + a, slot + b) for a, b in ((0, p), (p, p + e), (p + e, p + 2 * e))]
            updated = Layers(self.slots(neighbour[left] * count + neighbour[right]))
            left = lower.order.argsort()[left[updated.order]]
            right = upper.order.argsort()[right[updated.order]]
            lower.targets = position[lower.targets]
            self.rounds.append(
                Round(
                    slice(block, block + p), parts[0], parts[1], parts[2],
                    self.rows[parts[1]] - block, self.columns[parts[1]],
                    self.columns[parts[2]] - block, left, right, updated, lower, upper,
                )
            )  # fmt: skip
            block, slot = block + p, slot + p + 2 * e
        self.tail, self.tail_slot = block, slot
        late_rounds = self.rounds[self.early_rounds :]
        self.first_late = late_rounds[0].blocks.start if late_rounds else block

    @cached_property
    def tail_pattern(self) -> Pattern:
        rows, columns = (each[self.tail_slot :] - self.tail for each in (self.rows, self.columns))
        return Pattern(rows, columns, self.count - self.tail)

    @cached_property
    def tail_tree(self) -> FrontTree:
        return FrontTree(self.tail_pattern)

    def slots(self, keys: Array) -> Array:
        """Where the blocks `row * count + column`, in the old numbering, lie in the pool."""
        return self._by_key[np.searchsorted(self._sorted_keys, keys)]


_known: ContextVar[dict[tuple[object, ...], Ordering] | None] = ContextVar("known", default=None)


@contextmanager
def remembering_orderings(known: dict[tuple[object, ...], Ordering]) -> Iterator[None]:
    """For a run of solves on one topology. A solve on its own keeps nothing."""
    token = _known.set(known)
    try:
        yield
    finally:
        _known.reset(token)


def find_ordering(count: int, edges: Array, late: Array, eliminate: bool) -> Ordering:
    if (known := _known.get()) is None:
        return Ordering(count, edges, late, eliminate)
    key = count, edges.tobytes(), late.tobytes(), eliminate
    if key not in known:
        if len(known) >= _REMEMBERED:
            known.clear()
        known[key] = Ordering(count, edges, late, eliminate)
    return known[key]


def _late_limit(degrees: Array) -> int:
    """A little above the lowest degrees, but not held down by a few such as a mesh's corners."""
    low = np.sort(degrees)[len(degrees) // 10]
    return min(max(degrees.min() + 2, low), _HIGHEST_DEGREE)


def tie_breaker(count: int) -> Array:
    return np.arange(count) * 2654435761 % 2**20


def independent_blocks(
    rows: Array, columns: Array, degree: Array, free: Array, chance: Array
) -> Array:
    """A mask of some of the `free` blocks, no two of them neighbours."""
    # Low degrees go first. Among equals every second block does, which halves a chain.
    rank = (np.maximum(degree, 2) * 2 + np.cumsum(free) % 2) * 2**20 + chance
    chosen = np.zeros_like(free)
    for _ in range(2):
        contest = free[rows] & free[columns] & (rank[rows] >= rank[columns])
        winners = free.copy()
        winners[rows[contest]] = False
        chosen |= winners
        free = free & ~winners
        free[columns[winners[rows]]] = False
    return chosen


def _in_batches(
    pivots: Array, owner: Array, neighbour: Array, left: Array, right: Array
) -> list[_Step]:
    if len(pivots) <= _BATCH:
        return [_Step(pivots, owner, neighbour, left, right)]
    batches = []
    for batch in np.array_split(pivots, -(-len(pivots) // _BATCH)):
        first, last = np.searchsorted(owner, [batch[0], batch[-1] + 1])
        edges, pairs = slice(first, last), slice(*np.searchsorted(left, [first, last]))
        batches.append(
            _Step(batch, owner[edges], neighbour[edges], left[pairs] - first, right[pairs] - first)
        )
    return batches


def _pairs(owner: Array) -> tuple[Array, Array]:
    """All ordered pairs of positions with the same value in the sorted `owner`."""
    first = np.searchsorted(owner, owner)
    size = np.searchsorted(owner, owner, "right") - first
    left = np.repeat(np.arange(len(owner)), size)
    return left, np.arange(len(left)) + (first - np.cumsum(size) + size)[left]
