"""The resources as Newton-Raphson sees them: what they inject, and its derivative.

Voltages and currents are [entry, branch, order]. Derivatives act on their real and imaginary parts.
"""

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.cider.linearise import (
    Linearised,
    holding_impedance,
    zero_sequence_admittance,
)
from hpfcli.cider.park import SEQUENCES, phase_matrices
from hpfcli.cider.steady import clean_steady_state
from hpfcli.grid.converters import Fleet
from hpfcli.grid.equipment import Equipment
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.injectors import CoupledDeviceInjector, Injector
from hpfcli.solvers.harmonic.orbit import Orbit, relative_effects
from hpfcli.solvers.harmonic.terminals import terminal_of
from hpfcli.solvers.newton.hybrid import by_order, real_form
from hpfcli.solvers.newton.toeplitz import GridResponse
from hpfcli.solvers.sparse.nodal import off_zero

_LONG_STEP = 0.15  # per unit


class FollowingConverters:
    """Their operating points start on a clean grid, and are updated in every iteration."""

    def __init__(self, fleet: Fleet, harmonics: Harmonics) -> None:
        self.fleet, self.harmonics, self.branches = fleet, harmonics, fleet.branches
        self.responses: list[GridResponse] = []
        self.voltages = np.zeros(0)

    def operating_points(self, voltages: Array) -> Array:
        """The signals and then the probes, [converter, quantity, k]."""
        fleet, harmonics = self.fleet, self.harmonics
        # After a long step the last linearisation says less than a fresh guess does.
        long_step = _LONG_STEP * fleet.equations.nominal_v.max() / np.sqrt(fleet.form.phases)
        if self.responses and abs(voltages - self.voltages).max() < long_step:
            steps = (voltages - self.voltages).reshape(len(fleet), -1).view(float)
            pairs = zip(self.responses, steps, strict=True)
            return np.array([each.inner + each.inner_gain @ step for each, step in pairs])
        level = abs(fleet.along(voltages[..., harmonics.fundamental]))
        steady = clean_steady_state(fleet.equations, level + 0j, fleet.setpoint)
        inner = steady.part(slice(fleet.form.rows.signals.start, None))
        return inner[..., None] * (harmonics.k == 0) + 0j

    def respond(self, voltages: Array) -> tuple[Array, sparse.sparray]:
        fleet = self.fleet
        self.responses = [
            GridResponse.at(
                fleet.equations.take([i]),
                fleet.setpoint[[i]],
                self.harmonics,
                inner[: len(fleet.form.odd_signals)],
                voltages[i],
            )
            for i, inner in enumerate(self.operating_points(voltages))
        ]
        self.voltages = voltages
        currents = np.array([response.current for response in self.responses])
        return currents, sparse.block_diag([sparse.csr_array(r.gain) for r in self.responses])

    def orbit(self) -> Orbit:
        fleet, form, harmonics = self.fleet, self.fleet.form, self.harmonics
        voltage = fleet.along(self.voltages[..., harmonics.fundamental])
        inner = self.operating_points(self.voltages)
        signals, probes = np.split(inner, [len(form.odd_signals)], axis=1)
        model = Linearised.at(fleet.equations, signals[..., 0], fleet.setpoint)
        edge = harmonics.of(form.odd_rows[form.rows.slopes])[-1:]
        response = model.response(edge, form.columns.terms)[:, 0]
        response[:, form.rows.output] = (
            terminal_of(form, harmonics).to_bands @ response[:, form.rows.output]
        )
        reach = relative_effects(fleet.equations, response)
        return Orbit(form, harmonics, voltage, signals, probes, reach)


