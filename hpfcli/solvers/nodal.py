"""The nodal equations `Y v = i` of a network at a set of orders: assembled, factorised, checked."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from hpfcli.arrays import Array, RowSum, distinct
from hpfcli.errors import NoSolutionError
from hpfcli.grid.branches import GROUNDED, Branches
from hpfcli.grid.network import Network
from hpfcli.solvers.factors import Factors, times
from hpfcli.solvers.ordering import Ordering

# Order 0 is evaluated here instead, where inductors and capacitors still have finite admittance.
# The real part of the solution is then right to the square of this.
NEARLY_DC = 1e-6
_BACKWARD_ERROR = 1e-12


def stamp_entries(group: Branches) -> tuple[Array, Array, Array, Array]:
    """Row, column, place in the flattened table and weight of all that a group adds to Y."""
    k = group.start.shape[1]
    sides = [(group.start, 1.0)] + [(group.end, -1.0)] * bool((group.end != GROUNDED).any())
    conductors = np.concatenate([side for side, _ in sides], axis=1)
    sign = np.repeat([sign for _, sign in sides], k)
    width = len(sign)
    branch = np.arange(width) % k
    rows = np.repeat(conductors, width, axis=1).ravel()
    columns = np.tile(conductors, width).ravel()
    places = (group.kind[:, None] * k * k + (branch[:, None] * k + branch).ravel()).ravel()
    weights = (group.scale[:, None] * np.outer(sign, sign).ravel()).ravel()
    if conductors.min() == GROUNDED:
        kept = (rows != GROUNDED) & (columns != GROUNDED)
        return rows[kept], columns[kept], places[kept], weights[kept]
    return rows, columns, places, weights


class NodalSystem:
    """Currents enter at the branches of `ports`, as [branch of all ports in turn, order].

    `tables` holds the admittance table of each of `groups`, by the group's identity.
    """

    def __init__(
        self, network: Network, groups: list[Branches], orders: Array, ports: Sequence[Branches]
    ) -> None:
        self.network = network
        groups = groups + network.references(groups)
        self.groups = groups
        frequencies = np.where(orders == 0, NEARLY_DC, orders)
        self.tables = {id(group): group.admittance(frequencies) for group in groups}
        self._starts = np.concatenate([port.start.ravel() for port in ports])
        self._ends = np.concatenate([port.end.ravel() for port in ports])
        self._pack()
        self.pivoted = False
        with np.errstate(all="ignore"):
            if not self._factorise(len(orders)):
                self.pivoted = True
                if not self._factorise(len(orders)):
                    raise NoSolutionError(
                        "the grid's equations are singular: look for a resonance with no loss, "
                        "or a part that only a current source feeds"
                    )

    def _pack(self) -> None:
        """Share each node's voltages out among blocks of one size."""
        node = self.network.node_of
        rank = np.arange(len(node)) - np.searchsorted(node, node)
        self.size = 4 if 4 * np.count_nonzero(rank == 3) > np.count_nonzero(rank == 0) else 3
        self._within = rank % self.size
        self._block = np.cumsum(self._within == 0) - 1

    def _factorise(self, width: int) -> bool:
        size, block, within = self.size, self._block, self._within
        count = int(block[-1]) + 1
        rows, columns, places, weights = map(
            list, zip(*map(stamp_entries, self.groups), strict=True)
        )
        tables = [self.tables[id(group)].reshape(-1, width) for group in self.groups]
        offsets = np.cumsum([0, *map(len, tables)])
        row, column = np.concatenate(rows), np.concatenate(columns)
        keys = block[row] * count + block[column]
        edges = distinct(keys)
        late = np.zeros(count + 1, bool)
        late[np.append(block, count)[np.concatenate([self._starts, self._ends])]] = True
        ordering = Ordering(count, edges[edges % (count + 1) != 0], late[:-1], not self.pivoted)
        pool = RowSum(
            (ordering.slots(keys) * size + within[row]) * size + within[column],
            np.concatenate(
                [place + offset for place, offset in zip(places, offsets, strict=False)]
            ),
            np.concatenate(weights),
            (len(ordering.rows) * size * size, offsets[-1]),
        )(np.concatenate(tables)).reshape(-1, size, size, width)
        unused = np.ones((count, size), bool)
        unused[block, within] = False
        padded, place = np.nonzero(unused)
        pool[ordering.slots(padded * (count + 1)), place, place] = 1
        self._slot = ordering.position[block] * size + within
        self._connect_ports(ordering)
        try:
            self.factors = Factors.of(ordering, pool.copy(), dense_tail=not self.pivoted)
        except np.linalg.LinAlgError:
            return False
        error = self._backward_error(pool)
        return bool(np.isfinite(error) if self.pivoted else error < _BACKWARD_ERROR)

    def _connect_ports(self, ordering: Ordering) -> None:
        first = ordering.first_late * self.size
        ends = np.concatenate([self._starts, self._ends])
        live = np.flatnonzero(ends != GROUNDED)
        count = len(self._starts)
        slots, signs = self._slot[ends[live]] - first, np.where(live < count, 1.0, -1.0)
        late = ordering.count * self.size - first
        self._inject = RowSum(slots, live % count, signs, (late, count))
        self._observe = RowSum(live % count, slots, signs, (count, late))

    def _backward_error(self, matrix: Array) -> float:
        """The elimination does not pivot, so it is tried on a known right-hand side."""
        ordering = self.factors.ordering
        by_row = RowSum(ordering.rows, np.arange(len(matrix)), 1.0, (ordering.count, len(matrix)))
        known = np.exp(2.4j * np.arange(ordering.count * self.size)).reshape(-1, self.size, 1)
        parts = times(matrix, known[ordering.columns])
        currents = by_row(parts)
        scale = by_row(abs(parts)).real.max(axis=1, keepdims=True)
        solved = currents.copy()
        self.factors.solve(solved)
        residual = by_row(times(matrix, solved[ordering.columns])) - currents
        return float((abs(residual) / scale).max())

    def at(self, order: int) -> "NodalSystem":
        """The system of one order alone, by its place."""
        single = copy(self)
        single.factors = self.factors.at(order)
        return single

    def _solve(self, currents: Array, late_only: bool) -> Array:
        ordering, width = self.factors.ordering, currents.shape[1]
        x = (np.empty if late_only else np.zeros)((ordering.count, self.size, width), complex)
        x[ordering.first_late :] = self._inject(currents).reshape(-1, self.size, width)
        self.factors.solve(x, late_only)
        return x.reshape(-1, width)

    def port_voltages(self, currents: Array) -> Array:
        late = self._solve(currents, True)[self.factors.ordering.first_late * self.size :]
        return self._observe(late)

    def voltages(self, currents: Array) -> Array:
        """[conductor, order], and a last row of zeros for ground."""
        voltages = np.zeros((len(self._slot) + 1, currents.shape[1]), complex)
        np.take(self._solve(currents, False), self._slot, axis=0, out=voltages[:-1], mode="clip")
        return voltages
