"""Newton's power flow with one voltage a node, for grids whose generators hold their voltages.

A transmission grid is far from idle, and the plain iteration finds another solution or none. So it
is started at this power flow, whose Jacobian then corrects each of its steps. The corrections
vanish at a solution, so what this model leaves out costs steps, and no accuracy.

A node's conductors keep the proportions that they have at no load, times one complex `level`.
Steps are relative: their real part is of the magnitude, and their imaginary part the angle.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hpfcli.arrays import Array, split_into
from hpfcli.case.schema.case import RESOURCE_SECTIONS
from hpfcli.grid.branches import GROUNDED, Branches
from hpfcli.grid.network import Network
from hpfcli.solvers.harmonic.injectors import EquipmentInjector, HoldingInjector, Injector
from hpfcli.solvers.sparse.nodal import NodalSystem, all_entries

_MOST_STEPS = 25
_TOLERANCE = 1e-9
_LONGEST_STEP = 0.25  # of a magnitude
_NUDGE = 1e-6
_DEAD_PU = 1e-9
_REACTIVE_UNIT = 1e-3  # of a node's short-circuit power, to keep rounding below the tolerance


class NodeFlow:
    """`holding` is the one of the `injectors` that has the holders. Arrays of ports are flat."""

    def __init__(
        self, system: NodalSystem, injectors: list[Injector], holding: EquipmentInjector
    ) -> None:
        network, self._column = system.network, holding.fundamental
        self._injectors, self._holding = injectors, holding
        self._shapes = [each.branches.start.shape for each in injectors]
        self._pattern = pattern = _no_load_pattern(network, system, injectors)
        self._at_ports = sparse.vstack([_across(pattern, i.branches) for i in injectors]).tocsr()
        self._to_nodes = self._at_ports.conj().T.tocsr()
        whole = _admittance(system, self._column)
        self._admittance = (pattern[:-1].conj().T @ whole @ pattern[:-1]).tocsr()
        self._own = abs(self._admittance).max(axis=1).toarray().ravel()
        self._constant = _flat([each.constant[..., self._column] for each in injectors])
        self._volts = _flat([_nominal(network, each.branches) for each in injectors])

        equipment = holding.equipment
        first_phase = equipment.branches.start[equipment.holders, 0]
        self._held = pattern[first_phase].indices
        unit = equipment.along(equipment.branches.voltages(pattern.sum(axis=1)))
        self._held_level = (equipment.held_v / abs(unit))[equipment.holders]
        self._rated_va = equipment.rated_va[equipment.holders]
        self._count = count = pattern.shape[1]
        self._free = np.setdiff1d(np.arange(count), self._held)

    def start(self, near: Array | None) -> Array | None:
        """The fundamental by conductor, from these voltages or from a flat start. None if that
        fails. It also gives the holders their reactive power."""
        if len(self._free) + len(self._held_level) != self._count:  # two hold one voltage
            return None
        first = np.ones(self._count, complex)
        if near is not None:
            first = self._pattern.conj().T @ near / abs(self._pattern).power(2).sum(axis=0)
        for angles_first in (False, True):
            try:
                level = self._solve(first, angles_first)
            except RuntimeError:  # a singular Jacobian
                continue
            if level is not None:
                self._level = level
                least_va = _REACTIVE_UNIT * self._own[self._held]
                self._holding.reactive = -self._mismatch[self._held].imag / self._rated_va
                self._holding.reactive_unit = np.maximum(1, least_va / self._rated_va)
                return (
                    self._pattern @ level
                    if near is None
                    else near + self._pattern @ (level - first)
                )
        return None

    def _solve(self, level: Array, angles_first: bool) -> Array | None:
        level = level.copy()
        level[self._held] *= self._held_level / abs(level[self._held])
        for count in range(_MOST_STEPS):
            self._linearise(level, with_magnitudes=bool(count) or not angles_first)
            step = self._step(-self._mismatch)
            if not np.isfinite(step).all():
                return None
            if abs(step).max() < _TOLERANCE and (count or not angles_first):
                return level
            level = level * np.exp(step / max(1, abs(step.real).max() / _LONGEST_STEP))
        return None

    def _following(self, voltages: Array) -> Array:
        parts = zip(self._injectors, split_into(voltages, self._shapes), strict=True)
        return _flat([each.rough_current(voltage) for each, voltage in parts])

    def _linearise(self, level: Array, with_magnitudes: bool) -> None:
        """The mismatch is the conjugate of the power that is missing at each node."""
        self._voltages = voltages = self._at_ports @ level
        self._currents = self._following(voltages)
        nudged = self._following(voltages * np.exp(_NUDGE))
        self._slopes = (nudged - self._currents) / _NUDGE
        following = level.conj() * (self._to_nodes @ self._currents)
        sloping = level.conj() * (self._to_nodes @ self._slopes)
        drawn = level.conj() * (self._admittance @ level - self._to_nodes @ self._constant)
        self._mismatch = drawn - following
        through = sparse.diags_array(level.conj()) @ self._admittance @ sparse.diags_array(level)
        self._by_angle = (1j * (through - sparse.diags_array(drawn))).tocsr()
        self._by_size = (through + sparse.diags_array(self._mismatch - sloping)).tocsr()
        self._sized = sized = self._free[: len(self._free) * with_magnitudes]
        by_size = self._by_size[:, sized]
        jacobian = sparse.block_array(
            [[self._by_angle.real, by_size.real], [self._by_angle.imag[sized], by_size.imag[sized]]]
        )
        self._weights = 1 / np.concatenate([self._own, self._own[sized]])
        self._factors = splu(sparse.csc_array(sparse.diags_array(self._weights) @ jacobian))

    def _step(self, power: Array) -> Array:
        """What changes the mismatch by this, but for the reactive part at the holders."""
        wanted = np.concatenate([power.real, power.imag[self._sized]])
        found = self._factors.solve(self._weights * wanted)
        step = 1j * found[: self._count]
        step[self._sized] += found[self._count :]
        return step

    def state(self, voltages: list[Array]) -> Array:
        """Its part of the iteration's state: the fundamental that the injectors have seen."""
        parts = zip(self._injectors, voltages, strict=True)
        return _flat([each.first_harmonic(voltage) for each, voltage in parts]) / self._volts

    def correct(self, voltages: list[Array], state: Array) -> None:
        """Adds, in place, what the grid and the injectors will go on to make of their change.
        The holders get the reactive power that this takes."""
        holding, level = self._holding, self._level
        is_live = abs(self._voltages) > _DEAD_PU * self._volts
        moved = (self.state(voltages) - state) * self._volts / np.where(is_live, self._voltages, 1)
        currents = self._slopes * moved.real + 1j * self._currents * moved.imag
        equipment = holding.equipment
        own = holding.first_harmonic(voltages[self._injectors.index(holding)])
        rise = np.zeros(self._count)
        sizes = abs(equipment.along(own)[equipment.holders])
        rise[self._held] = 1 - sizes / equipment.held_v[equipment.holders]
        power = level.conj() * (self._to_nodes @ currents)
        step = rise + self._step(power - self._by_size @ rise)
        missing = self._by_size @ step.real + self._by_angle @ step.imag - power
        holding.reactive = holding.reactive - missing[self._held].imag / self._rated_va
        changes = split_into(self._at_ports @ (level * step), self._shapes)
        for each, voltage, change in zip(self._injectors, voltages, changes, strict=True):
            each.first_harmonic(voltage)[:] += change


