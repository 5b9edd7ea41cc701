"""Everything that drives the grid, as the iteration sees it: a Norton current for each port.

An injector's state is a complex array in per unit, as a rule with one row for each entry.
"""

from dataclasses import replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.linearise import holding_impedance, zero_sequence_admittance
from hpfcli.cider.park import SEQUENCES, phase_matrices, positive_sequence
from hpfcli.cider.steady import clean_steady_state
from hpfcli.grid.branches import Branches
from hpfcli.grid.converters import Fleet
from hpfcli.grid.devices import Devices
from hpfcli.grid.equipment import Equipment
from hpfcli.grid.loads import ActiveLoads
from hpfcli.grid.sources import Sources
from hpfcli.solvers.sparse.nodal import off_zero


class Injector:
    """A constant current. Subclasses add a state.

    Voltages and currents are [entry, branch, order]. Unless some injector `couples_orders`, the
    iteration runs on the fundamental alone, and `alone` is then true.
    """

    couples_orders = False
    power: Array | None = None  # what each entry injects, if that is about constant

    def __init__(self, branches: Branches, orders: Array, norton: Array | None = None) -> None:
        self.branches = branches
        self.orders = orders
        self.fundamental = int(np.searchsorted(orders, 1))
        shape = (*branches.start.shape, len(orders))
        self.constant = np.zeros(shape, complex) if norton is None else norton

    def idle(self, alone: bool) -> Array:
        """The current before anything is known of the voltages."""
        return self.constant[..., self.fundamental, None] if alone else self.constant

    def first_harmonic(self, phasors: Array) -> Array:
        return phasors[..., 0 if phasors.shape[-1] == 1 else self.fundamental]

    def rough_current(self, voltage: Array) -> Array:
        """What it adds to `constant` at this fundamental [entry, branch], in a plain power flow."""
        if self.power is None:
            return np.zeros_like(voltage)
        total = (abs(voltage) ** 2).sum(axis=1)
        return (self.power.conj() / total)[:, None] * voltage

    def start(self, voltages: Array) -> Array:
        return self.observe(voltages)

    def inject(self, state: Array, alone: bool) -> Array:
        return self.idle(alone)

    def observe(self, voltages: Array) -> Array:
        """The next state, from the voltages that the last `inject` led to."""
        return np.zeros((len(voltages), 0), complex)

    def largest_by_entry(self, change: Array) -> Array:
        """Of a change of the state. What is not a number counts as infinite."""
        sizes = np.nan_to_num(abs(change), nan=np.inf)
        return sizes.max(axis=tuple(range(1, sizes.ndim)), initial=0)


def source_injector(sources: Sources, orders: Array) -> Injector:
    branches = sources.branches
    table = branches.admittance(off_zero(orders))
    return Injector(branches, orders, branches.currents(table, sources.emf(orders)))


class LoadInjector(Injector):
    """The state is the fundamental voltage."""

    def __init__(self, loads: ActiveLoads, orders: Array, share: float) -> None:
        super().__init__(loads.branches, orders)
        self.loads, self.share = loads, share
        self.spectrum = loads.spectrum(orders)

    def inject(self, state: Array, alone: bool) -> Array:
        which = slice(self.fundamental, self.fundamental + 1) if alone else slice(None)
        voltage = state[:, 0] * self.loads.rated_v
        norton = self.loads.norton(voltage, self.orders[which], self.spectrum[:, which], self.share)
        return norton[:, None]

    def rough_current(self, voltage: Array) -> Array:
        return self.loads.norton(voltage[:, 0], np.ones(1), self.spectrum[:, :1], self.share)

    def observe(self, voltages: Array) -> Array:
        return self.first_harmonic(voltages) / self.loads.rated_v[:, None]


class EquipmentInjector(Injector):
    """The state is the fundamental voltage, and the reactive power of those that hold theirs.

    A locked rotor can be stiffer than the grid, and would slow the iteration. So the ports take
    the circuit's admittance back out of the matrix, for the fundamental that meets the power.
    """

    def __init__(self, equipment: Equipment, orders: Array, share: float) -> None:
        branches, balanced = equipment.branches, equipment.balanced
        if equipment.linear.any():
            projector = np.outer(balanced, balanced.conj()) / len(balanced)
            table = -(equipment.linear[:, None, None] * projector)[..., None] * (orders == 1)
            branches = replace(branches, admittance=lambda _: table, only_ports=False)
        super().__init__(branches, orders)
        self.equipment, self.share = equipment, share
        self.spectrum = equipment.spectrum(orders)
        self.power = share * equipment.power
        self.reactive = np.zeros(len(equipment.holders))
        self.reactive_unit: Array | float = 1.0  # of the state, per unit of each rating
        # Between the holders. Without it, `reactive` is steered from outside.
        self.grid_impedance: Array | None = None

    def inject(self, state: Array, alone: bool) -> Array:
        which = slice(self.fundamental, self.fundamental + 1) if alone else slice(None)
        equipment = self.equipment
        voltage = state[:, 0] * equipment.rated_v
        self.reactive = state[equipment.holders, 1].real * self.reactive_unit
        orders, spectrum = self.orders[which], self.spectrum[..., which]
        return equipment.injected(voltage, orders, spectrum, self.reactive, self.share)

    def start(self, voltages: Array) -> Array:
        voltage = self.equipment.along(self.first_harmonic(voltages))
        state = np.stack([voltage / self.equipment.rated_v, 0 * voltage], axis=1)
        state[self.equipment.holders, 1] = self.reactive / self.reactive_unit
        return state

    def observe(self, voltages: Array) -> Array:
        equipment, state = self.equipment, self.start(voltages)
        if self.grid_impedance is not None:
            step = equipment.reactive_step(state[:, 0] * equipment.rated_v, self.grid_impedance)
            state[equipment.holders, 1] += step / self.reactive_unit
        return state