class FundamentalDriven:
    """Nonlinear loads, and the decoupled method's converters.

    They depend on their own fundamental voltage alone, so a few central differences do.
    """

    def __init__(self, injector: Injector) -> None:
        self.injector, self.branches = injector, injector.branches

    def _current(self, voltages: Array) -> Array:
        return self.injector.inject(self.injector.observe(voltages), False)

    def respond(self, voltages: Array) -> tuple[Array, sparse.sparray]:
        count, branches, width = voltages.shape
        first = self.injector.fundamental
        step = 1e-5 * np.maximum(abs(voltages[..., first]).max(axis=1), 1)
        slopes = np.empty((count, 2 * branches * width, branches, 2))
        for branch, part in np.ndindex(branches, 2):
            nudge = np.zeros_like(voltages)
            nudge[:, branch, first] = step * 1j**part
            change = self._current(voltages + nudge) - self._current(voltages - nudge)
            slopes[..., branch, part] = change.reshape(count, -1).view(float) / (2 * step[:, None])
        entry, row, of_branch, of_part = np.indices(slopes.shape).reshape(4, -1)
        size = slopes.shape[1]
        places = entry * size + row, entry * size + (of_branch * width + first) * 2 + of_part
        return self._current(voltages), sparse.coo_array(
            (slopes.ravel(), places), (count * size,) * 2
        )


class PoweredEquipment(FundamentalDriven):
    """Machines and converters from a test report. `reactive` is the holders' further unknown.

    While it `is_idle` it only makes up for its circuit: a start among locked rotors could lead to
    the solution at a low voltage.
    """

    def __init__(self, equipment: Equipment, orders: Array) -> None:
        super().__init__(Injector(equipment.branches, orders))
        self.equipment, self.orders = equipment, orders
        self.reactive = np.zeros(len(equipment.holders))
        self.is_idle = False

    def _current(self, voltages: Array) -> Array:
        equipment, first = self.equipment, self.injector.first_harmonic(voltages)
        if self.is_idle:
            return equipment.made_up(equipment.along(first), self.orders)
        return equipment.beside_circuit(first, self.orders, self.reactive)

    def holding(self, voltages: Array) -> tuple[Array, Array, Array]:
        """By holder: by how many volts it is too high, the derivative of that by the voltages,
        and the derivative of the currents by its reactive power."""
        equipment, holders = self.equipment, self.equipment.holders
        voltage = equipment.along(self.injector.first_harmonic(voltages))[holders]
        held_v = equipment.held_v[holders]
        rising = np.zeros((len(holders), *voltages.shape), complex)
        rising[np.arange(len(holders)), holders, :, self.injector.fundamental] = np.outer(
            voltage / abs(voltage), equipment.balanced / len(equipment.balanced)
        )
        rising = rising.reshape(len(holders), -1)
        lagging = -1j * rising * (equipment.rated_va[holders] / held_v)[:, None]
        return abs(voltage) - held_v, rising.view(float), lagging.view(float)


class CoupledDevices:
    """Their constant current and their admittance at each order are part of the grid."""

    def __init__(self, injector: CoupledDeviceInjector) -> None:
        self.branches = injector.branches
        self.gain = -real_form(injector.on_v) - real_form(injector.on_conjugate, conjugating=True)

    def respond(self, voltages: Array) -> tuple[Array, sparse.sparray]:
        currents = self.gain @ voltages.ravel().view(float)
        return currents.view(complex).reshape(voltages.shape), self.gain


def holding_equations(fleet: Fleet, orders: Array) -> tuple[sparse.sparray, sparse.sparray, Array]:
    """Voltage-holding converters are linear: `on_voltage @ v + on_current @ i = emf`."""
    impedance = holding_impedance(fleet.equations, orders)
    zero = zero_sequence_admittance(fleet.equations, off_zero(orders))[:, None]
    on_voltage = phase_matrices(np.concatenate([np.ones_like(impedance), zero], axis=1))
    on_current = phase_matrices(np.concatenate([impedance, np.ones_like(zero)], axis=1))
    emf = np.outer(fleet.setpoint * np.exp(1j * fleet.angle), SEQUENCES[0])[..., None] * (
        orders == 1
    )
    first, second = (
        sparse.block_diag([by_order(np.moveaxis(table, -1, 0)) for table in tables])
        for tables in (on_voltage, on_current)
    )
    return first, second, emf.ravel().view(float)
