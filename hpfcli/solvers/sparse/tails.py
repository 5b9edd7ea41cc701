"""Three ways to solve for the blocks that the rounds of elimination leave.

Each is made from blocks [row, column, block, order], and solves for [order, block and row].
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.solvers.sparse.front_tree import FrontTree, Pattern


@dataclass
class DenseTail:
    """For a few blocks."""

    inverse: Array

    @classmethod
    def of(cls, blocks: Array, pattern: Pattern) -> "DenseTail":
        size, _, _, width = blocks.shape
        matrix = np.zeros((width, pattern.size, size, pattern.size, size), complex)
        matrix[:, pattern.rows, :, pattern.columns] = blocks.transpose(2, 3, 0, 1)
        return cls(np.linalg.inv(matrix.reshape(width, pattern.size * size, pattern.size * size)))

    def at(self, orders: slice) -> "DenseTail":
        return DenseTail(self.inverse[orders])

    def solve(self, x: Array) -> Array:
        return (self.inverse @ np.ascontiguousarray(x)[..., None])[..., 0]


class _Eliminated(NamedTuple):
    """Of a front [[A, B], [C, D]], by order: `forward` is A^-1 over C A^-1, `back` is A^-1 B."""

    pivots: slice
    border: Array
    forward: Array
    back: Array


@dataclass
class FrontalTail:
    """For a meshed grid. Rows are exchanged only among a front's pivots."""

    order: Array
    fronts: list[_Eliminated]

    @classmethod
    def of(cls, blocks: Array, tree: FrontTree) -> "FrontalTail":
        size, _, _, width = blocks.shape

        def by_row(of_blocks: Array) -> Array:
            return (of_blocks[:, None] * size + np.arange(size)).ravel()

        counts = [
            front.pivots.stop - front.pivots.start + len(front.border) for front in tree.fronts
        ]
        space = np.empty(width * (max(counts) * size) ** 2, blocks.dtype)
        left_over: dict[int, Array] = {}
        eliminated = []
        for number, (front, count) in enumerate(zip(tree.fronts, counts, strict=True)):
            matrix = space[: width * (count * size) ** 2].reshape(width, count * size, -1)
            matrix[:] = 0
            by_block = matrix.reshape(width, count, size, count, size)
            by_block[:, front.rows, :, front.columns] = blocks[:, :, front.own].transpose(
                2, 3, 0, 1
            )
            for child, places in front.children:
                _add_at(matrix, by_row(places), left_over.pop(child))
            pivots = slice(front.pivots.start * size, front.pivots.stop * size)
            p = pivots.stop - pivots.start
            forward = np.empty((width, count * size, p), blocks.dtype)
            forward[:, :p] = inverse = np.linalg.inv(matrix[:, :p, :p])
            np.matmul(matrix[:, p:, :p], inverse, out=forward[:, p:])
            back = inverse @ matrix[:, :p, p:]
            rest = matrix[:, p:, :p] @ back
            left_over[number] = np.subtract(matrix[:, p:, p:], rest, out=rest)
            eliminated.append(_Eliminated(pivots, by_row(front.border), forward, back))
        return cls(by_row(tree.order), eliminated)

    def at(self, orders: slice) -> "FrontalTail":
        fronts = [f._replace(forward=f.forward[orders], back=f.back[orders]) for f in self.fronts]
        return FrontalTail(self.order, fronts)

    def solve(self, x: Array) -> Array:
        y = np.ascontiguousarray(x.T[self.order])  # [row, order]
        for pivots, border, forward, _ in self.fronts:
            both = (forward @ y[pivots].T[..., None])[..., 0].T
            y[pivots] = both[: forward.shape[2]]
            y[border] -= both[forward.shape[2] :]
        for pivots, border, _, back in reversed(self.fronts):
            y[pivots] -= (back @ y[border].T[..., None])[..., 0].T
        solved = np.empty_like(y)
        solved[self.order] = y
        return solved.T


def _add_at(matrix: Array, places: Array, part: Array) -> None:
    """Add to these rows and columns, which mostly come in a few runs."""
    bounds = [0, *(np.flatnonzero(np.diff(places) > 1) + 1).tolist(), len(places)]
    wide = np.zeros((*part.shape[:2], matrix.shape[2]), part.dtype)
    for first, last in pairwise(bounds):
        wide[..., places[first] : places[last - 1] + 1] = part[..., first:last]
    for first, last in pairwise(bounds):
        matrix[:, places[first] : places[last - 1] + 1] += wide[:, first:last]


@dataclass
class PivotedTail:
    """SuperLU's factors, order by order: slow, but safe at any resonance."""

    factors: list[Any]

    @classmethod
    def of(cls, blocks: Array, pattern: Pattern) -> "PivotedTail":
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size = len(blocks)
        used = blocks.any(axis=-1)
        i, j, block = np.nonzero(used)
        at = pattern.rows[block] * size + i, pattern.columns[block] * size + j
        places = sparse.csc_array((np.flatnonzero(used), at), shape=(pattern.size * size,) * 2)
        factors = []
        for values in blocks.reshape(-1, blocks.shape[-1])[places.data].T:
            matrix = sparse.csc_array((values.copy(), places.indices, places.indptr), places.shape)
            try:
                # The default ordering fills in badly around a bus with many feeders.
                factors.append(splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1))
            except RuntimeError as error:
                raise np.linalg.LinAlgError(str(error)) from None
        return cls(factors)

    def at(self, orders: slice) -> "PivotedTail":
        return PivotedTail(self.factors[orders])

    def solve(self, x: Array) -> Array:
        return np.array([lu.solve(column) for lu, column in zip(self.factors, x, strict=True)])


Tail = DenseTail | FrontalTail | PivotedTail
