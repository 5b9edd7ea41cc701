"""The nodal equations `Y v = i` of a network at a set of orders: assembled, factorised, checked."""

from collections.abc import Sequence
from copy import copy
from itertools import accumulate

import numpy as np

from hpfcli.arrays import Array, RowSum, distinct
from hpfcli.errors import NoSolutionError
from hpfcli.grid.branches import GROUNDED, Branches
from hpfcli.grid.network import Network
from hpfcli.solvers.sparse.condense import Condensed, Stamped
from hpfcli.solvers.sparse.factors import Factors
from hpfcli.solvers.sparse.ordering import Ordering, find_ordering

_NEARLY_DC = 1e-6
_BACKWARD_ERROR = 1e-12


def off_zero(orders: Array) -> Array:
    """Order 0 moved to where inductors and capacitors still have a finite admittance.

    The real part of the solution is then right to the square of that distance.
    """
    return np.where(abs(orders) < _NEARLY_DC, _NEARLY_DC, orders)


def stamp_entries(group: Branches) -> tuple[Array, Array, Array, Array]:
    """Row, column, place in the flattened table and weight of all that a group adds to Y."""
    k = group.start.shape[1]
    both_ends = group.end.max() != GROUNDED
    conductors = np.concatenate([group.start, group.end], axis=1) if both_ends else group.start
    i, j = np.divmod(np.arange(conductors.shape[1] ** 2), conductors.shape[1])
    rows, columns = conductors[:, i].ravel(), conductors[:, j].ravel()
    places = (group.kind[:, None] * k * k + (i % k * k + j % k)).ravel()
    weights = (group.scale[:, None] * np.where(i // k == j // k, 1, -1)).ravel()
    is_shorted = group.start == group.end  # its four stamps would cancel, but leave their rounding
    if conductors.min() == GROUNDED or is_shorted.any():
        kept = (rows != GROUNDED) & (columns != GROUNDED)
        kept &= ~(is_shorted[:, i % k] | is_shorted[:, j % k]).ravel()
        return rows[kept], columns[kept], places[kept], weights[kept]
    return rows, columns, places, weights


class NodalSystem:
    """Currents enter at the branches of `ports`, as [branch of all ports in turn, order].

    `tables` holds the admittance table of each of `groups`, by the group's identity.

    The elimination does not pivot. `voltages` checks its residual and, if that is poor, has the
    matrix factorised again with pivoting, after which `pivoted` is true.
    """

    def __init__(
        self, network: Network, groups: list[Branches], orders: Array, ports: Sequence[Branches]
    ) -> None:
        self.network, self.width = network, len(orders)
        self.groups = groups = groups + network.references(groups)
        frequencies = off_zero(orders)
        self.tables = {id(group): group.admittance(frequencies) for group in groups}
        start = np.concatenate([port.start.ravel() for port in ports])
        end = np.concatenate([port.end.ravel() for port in ports])
        self._port_count = len(start)
        stamped = [(g, self.tables[id(g)]) for g in groups if not g.only_ports]
        if offsets := network.offsets:
            stamped = [part for each in stamped for part in offsets.restamped(*each)]
            start, end = offsets.ends(start, end)
        self._port_ends = np.concatenate([start, end])
        with np.errstate(all="ignore"):
            self._condensed = Condensed(stamped, network.node_of, self._port_ends)
        self._pack()
        self.pivoted = False
        if not self._factorise():
            self._pivot()

    def _pack(self) -> None:
        """Share each node's voltages out among blocks of one size."""
        self._kept = np.flatnonzero(self._condensed.kept)
        node = self.network.node_of[self._kept]
        rank = np.arange(len(node)) - np.searchsorted(node, node)
        self.size = 4 if 4 * np.count_nonzero(rank == 3) > np.count_nonzero(rank == 0) else 3
        self._block, self._within = np.full((2, self.network.size + 1), -1)
        self._within[self._kept] = rank % self.size
        self._block[self._kept] = np.cumsum(rank % self.size == 0) - 1

    def _pivot(self) -> None:
        self.pivoted = True
        if not self._factorise():
            raise NoSolutionError(
                "the grid's equations are singular: look for a resonance with no loss, "
                "or a part that only a current source feeds"
            )

    def _factorise(self) -> bool:
        size, block, within = self.size, self._block, self._within
        count = int(block.max()) + 1
        row, column, place, weight, table = all_entries(self._condensed.stamped, self.width)
        keys = block[row] * count + block[column]
        edges = distinct(keys)
        late = np.zeros(count + 1, bool)
        late[block[self._port_ends]] = True
        ordering = find_ordering(
            count, edges[edges % (count + 1) != 0], late[:-1], not self.pivoted
        )
        targets = (ordering.slots(keys) * size + within[row]) * size + within[column]
        assemble = RowSum(
            targets, place, weight, (len(ordering.rows) * size * size, len(table)), once=True
        )
        pool = assemble(table).reshape(-1, size, size, self.width)
        slot = ordering.position[block] * size + within
        self._slot = slot[self._kept]
        diagonals = ordering.slots(np.argsort(ordering.position) * (count + 1))
        unused = np.ones(count * size, bool)
        unused[self._slot] = False
        padded, inside = np.divmod(np.flatnonzero(unused), size)
        pool[diagonals[padded], inside, inside] = 1
        self._connect_ports(ordering, slot)

        # A weighted sum of the rows stands for them all in the check, so Y need not be kept.
        diagonal = (
            abs(pool.diagonal(axis1=1, axis2=2)[diagonals]).swapaxes(1, 2).reshape(-1, self.width)
        )
        self._row_weights = np.cos(2.4 * np.arange(count * size)) / np.maximum(
            diagonal.max(axis=1), 1e-100
        )
        self._row_sizes = diagonal * abs(self._row_weights[:, None])
        weighted = weight * self._row_weights[slot[row]]
        self._row_sum = RowSum(
            slot[column], place, weighted, (count * size, len(table)), once=True
        )(table)
        try:
            with np.errstate(all="ignore"):
                self.factors = Factors.of(ordering, pool, dense_tail=not self.pivoted)
        except np.linalg.LinAlgError:
            return False
        return True

    def _connect_ports(self, ordering: Ordering, slot: Array) -> None:
        first = ordering.first_late * self.size
        live = np.flatnonzero(self._port_ends != GROUNDED)
        count, is_start = self._port_count, live < len(self._port_ends) // 2
        slots, signs = slot[self._port_ends[live]] - first, np.where(is_start, 1.0, -1.0)
        self._inject = RowSum(
            slots, live % count, signs, (ordering.count * self.size - first, count)
        )
        self._observe = self._inject.transposed()

    def at(self, order: int) -> "NodalSystem":
        """For `port_voltages` at one order alone, by its place."""
        single = copy(self)
        single.factors = self.factors.at(order)
        return single

    def port_voltages(self, currents: Array) -> Array:
        """Quick, and not checked."""
        late = self._inject(currents).reshape(-1, self.size, currents.shape[1])
        x = np.empty((self.factors.ordering.count, *late.shape[1:]), complex)
        x[len(x) - len(late) :] = late
        self.factors.solve(x, late_only=True)
        return self._observe(x[len(x) - len(late) :].reshape(-1, currents.shape[1]))

    def voltages(self, currents: Array) -> Array:
        """[conductor, order], and a last row of zeros for ground."""
        late = self._inject(currents)
        x = np.zeros((self.factors.ordering.count * self.size, self.width), complex)
        x[len(x) - len(late) :] = late
        with np.errstate(all="ignore"):
            self.factors.solve(x.reshape(-1, self.size, self.width))
            residual = np.einsum("nh,nh->h", self._row_sum, x)
            residual -= self._row_weights[len(x) - len(late) :] @ late
            scale = np.linalg.norm(self._row_sizes * abs(x), axis=0)
        if not (self.pivoted or (abs(residual) <= _BACKWARD_ERROR * scale).all()):
            self._pivot()
            return self.voltages(currents)
        voltages = np.empty((self.network.size + 1, self.width), complex)
        voltages[self._kept], voltages[GROUNDED] = x[self._slot], 0
        self._condensed.restore(voltages)
        if offsets := self.network.offsets:
            offsets.restore(voltages)
        return voltages


def all_entries(stamped: list[Stamped], width: int) -> tuple[Array, ...]:
    """As `stamp_entries`, for many groups, and their tables as one."""
    rows, columns, places, weights = zip(
        *(stamp_entries(group) for group, _ in stamped), strict=True
    )
    tables = [table.reshape(-1, width) for _, table in stamped]
    offsets = accumulate(map(len, tables), initial=0)
    shifted = [place + offset for place, offset in zip(places, offsets, strict=False)]
    return tuple(map(np.concatenate, (rows, columns, shifted, weights, tables)))
