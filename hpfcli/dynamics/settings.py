"""What the simulation sets between periods, from the phasors of the last one.

These are the currents beside the circuits of loads, machines and converters from a test report, the
clocks of converters that have no PLL, and the currents of another tool's numerical aids. None of
them has dynamics in the model, so this loop is an iteration, and no part of what is simulated.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hpfcli.anderson import fixed_point
from hpfcli.arrays import Array
from hpfcli.cider.phases import PhaseModel
from hpfcli.cider.steady import clean_steady_state
from hpfcli.dynamics.circuit import LumpedGrid
from hpfcli.grid.branches import Branches
from hpfcli.grid.converters import Fleet
from hpfcli.solvers.solution import Solution

_TRIAL_TURN = np.exp(0.05j)


class Settings:
    """`inputs` [unknown, order] drives the grid, and `nortons` are the parts of it that follow a
    voltage. `reactive` is the power of the generators that hold theirs."""

    def __init__(
        self, grid: LumpedGrid, models: list[PhaseModel], orders: Array, flow: Solution
    ) -> None:
        self.grid, self.orders, self.network = grid, orders, grid.network
        self.driven = self.network.voltage_driven
        pairs = zip(self.network.fleets, models, strict=True)
        self._locked = [(fleet, model) for fleet, model in pairs if _needs_clock(fleet, flow)]
        self._emf = grid.emf_inputs(orders)
        self._fundamental = splu((grid.g + 1j * grid.omega * grid.e).tocsc())
        self._holding = next((x for x in self.network.equipment if len(x.holders)), None)
        self.reactive = np.zeros(0)
        if holding := self._holding:
            at, into_grid = holding.branches, grid.incidence(holding.branches).T
            self.reactive = flow.reactive(holding)
            self._grid_impedance = holding.grid_impedance(
                lambda currents: self._fundamental.solve(into_grid @ currents.ravel())[at.start]
            )
        self.nortons = self._nortons(flow.fundamental, orders, self.reactive)
        self.inputs = self._inputs(self.nortons, flow.voltages_at(orders))

    def sinusoidal(self, outputs: Array, flow: Solution) -> Array:
        """The grid's unknowns at the fundamental, for these outputs of the converters."""
        voltages = np.zeros(self.grid.size, complex)
        voltages[: self.network.size] = flow.fundamental[:-1]
        driving = (
            self.inputs[:, 0] + self.grid.from_outputs @ outputs + self.grid.leakage @ voltages
        )
        return self._fundamental.solve(driving)

    def _nortons(self, fundamental: Array, orders: Array, reactive: Array) -> list[Array]:
        return [
            each.beside_circuit(each.branches.voltages(fundamental), orders, reactive)
            for each in self.driven
        ]

    def _inputs(self, nortons: list[Array], voltages: Array) -> Array:
        inputs = self._emf.copy()
        for each, norton in zip(self.driven, nortons, strict=True):
            inputs += self.grid.incidence(each.branches).T @ norton.reshape(-1, len(self.orders))
        for aid in self.grid.aids:
            drawn = aid.currents(aid.admittance(self.orders), aid.voltages(voltages))
            inputs -= self.grid.incidence(aid).T @ drawn[:, 0]
        return inputs

    def follow(self, measured: Solution, negligible_pu: float) -> float:
        """Set everything anew, unless that moves no current by more than is negligible.

        Returns the largest move. Following mere rounding would keep a sharp resonance ringing.
        """
        network = self.network
        voltages, reactive = self._foreseen(measured)
        nortons = self._nortons(voltages, self.orders, reactive)
        inputs = self._inputs(nortons, measured.voltages)
        amperes = abs(inputs - self.inputs)[: network.size].max(axis=1)
        turns = [self._turn(fleet, model, voltages) for fleet, model in self._locked]
        for (fleet, _), turn in zip(self._locked, turns, strict=True):
            rated_a = fleet.equations.rated_va / fleet.equations.nominal_v
            np.maximum.at(amperes, fleet.branches.start[:, 0], abs(turn - 1) * rated_a)
        base_a = network.case.base.power_kw * 1e3 / (3 * network.base_v[network.node_of])
        moved = float((amperes / base_a).max())
        if moved > negligible_pu:
            self.inputs, self.nortons, self.reactive = inputs, nortons, reactive
            for (_, model), turn in zip(self._locked, turns, strict=True):
                model.angle = model.angle + np.angle(turn)
        return moved

    def _turn(self, fleet: Fleet, model: PhaseModel, voltages: Array) -> Array:
        voltage = fleet.along(fleet.branches.voltages(voltages))
        return voltage / abs(voltage) * np.exp(-1j * model.angle)

    def _foreseen(self, measured: Solution) -> tuple[Array, Array]:
        """The fundamental voltages and `reactive` once the new settings have had their effect.

        Following the measured ones instead runs away where a load's own circuit is stiffer than
        the grid, as a locked rotor is.
        """
        grid, size = self.grid, self.network.size
        now, nominal = measured.fundamental, self.network.nominal_v[self.network.node_of]
        groups: list[Branches] = [fleet.branches for fleet, _ in self._locked]
        groups += [each.branches for each in self.driven]
        if not groups:
            return now, self.reactive
        into_grid = sparse.vstack([grid.incidence(group) for group in groups]).T.tocsr()
        injected = [-measured.flow(fleet.branches)[..., 0] for fleet, _ in self._locked]
        foreseen = now.copy()

        reactive = self.reactive.copy()

        def step(per_unit: Array) -> Array:
            foreseen[:-1], reactive[:] = per_unit[:size] * nominal, per_unit[size:].real
            added = [
                (current * (self._turn(fleet, model, foreseen) - 1)[:, None]).ravel()
                for current, (fleet, model) in zip(injected, self._locked, strict=True)
            ]
            firsts = self._nortons(foreseen, self.orders[:1], reactive)
            for new, old in zip(firsts, self.nortons, strict=True):
                added.append((new[..., 0] - old[..., 0]).ravel())
            rise = self._fundamental.solve(into_grid @ np.concatenate(added))[:size]
            voltages, wanted = now[:-1] + rise, reactive
            if holding := self._holding:
                voltage = holding.along(voltages[holding.branches.start])
                wanted = reactive + holding.reactive_step(voltage, self._grid_impedance)
            return np.concatenate([voltages / nominal, wanted])

        with np.errstate(all="ignore"):
            first = np.concatenate([now[:-1] / nominal, reactive])
            outcome = fixed_point(step, first, 1e-12, 30, 100)
        return (foreseen, reactive) if outcome.residual < 1e-8 else (now, self.reactive)


def _needs_clock(fleet: Fleet, flow: Solution) -> bool:
    """One that finds the voltage's angle by itself does the same whatever its clock says."""
    if fleet.form.holds_voltage:
        return False
    _, voltage = flow.imposed(fleet)
    straight, turned = (
        clean_steady_state(fleet.equations, voltage * turn, fleet.setpoint, fineness=8).output
        / turn
        for turn in (1, _TRIAL_TURN)
    )
    rated_a = fleet.equations.rated_va / fleet.equations.nominal_v
    return bool((abs(turned - straight) > 1e-7 * rated_a).any())
