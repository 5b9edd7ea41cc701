"""The lumped grid at a complex frequency s, with each element's inner unknowns eliminated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hpfcli.arrays import Array
from hpfcli.dynamics.circuit import LumpedGrid, block_diagonal
from hpfcli.grid.branches import Branches, Circuit
from hpfcli.solvers.sparse.unknowns import Unknowns

_TRACE_OHM = 1e-12


@dataclass
class Stamp:
    """Entry e of the nodal matrix gets `weight * table[entry, first, second]`."""

    rows: Array
    columns: Array
    entry: Array
    first: Array
    second: Array
    weight: Array

    @classmethod
    def of(cls, incidence: Any, width: int) -> "Stamp":
        """For `incidence.T @ block_diagonal(table) @ incidence`, with blocks of this width."""
        each = sparse.coo_array(incidence)
        blocks = sparse.csr_array((np.ones(each.nnz), (each.row // width, np.arange(each.nnz))))
        pairs = (blocks.T @ blocks).tocoo()
        one, other = pairs.row, pairs.col
        entry, first = np.divmod(each.row[one], width)
        weight = each.data[one] * each.data[other]
        return cls(each.col[one], each.col[other], entry, first, each.row[other] % width, weight)


class NodalGrid:
    """The `outer` unknowns of the grid's z are its voltages and the currents of converters that
    hold theirs. They stand in the order of elimination, those currents first and then
    the voltages that they hold. `held` counts both.

    Beside a jumper an unknown is a difference of voltages, as in the solver.
    """

    def __init__(self, grid: LumpedGrid) -> None:
        network, self.omega, self.size = grid.network, grid.omega, grid.size
        self._groups = [(group, _finite(grid.circuits[id(group)])) for group in grid.groups]
        inner_count = sum(len(group.owner) * circuit.p.shape[1] for group, circuit in self._groups)
        self.inner = slice(network.size, network.size + inner_count)
        currents = np.arange(self.inner.stop, grid.size)
        others = sparse.eye_array(grid.size - network.size)
        to_z = sparse.block_diag([Unknowns(network).to_voltages, others], "csr")

        def incidence(group: Branches) -> Any:
            across = grid.incidence(group) @ to_z
            across.eliminate_zeros()
            return across

        across = [incidence(group) for group, _ in self._groups]
        terminals = [incidence(fleet.branches) for fleet in network.fleets]
        widths = [group.start.shape[1] for group, _ in self._groups]
        widths += [fleet.form.phases for fleet in network.fleets]
        stamps = list(map(Stamp.of, across + terminals, widths))
        order = _least_fill(stamps, network.size)
        pairs = zip(network.fleets, terminals, strict=True)
        held = [u.indices for fleet, u in pairs if fleet.form.holds_voltage]
        is_held = np.isin(order, np.concatenate([currents, *held]))
        self.outer = np.concatenate([currents, order[is_held], order[~is_held]])
        self.held = len(currents) + int(is_held.sum())
        place = np.zeros(grid.size, int)
        place[self.outer] = np.arange(len(self.outer))

        ports, holding = self._ports(grid, terminals)
        self.ports = [each[:, self.outer] for each in ports]
        self._port_stamps = list(map(Stamp.of, self.ports, widths[len(across) :]))
        self._gather(stamps[: len(across)], sparse.coo_array(holding), place)

        driving, capacitance, inductance = [], sparse.csr_array(to_z.shape), []
        for (group, circuit), u in zip(self._groups, across, strict=True):
            scale = group.scale[:, None, None]
            driving.append(block_diagonal(circuit.p[group.kind]) @ u)
            capacitance += u.T @ block_diagonal(scale * circuit.c[group.kind]) @ u
            inductance.append(block_diagonal(circuit.b[group.kind] / scale))
        self.driving = sparse.vstack(driving, "csr")[:, self.outer]
        voltages, fed = (sparse.csr_array((n, n)) for n in (network.size, len(currents)))
        self.e = (capacitance + sparse.block_diag([voltages, *inductance, fed])) / self.omega
        self.e = sparse.csr_array(self.e)

    def _ports(self, grid: LumpedGrid, terminals: list[Any]) -> tuple[list[Any], Any]:
        """By fleet what the grid imposes, and what joins a held voltage to its current."""
        unit, first = sparse.eye_array(self.size, format="csr"), self.inner.stop
        ports, holding = [], sparse.csr_array(unit.shape)
        for fleet, u in zip(grid.network.fleets, terminals, strict=True):
            if fleet.form.holds_voltage:
                own = unit[first : first + 3 * len(fleet)]
                first += own.shape[0]
                thirds = np.full((len(fleet), 3, 3), (not fleet.form.zero_sequence) / 3)
                common = block_diagonal(thirds)
                joined = own.T @ (u - common @ u)
                holding += joined - joined.T + own.T @ common @ own
            ports.append(own if fleet.form.holds_voltage else u)
        return ports, holding

    def _gather(self, stamps: list[Stamp], holding: Any, place: Array) -> None:
        """The matrix from the groups' tables, one after another behind a 1, to the entries."""
        parts = [(holding.row, holding.col, np.zeros(holding.nnz, int), holding.data)]
        first = 1
        for (group, circuit), stamp in zip(self._groups, stamps, strict=True):
            within = group.kind[stamp.entry], stamp.first, stamp.second
            source = first + np.ravel_multi_index(within, circuit.g.shape)
            weight = stamp.weight * group.scale[stamp.entry]
            parts.append((stamp.rows, stamp.columns, source, weight))
            first += circuit.g.size
        rows, columns, sources, weights = map(np.concatenate, zip(*parts, strict=True))
        count = len(self.outer)
        keys, targets = np.unique(place[columns] * count + place[rows], return_inverse=True)
        self._columns, self._rows = np.divmod(keys, count)
        self._assemble = sparse.csr_array((weights + 0j, (targets, sources)), (len(keys), first))

    def matrix(self, s: Array, drawn: Sequence[Array]) -> Any:
        """Between [outer unknown, sideband], where `s` is by sideband. What each fleet draws is
        [converter, phase, sideband, phase, sideband]."""
        bands, orders = np.arange(len(s)), s / (1j * self.omega)
        tables = [np.ones((1, len(s)))]
        tables += [circuit.admittance(orders).reshape(-1, len(s)) for _, circuit in self._groups]
        values = [self._assemble @ np.concatenate(tables)]
        rows, columns = ([each[:, None] * len(s) + bands] for each in (self._rows, self._columns))
        for stamp, table in zip(self._port_stamps, drawn, strict=True):
            blocks = table[stamp.entry, stamp.first, :, stamp.second]
            values.append(stamp.weight[:, None, None] * blocks)
            rows.append((stamp.rows[:, None] * len(s) + bands).repeat(len(s)))
            columns.append(np.tile(stamp.columns[:, None] * len(s) + bands, len(s)))
        value, row, column = (np.concatenate(x, axis=None) for x in (values, rows, columns))
        return sparse.csc_array((value, (row, column)), shape=(len(self.outer) * len(s),) * 2)

    def inner_inverse(self, s: Array) -> Any:
        """Of the elements' own equations, between [sideband, inner unknown]."""
        blocks = [
            block_diagonal(
                np.linalg.inv(circuit.a + order * circuit.b)[group.kind]
                * group.scale[:, None, None]
            )
            for order in s / self.omega
            for group, circuit in self._groups
        ]
        return sparse.block_diag(blocks, "csr")

    def poles(self) -> Array:
        """Of the elements' own admittances, in 1/s."""
        found = [_poles(circuit, self.omega) for _, circuit in self._groups]
        return np.concatenate(found)


