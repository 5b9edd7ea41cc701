"""Block LU factors of the nodal matrix, for all orders at once.

Blocks are [row, column, block, order] and vectors [row, block, order]. So each product runs over
long stretches of memory, which makes it two to three times quicker than with the block first.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.solvers.sparse.layers import Layers
from hpfcli.solvers.sparse.ordering import DENSE_BLOCKS, Ordering
from hpfcli.solvers.sparse.tails import DenseTail, FrontalTail, PivotedTail, Tail

# Above so many numbers, plain products beat einsum, whose complex loop is not vectorised.
_FEW = 1500
_LARGE_POOL_BYTES = 2**28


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


class _Eliminated(NamedTuple):
    """Of a round: the inverses of its pivots, those times its upper blocks, and its lower ones."""

    diagonal: Array
    upper: Array
    lower: Array


@dataclass
class Factors:
    """`tail` solves for what the rounds leave."""

    ordering: Ordering
    rounds: list[_Eliminated]
    tail: Tail

    @classmethod
    def of(cls, ordering: Ordering, pool: Array, pivoting: bool = False) -> "Factors":
        """Overwrites `pool`. Raises `LinAlgError` if what is left for the tail is singular."""
        planes = pool.reshape(-1, *pool.shape[2:])
        rounds = []
        for number, step in enumerate(ordering.rounds):
            diagonal, upper, lower = (
                pool[:, :, at] for at in (step.diagonal, step.upper, step.lower)
            )
            _invert(diagonal)
            upper[:] = _product(diagonal.take(step.pivot, axis=2), upper)
            products = _product(lower.take(step.left, axis=2), upper.take(step.right, axis=2))
            _subtract(planes, step.to_updated, products.reshape(len(planes), -1, pool.shape[-1]))
            if number < ordering.early_rounds:  # no current ever passes through these
                diagonal = lower = pool[:, :, :0]
            rounds.append(_Eliminated(diagonal, upper, lower))
        blocks, pattern = pool[:, :, ordering.tail_slot :], ordering.tail_pattern
        tail: Tail
        if pivoting:
            tail = PivotedTail.of(blocks, pattern)
        elif pattern.size <= DENSE_BLOCKS:
            tail = DenseTail.of(blocks, pattern)
        else:
            tail = FrontalTail.of(blocks, ordering.tail_tree)
        factors = cls(ordering, rounds, tail)
        is_wasteful = ordering.early_rounds and pool.nbytes > _LARGE_POOL_BYTES
        return factors.at(slice(None)) if is_wasteful else factors

    def at(self, orders: slice) -> "Factors":
        """A copy of the factors of some orders, by their places, with nothing else of the pool."""
        rounds = [_Eliminated(*(part[..., orders].copy() for part in each)) for each in self.rounds]
        return Factors(self.ordering, rounds, self.tail.at(orders))

    def solve(self, x: Array, late_only: bool = False) -> None:
        """In place, for currents that are zero in the early blocks.

        With `late_only`, those blocks are neither solved for nor read.
        """
        ordering = self.ordering
        every = list(zip(ordering.rounds, self.rounds, strict=True))
        late = every[ordering.early_rounds :]
        for step, (diagonal, _, lower) in late:
            x[:, step.blocks] = pivots = times(diagonal, x[:, step.blocks])
            passed_on = times(lower, pivots.take(step.lower_pivot, axis=1))
            _subtract(x, step.to_neighbours, passed_on)
        tail = x[:, ordering.tail :].T
        tail[:] = self.tail.solve(tail.reshape(len(tail), -1)).reshape(tail.shape)
        for step, (_, upper, _) in reversed(late if late_only else every):
            known = times(upper, x.take(step.neighbour, axis=1))
            sums = step.to_pivots.summed(known)
            x[:, step.blocks.start : step.blocks.start + sums.shape[1]] -= sums
