"""Kron reduction of a sparse matrix of square blocks, at many orders at once.

No current enters the blocks that go. A pool of blocks is [slot, row, column, order], and voltages
are [block, order, row, injection].
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from hpfcli.arrays import Array, RowSum, distinct, summing
from hpfcli.solvers.sparse.fronts import Fronts, find_fronts

_ENTRIES_AT_ONCE = 4000  # for each order: a step's intermediate results then stay in the cache
# Rows are exchanged only within a front. Past this weight that is not enough, and costs digits.
_LARGEST_WEIGHT = 1e4
_LARGEST_IN_A_FRONT = 100
# Many small matrices are solved sooner side by side than by LAPACK, which takes one at a time.
_FEW_PIVOTS, _MANY_MATRICES = 4, 100


@dataclass
class _Step:
    """Slots are [front, block row, block column]. `wanted` picks the fronts to be restored."""

    fronts: Fronts
    wanted: Array
    diagonal: Array
    upper: Array
    lower: Array
    updated: Array
    to_updated: RowSum | None  # None if no two fronts update the same block


class Reduction:
    """`rows` and `columns` place each block of the pool, and `remaining` are the slots left.

    `wanted` marks the blocks whose voltages `restore` gives, with all that those depend on.
    """

    def __init__(
        self,
        rows: Array,
        columns: Array,
        size: int,
        free: Array,
        wanted: Array,
        highest_degree: float = inf,
    ) -> None:
        """The pattern must be symmetric, and hold the diagonal."""
        self._count = len(free)
        self.wanted, self.stays = wanted.copy(), np.ones(len(free), bool)
        batches = find_fronts(rows, columns, free, highest_degree)
        keys = [rows * self._count + columns]
        for pivots, neighbours in batches:
            self.stays[pivots] = False
            self.wanted[pivots[self.wanted[pivots].any(axis=1)]] = True
            self.wanted[neighbours[self.wanted[pivots[:, 0]]]] = True
            front = np.hstack([pivots, neighbours])
            keys.append((front[:, :, None] * self._count + front[:, None]).ravel())
        self._keys = distinct(np.concatenate(keys))
        self.rows, self.columns = np.divmod(self._keys, self._count)
        self.remaining = np.flatnonzero(self.stays[self.rows] & self.stays[self.columns])
        self.place = np.cumsum(self.wanted) - 1
        self._steps = [step for fronts in batches for step in self._in_steps(fronts, size)]

    def slots(self, rows: Array, columns: Array) -> Array:
        return np.searchsorted(self._keys, rows * self._count + columns)

    def between(self, rows: Array, columns: Array) -> Array:
        """The slots [..., row, column] of a dense part."""
        return self.slots(rows[..., :, None], columns[..., None, :])

    def _in_steps(self, fronts: Fronts, size: int) -> list[_Step]:
        if not fronts.neighbours.size:
            return []  # an island, whose voltages stay zero
        entries = (size * (fronts.pivots.shape[1] + fronts.neighbours.shape[1])) ** 2
        at_once = max(_ENTRIES_AT_ONCE // entries, 1)
        steps = []
        for first in range(0, len(fronts.pivots), at_once):
            pivots, neighbours = (each[first : first + at_once] for each in fronts)
            updated, to_updated = self.between(neighbours, neighbours), None
            if len(distinct(neighbours)) < neighbours.size:
                updated, to_updated = summing(updated.ravel())
            steps.append(
                _Step(
                    Fronts(pivots, neighbours),
                    np.flatnonzero(self.wanted[pivots[:, 0]]),
                    self.between(pivots, pivots),
                    self.between(pivots, neighbours),
                    self.between(neighbours, pivots),
                    updated,
                    to_updated,
                )
            )
        return steps

    def eliminate(self, pool: Array) -> tuple[list[Array], Array]:
        """In place. Returns the weights for `restore`, and by order whether it can be trusted.

        Raises `LinAlgError` if a front is singular at any order.
        """
        size, orders = pool.shape[2:]
        kept, is_sound = [], np.ones(orders, bool)
        for step in self._steps:
            weights = _weights(pool, step)
            is_sound &= abs(weights.view(float)).max(axis=(0, 2, 3)) < _LARGEST_WEIGHT
            kept.append(weights[step.wanted])
            count, width = step.fronts.neighbours.shape
            update = dense(pool, step.lower) @ weights
            update = update.reshape(count, orders, width, size, width, size)
            update = update.transpose(0, 2, 4, 3, 5, 1)
            if step.to_updated:
                update = step.to_updated(update.reshape(-1, size, size, orders))
            pool[step.updated] -= update
        return kept, is_sound

    def restore(self, weights: list[Array], blocks: Array, known: Array) -> Array:
        """The voltages of the `wanted` blocks, each at its `place`, from those that stayed."""
        _, orders, size, injections = known.shape
        voltages = np.zeros((self.place[-1] + 1, orders, size, injections), complex)
        voltages[self.place[blocks]] = known
        for step, weight in zip(reversed(self._steps), reversed(weights), strict=True):
            if count := len(step.wanted):
                pivots, neighbours = (self.place[each[step.wanted]] for each in step.fronts)
                around = voltages[neighbours].swapaxes(1, 2).reshape(count, orders, -1, injections)
                own = (weight @ around).reshape(count, orders, -1, size, injections)
                voltages[pivots] = -own.swapaxes(1, 2)
        return voltages


def _weights(pool: Array, step: _Step) -> Array:
    """[front, order, pivot, neighbour]: what a neighbour's voltage takes off a pivot's."""
    (count, blocks, _), (size, orders) = step.diagonal.shape, pool.shape[2:]
    pivots = blocks * size
    if pivots <= _FEW_PIVOTS and count * orders >= _MANY_MATRICES:
        rows = pool[np.concatenate([step.diagonal, step.upper], axis=2)].transpose(1, 3, 2, 4, 0, 5)
        rows = np.ascontiguousarray(rows).reshape(pivots, -1, count, orders)
        if _gauss_jordan(rows):
            return np.ascontiguousarray(rows[:, pivots:].transpose(2, 3, 0, 1))
    return np.linalg.solve(dense(pool, step.diagonal), dense(pool, step.upper))


def _gauss_jordan(rows: Array) -> bool:
    """In place on [row, column, ...]. It gives up where rows would have to be exchanged."""
    for k, row in enumerate(rows):
        row[k + 1 :] *= 1 / row[k]
        if not abs(row[k + 1 : len(rows)].view(float)).max(initial=0) < _LARGEST_IN_A_FRONT:
            return False
        for other in (*rows[:k], *rows[k + 1 :]):
            other[k + 1 :] -= other[k] * row[k + 1 :]
    return True


def dense(pool: Array, slots: Array) -> Array:
    """The blocks at [front, row, column] as the matrices [front, order, row, column]."""
    (count, rows, columns), (size, orders) = slots.shape, pool.shape[2:]
    blocks = np.ascontiguousarray(pool[slots].transpose(0, 5, 1, 3, 2, 4))
    return blocks.reshape(count, orders, rows * size, columns * size)
