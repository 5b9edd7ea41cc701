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
from hpfcli.solvers.sparse.entries import Entries
from hpfcli.solvers.sparse.factors import Factors
from hpfcli.solvers.sparse.ordering import Ordering, find_ordering
from hpfcli.solvers.sparse.sequences import SequenceFactors

_NEARLY_DC = 1e-6
_BACKWARD_ERROR = 1e-12
_MANY_LOOPS = 500  # with one for every fourth block, these make a large mesh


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

    A system that is `followed` gets few exact solves, so that a large mesh may go by sequences.
    """

    def __init__(
        self,
        network: Network,
        groups: list[Branches],
        orders: Array,
        ports: Sequence[Branches],
        followed: bool = False,
    ) -> None:
        self.network, self.width, self._followed = network, len(orders), followed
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
        ordering, entries, is_mesh = self._lay_out()
        is_whole = self.size == 3 and len(self._kept) == 3 * ordering.count
        by_sequence = is_mesh and is_whole and self._followed and not self.pivoted
        try:
            with np.errstate(all="ignore"):
                factors = SequenceFactors.of(ordering, entries) if by_sequence else None
                if factors is None:
                    pool = self._pool(ordering, entries)
                    del entries  # the factorisation is the peak of a large grid's memory
                self.factors = factors or Factors.of(ordering, pool, self.pivoted)
        except np.linalg.LinAlgError:
            return False
        return True

    def _lay_out(self) -> tuple[Ordering, Entries, bool]:
        """The order of elimination, the matrix in it, and whether that is a large mesh."""
        size, block, within = self.size, self._block, self._within
        count = int(block.max()) + 1
        condensed = self._condensed
        row, column, place, weight, table = all_entries(
            condensed.stamped, self.width, condensed.lines
        )
        keys = block[row] * count + block[column]
        edges = distinct(keys)
        edges = edges[edges % (count + 1) != 0]
        is_mesh = len(edges) // 2 - count >= max(_MANY_LOOPS, count // 4)
        late = np.full(count + 1, is_mesh)
        late[block[self._port_ends]] = True
        ordering = find_ordering(count, edges, late[:-1], not self.pivoted)
        entries = Entries(
            ordering.slots(keys), within[row] * size + within[column], place, weight, table
        )
        # The unknowns are [row within a block, block].
        unknown = within * count + ordering.position[block]
        self._unknown = unknown[self._kept]
        self._connect_ports(ordering)
        self._prepare_check(entries, unknown[row], unknown[column], size * count)
        return ordering, entries, is_mesh

    def _pool(self, ordering: Ordering, entries: Entries) -> Array:
        size, slots = self.size, len(ordering.rows)
        pool = entries.summed(entries.inside * slots + entries.slot, size * size * slots)
        pool = pool.reshape(size, size, slots, self.width)
        if len(self._kept) < size * ordering.count:
            unused = np.ones(size * ordering.count, bool)
            unused[self._unknown] = False
            inside, padded = np.divmod(np.flatnonzero(unused), ordering.count)
            # Diagonal blocks lie in the pool in order of elimination.
            pool[inside, inside, np.flatnonzero(ordering.rows == ordering.columns)[padded]] = 1
        return pool

    def _prepare_check(self, entries: Entries, row: Array, column: Array, count: int) -> None:
        """A weighted sum of the rows stands for them all, so Y need not be kept."""
        on_diagonal = row == column
        self._row_sizes = abs(entries.select(on_diagonal).summed(row[on_diagonal], count))
        largest = np.maximum(self._row_sizes.max(axis=1), 1e-100)
        self._row_weights = np.cos(2.4 * np.arange(count)) / largest
        self._row_sizes *= abs(self._row_weights[:, None])
        weighted = entries._replace(weight=entries.weight * self._row_weights[row])
        self._row_sum = weighted.summed(column, count)

    def _connect_ports(self, ordering: Ordering) -> None:
        live = np.flatnonzero(self._port_ends != GROUNDED)
        conductors, late = self._port_ends[live], ordering.count - ordering.first_late
        position = ordering.position[self._block[conductors]] - ordering.first_late
        signs = np.where(live < len(self._port_ends) // 2, 1.0, -1.0)
        self._inject = RowSum(
            self._within[conductors] * late + position,
            live % self._port_count,
            signs,
            (self.size * late, self._port_count),
        )
        self._observe = self._inject.transposed()

    def at(self, order: int) -> "NodalSystem":
        """For `port_voltages` at one order alone, by its place."""
        single = copy(self)
        single.factors = self.factors.at(slice(order, order + 1))
        return single

    def port_voltages(self, currents: Array, roughly: bool = False) -> Array:
        """Quick, and not checked. An iteration may ask `roughly`: see `SequenceFactors.follow`."""
        factors, width = self.factors, currents.shape[1]
        x = late = self._inject(currents).reshape(self.size, -1, width)
        if first := factors.ordering.first_late:
            x = np.empty((self.size, factors.ordering.count, width), complex)
            x[:, first:] = late
        if roughly and isinstance(factors, SequenceFactors):
            factors.follow(x)
        else:
            factors.solve(x, late_only=True)
        return self._observe(x[:, first:].reshape(-1, width))

    def voltages(self, currents: Array) -> Array:
        """[conductor, order], and a last row of zeros for ground."""
        ordering = self.factors.ordering
        by_block = np.zeros((self.size, ordering.count, self.width), complex)
        by_block[:, ordering.first_late :] = self._inject(currents).reshape(
            self.size, -1, self.width
        )
        x = by_block.reshape(-1, self.width)
        injected = self._row_weights @ x.view(float)
        with np.errstate(all="ignore"):
            self.factors.solve(by_block)
            residual = np.einsum("nh,nh->h", self._row_sum, x) - injected.view(complex)
            scale = np.linalg.norm(self._row_sizes * abs(x), axis=0)
        if isinstance(self.factors, SequenceFactors):  # whose sweeps end by the largest order
            scale = scale.max()
        if not (self.pivoted or (abs(residual) <= _BACKWARD_ERROR * scale).all()):
            self._pivot()
            return self.voltages(currents)
        voltages = np.empty((self.network.size + 1, self.width), complex)
        voltages[self._kept], voltages[GROUNDED] = x[self._unknown], 0
        self._condensed.restore(voltages)
        if offsets := self.network.offsets:
            offsets.restore(voltages)
        return voltages


def _symmetrical_entries(group: Branches) -> tuple[Array, Array, Array, Array]:
    """For three branches, whose table has only a self and a mutual admittance."""
    rows, columns, places, weights = stamp_entries(group)
    kind, inside = np.divmod(places, 9)
    return rows, columns, 2 * kind + (inside % 4 > 0), weights


def all_entries(
    stamped: list[Stamped], width: int, symmetrical: Sequence[Stamped] = ()
) -> tuple[Array, ...]:
    """As `stamp_entries`, for many groups, and their tables as one."""
    entries = [stamp_entries(group) for group, _ in stamped]
    entries += [_symmetrical_entries(group) for group, _ in symmetrical]
    rows, columns, places, weights = zip(*entries, strict=True)
    tables = [table.reshape(-1, width) for _, table in (*stamped, *symmetrical)]
    offsets = accumulate(map(len, tables), initial=0)
    shifted = [place + offset for place, offset in zip(places, offsets, strict=False)]
    return tuple(map(np.concatenate, (rows, columns, shifted, weights, tables)))