class CoupledDeviceInjector(Injector):
    """The state is the voltage at every order."""

    couples_orders = True

    def __init__(self, devices: Devices, orders: Array, nominal_v: Array) -> None:
        super().__init__(devices.branches, orders, devices.norton(orders))
        self.on_v, self.on_conjugate = devices.coupling(orders)
        self.nominal_v = nominal_v[:, None, None]

    def inject(self, state: Array, alone: bool) -> Array:
        voltages = (state * self.nominal_v).ravel()
        coupled = self.on_v @ voltages + self.on_conjugate @ voltages.conj()
        return self.constant - coupled.reshape(state.shape)

    def observe(self, voltages: Array) -> Array:
        return voltages / self.nominal_v


def with_admittance(branches: Branches, table: Array, kind: Array) -> Branches:
    """With an admittance table that is already at the solver's orders."""
    return replace(branches, admittance=lambda _: table, kind=kind, only_ports=False)


def holding_branches(fleet: Fleet, orders: Array, least_ohm: Array | float = 1e-5) -> Branches:
    """Voltage-holding converters as their impedance, but `least_ohm` by type where that is 0."""
    frequencies = off_zero(orders)
    impedance = holding_impedance(fleet.types, orders)
    impedance[:, 0, orders == 1] = np.reshape(least_ohm, (-1, 1))
    zero = zero_sequence_admittance(fleet.types, frequencies)[:, None]
    table = phase_matrices(np.concatenate([1 / impedance, zero], axis=1))
    return with_admittance(fleet.conducting, table, fleet.branches.kind)


def stand_in_resistance(fleet: Fleet) -> Array:
    """By type of voltage-holding converter: a thousandth of its base impedance."""
    volts = np.zeros(len(fleet.types.rated_va))
    volts[fleet.branches.kind] = fleet.setpoint.real
    return 1e-3 * volts**2 / fleet.types.rated_va


class HoldingInjector(Injector):
    """Voltage-holding converters, which have no impedance at the positive-sequence fundamental.

    There the matrix gets a small resistance, and the EMF is raised by its voltage drop at the
    last current. That current is the state, so at the solution the resistance cancels exactly.
    """

    def __init__(self, fleet: Fleet, orders: Array) -> None:
        kind = fleet.branches.kind
        resistance = stand_in_resistance(fleet)
        super().__init__(holding_branches(fleet, orders, resistance), orders)
        self.resistance = resistance[kind]
        self.emf = fleet.setpoint * np.exp(1j * fleet.angle)
        self.rated_a = fleet.equations.rated_va / fleet.setpoint.real
        self.constant[..., self.fundamental] = np.outer(self.emf / self.resistance, SEQUENCES[0])
        self.current = np.zeros(len(fleet), complex)

    def inject(self, state: Array, alone: bool) -> Array:
        self.current = state[:, 0] * self.rated_a
        norton = self.idle(alone).copy()
        self.first_harmonic(norton)[:] += np.outer(self.current, SEQUENCES[0])
        return norton

    def start(self, voltages: Array) -> Array:
        return np.zeros((len(voltages), 1), complex)

    def observe(self, voltages: Array) -> Array:
        drop = self.emf - positive_sequence(self.first_harmonic(voltages))
        return ((self.current + drop / self.resistance) / self.rated_a)[:, None]


class FixedSpectrumInjector(Injector):
    """Converters in the decoupled method. `ratios` is `I_h / I_1` for each phase.

    The state is the fundamental voltage, on three phases its positive sequence.
    """

    def __init__(self, fleet: Fleet, orders: Array, ratios: Array, share: float) -> None:
        super().__init__(fleet.branches, orders)
        self.fleet, self.ratios = fleet, ratios[:, : fleet.form.phases]
        self.power: Array = share * fleet.setpoint
        self.volts = fleet.equations.nominal_v

    def inject(self, state: Array, alone: bool) -> Array:
        fleet, voltage = self.fleet, state[:, 0] * self.volts
        if fleet.meets_setpoint:
            current = (self.power / voltage).conj()
        else:
            steady = clean_steady_state(fleet.equations, abs(voltage) + 0j, self.power)
            current = np.where(steady.converged, steady.output, np.nan) * voltage / abs(voltage)
        first = (current[:, None] * fleet.balanced)[..., None]
        return first if alone else first * self.ratios

    def observe(self, voltages: Array) -> Array:
        return (self.fleet.along(self.first_harmonic(voltages)) / self.volts)[:, None]
