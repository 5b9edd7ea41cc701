"""The grid as the paper's Newton-Raphson sees it: hybrid parameters, passive nodes eliminated."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array, distinct
from hpfcli.grid.branches import GROUNDED, Branches, Circuit, lumped
from hpfcli.grid.network import Network
from hpfcli.solvers.harmonic.injectors import Injector
from hpfcli.solvers.sparse.nodal import NodalSystem


def real_form(matrix: sparse.sparray, conjugating: bool = False) -> sparse.csr_array:
    """The real matrix that does the same on interleaved real and imaginary parts."""
    flip = np.diag([1.0, -1.0 if conjugating else 1.0])
    quarter_turn = np.array([[0.0, -1.0], [1.0, 0.0]])
    parts = sparse.kron(matrix.real, flip) + sparse.kron(matrix.imag, quarter_turn @ flip)
    return sparse.csr_array(parts)


def by_order(blocks: Array) -> sparse.csr_array:
    """The real matrix of `blocks[order, row, column]`, for vectors [row, order]."""
    width, rows, columns = blocks.shape
    h, i, j = np.nonzero(blocks)
    places = (i * width + h, j * width + h)
    return real_form(sparse.coo_array((blocks[h, i, j], places), (rows * width, columns * width)))


class Ports:
    """First the branches of the grid-forming converters, then the following conductors."""

    def __init__(self, network: Network, following: list[Branches]) -> None:
        forming = [fleet.branches for fleet in network.fleets if fleet.form.holds_voltage]
        none = np.zeros(0, int)
        phases = np.concatenate([none, *(group.start.ravel() for group in forming)])
        stars = np.concatenate([none, *(group.end.ravel() for group in forming)])
        touched = [ends.ravel() for group in following for ends in (group.start, group.end)]
        others = np.setdiff1d(distinct(np.concatenate([stars, *touched])), [GROUNDED, *phases])
        self.forming = len(phases)
        self.start = np.concatenate([phases, others])
        self.end = np.concatenate([stars, np.full(len(others), GROUNDED)])
        count = len(self.start)
        own = sparse.csr_array(
            (np.ones(count), (self.start, np.arange(count))), shape=(network.size + 1, count)
        )
        self._conductors = own + own @ own[self.end]

    def __len__(self) -> int:
        return len(self.start)

    def incidence(self, group: Branches) -> sparse.csr_array:
        """From the ports' voltages to those of a group's branches."""
        return self._conductors[group.start.ravel()] - self._conductors[group.end.ravel()]


class HybridGrid:
    """The unknowns x are the currents at the forming ports and the voltages at the others.

    All ports' voltages are `to_voltage @ x + voltage_offset`, and their currents likewise. A
    conductance `shunt` across each port keeps an island's matrix regular: it is part of the grid,
    and the resources must supply its current on top of their own.
    """

    def __init__(
        self, network: Network, orders: Array, at: Ports, constant: list[Injector]
    ) -> None:
        count, s = len(at), at.forming
        self.nominal_v = network.nominal_v[network.node_of[at.start]]
        self.shunt = network.case.base.power_kw * 1e3 / (3 * self.nominal_v**2)
        circuit = Circuit.shunt(self.shunt[:, None, None], np.zeros((count, 1, 1)))
        shunts = replace(lumped("ports", np.arange(count), at.start, at.end, circuit), path="none")
        paths = [fleet.conducting for fleet in network.fleets]
        fed = [shunts, *(injector.branches for injector in constant)]
        self.system = NodalSystem(network, network.passive + paths + fed, orders, fed)
        self._constant = [each.constant.reshape(-1, len(orders)) for each in constant]

        idle = self.with_constants(np.zeros((count, len(orders)), complex))
        self.system.voltages(idle + 1)  # for its check of the factors
        impedance = np.empty((len(orders), count, count), complex)
        for port in range(count):
            unit = np.zeros_like(idle)
            unit[port] = 1
            impedance[..., port] = self.system.port_voltages(unit)[:count].T
        y = np.linalg.inv(impedance)
        short_circuit = y @ self.system.port_voltages(idle)[:count].T[..., None]

        # Each as [order, port, x and then 1].
        voltage = np.tile(np.eye(count, count + 1, dtype=complex), (len(orders), 1, 1))
        known = np.concatenate([0 * y[:, :s, :s], -y[:, :s, s:], short_circuit[:, :s]], axis=2)
        voltage[:, :s] = np.linalg.solve(y[:, :s, :s], voltage[:, :s] + known)
        current = y @ voltage
        current[..., -1:] -= short_circuit
        current[:, :s] = np.eye(s, count + 1)
        self.to_voltage, self.to_current = by_order(voltage[..., :-1]), by_order(current[..., :-1])
        self.voltage_offset, self.current_offset = (
            each[..., -1].T.copy().ravel().view(float) for each in (voltage, current)
        )

    def with_constants(self, port_currents: Array) -> Array:
        return np.concatenate([port_currents, *self._constant])