def _flat(parts: list[Array]) -> Array:
    return np.concatenate([part.ravel() for part in parts])


def _nominal(network: Network, ports: Branches) -> Array:
    return network.nominal_v[network.node_of[np.maximum(ports.start, ports.end)]]


def _across(pattern: sparse.csr_array, ports: Branches) -> sparse.csr_array:
    return pattern[ports.start.ravel()] - pattern[ports.end.ravel()]


def _admittance(system: NodalSystem, column: int) -> sparse.csr_array:
    """Between the conductors, at one order."""
    groups = [group for group in system.groups if not group.only_ports]
    stamped = [(group, system.tables[id(group)][..., column, None]) for group in groups]
    rows, columns, places, weights, table = all_entries(stamped, 1)
    size = system.network.size
    return sparse.csr_array((weights * table[places, 0], (rows, columns)), (size, size))


def _no_load_pattern(
    network: Network, system: NodalSystem, injectors: list[Injector]
) -> sparse.csr_array:
    """[conductor, live node], and a last row for ground: a flat start with the grid's shifts."""
    column = injectors[0].fundamental
    feeders = [
        each
        for each in injectors
        if each.branches.section == "sources" or isinstance(each, HoldingInjector)
    ]
    ports = []
    for each in feeders:
        table = system.tables[id(each.branches)][..., column, None]
        ports.append(replace(each.branches, admittance=lambda _, table=table: table))  # type: ignore[misc]
    series = [
        group
        for group in network.passive
        if group.section not in RESOURCE_SECTIONS
        and not (group.section == "lines" and group.end.max() == GROUNDED)
    ]
    currents = _flat([each.constant[..., column] for each in feeders])[:, None]
    idle = NodalSystem(network, series + ports, np.ones(1, int), ports).voltages(currents)[:-1, 0]
    node = network.node_of
    size = np.zeros(len(network.nodes))
    np.maximum.at(size, node, abs(idle) / network.nominal_v[node])
    live = np.flatnonzero(size[node] > _DEAD_PU)
    for port in ports:
        size[node[port.start]] = 1
    nodes, place = np.unique(node[live], return_inverse=True)
    values = idle[live] / size[node[live]]
    return sparse.csr_array((values, (live, place)), (network.size + 1, len(nodes)))
