"""Block LU factors of the nodal matrix, for all orders at once.

Blocks are [block, row, column, order] and vectors [block, row, order].
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.solvers.sparse.ordering import DENSE_BLOCKS, Ordering

# Above so many numbers, plain products beat einsum, whose complex loop is not vectorised.
_FEW = 1500


def times(blocks: Array, vectors: Array) -> Array:
    if blocks.size < _FEW:
        return np.einsum("nijh,njh->nih", blocks, vectors)
    total = blocks[:, :, 0] * vectors[:, None, 0]
    for j in range(1, blocks.shape[2]):
        total += blocks[:, :, j] * vectors[:, None, j]
    return total


def _product(left: Array, right: Array) -> Array:
    if left.size < _FEW:
        return np.einsum("nijh,njkh->nikh", left, right)
    total = left[:, :, 0, None] * right[:, None, 0]
    for j in range(1, left.shape[2]):
        total += left[:, :, j, None] * right[:, None, j]
    return total


def _invert(blocks: Array) -> None:
    """Gauss-Jordan in place, without pivoting."""
    for k in range(blocks.shape[1]):
        column = blocks[:, :, k].copy()
        blocks[:, :, k] = 0
        blocks[:, k, k] = 1
        blocks[:, k] *= (1 / column[:, k])[:, None]
        column[:, k] = 0
        blocks -= column[:, :, None] * blocks[:, None, k]


@dataclass
class Factors:
    """`tail` is the inverse [order, row, column] of what the rounds leave, or its sparse LUs."""

    ordering: Ordering
    pool: Array
    tail: Any

    @classmethod
    def of(cls, ordering: Ordering, pool: Array, dense_tail: bool = True) -> "Factors":
        """Overwrites `pool`. Raises `LinAlgError` if what is left for the tail is singular."""
        for step in ordering.rounds:
            _invert(pool[step.diagonal])
            pool[step.upper] = _product(pool[step.diagonal][step.pivot], pool[step.upper])
            products = _product(pool[step.lower][step.left], pool[step.upper][step.right])
            pool[step.updated] -= step.to_updated(products)
        blocks = pool[ordering.tail_slot :]
        rows = ordering.rows[ordering.tail_slot :] - ordering.tail
        columns = ordering.columns[ordering.tail_slot :] - ordering.tail
        count = ordering.count - ordering.tail
        is_small = dense_tail and count <= DENSE_BLOCKS
        tail = (_dense_inverse if is_small else _sparse_factors)(blocks, rows, columns, count)
        return cls(ordering, pool, tail)

    def at(self, order: int) -> "Factors":
        """The factors of one order alone, by its place."""
        one = slice(order, order + 1)
        return Factors(self.ordering, np.ascontiguousarray(self.pool[..., one]), self.tail[one])

    def solve(self, x: Array, late_only: bool = False) -> None:
        """In place, for currents that are zero in the early blocks.

        With `late_only`, those blocks are not solved for either.
        """
        ordering, pool = self.ordering, self.pool
        late = ordering.rounds[ordering.early_rounds :]
        for step in late:
            x[step.blocks] = pivots = times(pool[step.diagonal], x[step.blocks])
            x[step.neighbours] -= step.to_neighbours(times(pool[step.lower], pivots[step.pivot]))
        tail = x[ordering.tail :].reshape(-1, x.shape[-1]).T
        if isinstance(self.tail, np.ndarray):
            tail[:] = (self.tail @ np.ascontiguousarray(tail)[..., None])[..., 0]
        else:
            tail[:] = [lu.solve(column) for lu, column in zip(self.tail, tail, strict=True)]
        for step in reversed(late if late_only else ordering.rounds):
            x[step.blocks] -= step.to_pivots(times(pool[step.upper], x[step.neighbour]))


def _dense_inverse(blocks: Array, rows: Array, columns: Array, count: int) -> Array:
    _, size, _, orders = blocks.shape
    matrix = np.zeros((orders, count, size, count, size), complex)
    matrix[:, rows, :, columns] = blocks.transpose(0, 3, 1, 2)
    return np.linalg.inv(matrix.reshape(orders, count * size, count * size))


def _sparse_factors(blocks: Array, rows: Array, columns: Array, count: int) -> list[Any]:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    size = blocks.shape[1]
    within = np.arange(size)
    i, j = np.broadcast_arrays(
        rows[:, None, None] * size + within[:, None], columns[:, None, None] * size + within
    )
    used = blocks.any(axis=-1)
    places = sparse.csc_array(
        (np.flatnonzero(used), (i[used], j[used])), shape=(count * size, count * size)
    )
    factors = []
    for values in blocks.reshape(-1, blocks.shape[-1])[places.data].T:
        matrix = sparse.csc_array((values.copy(), places.indices, places.indptr), places.shape)
        try:
            # The default ordering fills in badly around a bus with many feeders.
            factors.append(splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1))
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
    return factors
