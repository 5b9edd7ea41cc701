"""Block LU factors of the nodal matrix, for all orders at once.

Blocks are [row, column, block, order] and vectors [row, block, order]. So each product runs over
long stretches of memory, which makes it two to three times quicker than with the block first.
"""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.solvers.sparse.layers import Layers
from hpfcli.solvers.sparse.ordering import DENSE_BLOCKS, Ordering
from hpfcli.solvers.sparse.tails import DenseTail, FrontalTail, PivotedTail, Tail

# Above so many numbers, plain products beat einsum, whose complex loop is not vectorised.
_FEW = 1500


def times(blocks: Array, vectors: Array) -> Array:
    if len(blocks) > 1 and blocks.size < _FEW:
        return np.einsum("ijnh,jnh->inh", blocks, vectors)
    total = blocks[:, 0] * vectors[0]
    for j in range(1, len(blocks)):
        total += blocks[:, j] * vectors[j]
    return total


def _product(left: Array, right: Array) -> Array:
    total = left[:, 0, None] * right[0]
    for i, row in enumerate(total):
        for j in range(1, len(left)):
            row += left[i, j] * right[j]
    return total


def _invert(blocks: Array) -> None:
    """Gauss-Jordan in place, without pivoting."""
    for k in range(len(blocks)):
        column = blocks[:, k].copy()
        blocks[:, k] = 0
        blocks[k, k] = 1
        blocks[k] *= np.reciprocal(column[k])
        column[k] = 0
        blocks -= column[:, None] * blocks[k]


def _subtract(planes: Array, layers: Layers, terms: Array) -> None:
    rest = planes.take(layers.targets, axis=1)
    rest -= layers.summed(terms)
    planes[:, layers.targets] = rest


@dataclass
class Factors:
    """`tail` solves for what the rounds leave."""

    ordering: Ordering
    pool: Array
    tail: Tail

    @classmethod
    def of(cls, ordering: Ordering, pool: Array, pivoting: bool = False) -> "Factors":
        """Overwrites `pool`. Raises `LinAlgError` if what is left for the tail is singular."""
        planes = pool.reshape(-1, *pool.shape[2:])
        for step in ordering.rounds:
            diagonal, upper, lower = (
                pool[:, :, at] for at in (step.diagonal, step.upper, step.lower)
            )
            _invert(diagonal)
            upper[:] = _product(diagonal.take(step.pivot, axis=2), upper)
            products = _product(lower.take(step.left, axis=2), upper.take(step.right, axis=2))
            by_plane = products.reshape(len(planes), -1, pool.shape[-1])
            _subtract(planes, step.to_updated, by_plane)
        blocks = pool[:, :, ordering.tail_slot :]
        pattern = ordering.tail_pattern
        if pivoting:
            return cls(ordering, pool, PivotedTail.of(blocks, pattern))
        if pattern.size <= DENSE_BLOCKS:
            return cls(ordering, pool, DenseTail.of(blocks, pattern))
        return cls(ordering, pool, FrontalTail.of(blocks, ordering.tail_tree))

    def at(self, orders: slice) -> "Factors":
        """The factors of some orders alone, by their places."""
        pool = np.ascontiguousarray(self.pool[..., orders])
        return Factors(self.ordering, pool, self.tail.at(orders))

    def solve(self, x: Array, late_only: bool = False) -> None:
        """In place, for currents that are zero in the early blocks.

        With `late_only`, those blocks are neither solved for nor read.
        """
        ordering, pool = self.ordering, self.pool
        late = ordering.rounds[ordering.early_rounds :]
        for step in late:
            x[:, step.blocks] = pivots = times(pool[:, :, step.diagonal], x[:, step.blocks])
            passed_on = times(pool[:, :, step.lower], pivots.take(step.lower_pivot, axis=1))
            _subtract(x, step.to_neighbours, passed_on)
        tail = x[:, ordering.tail :].T
        tail[:] = self.tail.solve(tail.reshape(len(tail), -1)).reshape(tail.shape)
        for step in reversed(late if late_only else ordering.rounds):
            known = times(pool[:, :, step.upper], x.take(step.neighbour, axis=1))
            sums = step.to_pivots.summed(known)
            x[:, step.blocks.start : step.blocks.start + sums.shape[1]] -= sums