def _finite(circuit: Circuit) -> Circuit:
    """An ideal source has no impedance, and so no admittance. It gets a trace of resistance."""
    has_none = (abs(circuit.a) + abs(circuit.b)).sum(axis=2) == 0
    return replace(
        circuit, a=circuit.a + has_none[..., None] * np.eye(has_none.shape[1]) * _TRACE_OHM
    )


def _poles(circuit: Circuit, omega: float) -> Array:
    if not circuit.p.shape[1]:
        return np.zeros(0, complex)
    inverted = np.linalg.eigvals(np.linalg.solve(circuit.a + circuit.b, circuit.b)).ravel()
    return omega * (1 - 1 / inverted[abs(inverted) > 1e-9]) + 0j


def _least_fill(stamps: list[Stamp], size: int) -> Array:
    """The conductors by minimum degree, which takes a feeder from its ends."""
    rows = np.concatenate([each.rows for each in stamps])
    columns = np.concatenate([each.columns for each in stamps])
    pattern = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    dominant = sparse.csc_array(pattern + len(rows) * sparse.eye_array(size))
    return np.argsort(factors(dominant, 0, "MMD_AT_PLUS_A").perm_c)


def factors(matrix: Any, threshold: float, order: str = "NATURAL") -> Any:
    """With a `threshold` of zero no rows are exchanged. Raises `RuntimeError` if it is singular."""
    options = {"SymmetricMode": True, "Equil": False}
    return splu(matrix, order, threshold, relax=1, panel_size=4, options=options)
