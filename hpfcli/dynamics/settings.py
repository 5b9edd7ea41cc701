"""What the simulation sets between periods, from the phasors of the last one.

These are the currents of loads that are no impedance, the clocks of converters that have no PLL,
and the currents of another tool's numerical aids. None of them has dynamics in the model, so this
loop is an iteration, and no part of what is simulated.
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
    """`inputs` [unknown, order] drives the grid, and `norton` is the loads' part of it."""

    def __init__(
        self, grid: LumpedGrid, models: list[PhaseModel], orders: Array, flow: Solution
    ) -> None:
        self.grid, self.orders, self.network = grid, orders, grid.network
        self.loads = self.network.active_loads
        pairs = zip(self.network.fleets, models, strict=True)
        self._locked = [(fleet, model) for fleet, model in pairs if _needs_clock(fleet, flow)]
        self._emf = grid.emf_inputs(orders)
        self._fundamental = splu((grid.g + 1j * grid.omega * grid.e).tocsc())
        load_v = self.loads.branches.voltages(flow.fundamental)[:, 0] if self.loads else None
        self.inputs, self.norton = self._inputs(load_v, flow.voltages_at(orders))

    def sinusoidal(self, outputs: Array, flow: Solution) -> Array:
        """The grid's unknowns at the fundamental, for these outputs of the converters."""
        voltages = np.zeros(self.grid.size, complex)
        voltages[: self.network.size] = flow.fundamental[:-1]
        driving = (
            self.inputs[:, 0] + self.grid.from_outputs @ outputs + self.grid.leakage @ voltages
        )
        return self._fundamental.solve(driving)

    def _inputs(self, load_v: Array | None, voltages: Array) -> tuple[Array, Array]:
        inputs, norton = self._emf.copy(), np.zeros((0, len(self.orders)))
        if self.loads and load_v is not None:
            norton = self.loads.norton(load_v, self.orders, self.loads.spectrum(self.orders))
            inputs += self.grid.incidence(self.loads.branches).T @ norton
        for aid in self.grid.aids:
            drawn = aid.currents(aid.admittance(self.orders), aid.voltages(voltages))
            inputs -= self.grid.incidence(aid).T @ drawn[:, 0]
        return inputs, norton

    def follow(self, measured: Solution, negligible_pu: float) -> float:
        """Set everything anew, unless that moves no current by more than is negligible.

        Returns the largest move. Following mere rounding would keep a sharp resonance ringing.
        """
        voltages, network = self._foreseen(measured), self.network
        load_v = self.loads.branches.voltages(voltages)[:, 0] if self.loads else None
        inputs, norton = self._inputs(load_v, measured.voltages)
        amperes = abs(inputs - self.inputs)[: network.size].max(axis=1)
        turns = [self._turn(fleet, model, voltages) for fleet, model in self._locked]
        for (fleet, _), turn in zip(self._locked, turns, strict=True):
            rated_a = fleet.equations.rated_va / fleet.equations.nominal_v
            np.maximum.at(amperes, fleet.branches.start[:, 0], abs(turn - 1) * rated_a)
        base_a = network.case.base.power_kw * 1e3 / (3 * network.base_v[network.node_of])
        moved = float((amperes / base_a).max())
        if moved > negligible_pu:
            self.inputs, self.norton = inputs, norton
            for (_, model), turn in zip(self._locked, turns, strict=True):
                model.angle = model.angle + np.angle(turn)
        return moved

    def _turn(self, fleet: Fleet, model: PhaseModel, voltages: Array) -> Array:
        voltage = fleet.along(fleet.branches.voltages(voltages))
        return voltage / abs(voltage) * np.exp(-1j * model.angle)

    def _foreseen(self, measured: Solution) -> Array:
        """The fundamental voltages once the new settings have had their effect.

        Following the measured ones instead runs away where a load's own circuit is stiffer than
        the grid, as a locked rotor is.
        """
        grid, size = self.grid, self.network.size
        now, nominal = measured.fundamental, self.network.nominal_v[self.network.node_of]
        groups: list[Branches] = [fleet.branches for fleet, _ in self._locked]
        groups += [self.loads.branches] if self.loads else []
        if not groups:
            return now
        into_grid = sparse.vstack([grid.incidence(group) for group in groups]).T.tocsr()
        injected = [-measured.flow(fleet.branches)[..., 0] for fleet, _ in self._locked]
        foreseen = now.copy()

        def step(per_unit: Array) -> Array:
            foreseen[:-1] = per_unit * nominal
            added = [
                (current * (self._turn(fleet, model, foreseen) - 1)[:, None]).ravel()
                for current, (fleet, model) in zip(injected, self._locked, strict=True)
            ]
            if self.loads:
                load_v = self.loads.branches.voltages(foreseen)[:, 0]
                first = self.loads.norton(load_v, self.orders[:1], np.zeros((len(load_v), 1)))
                added.append(first[:, 0] - self.norton[:, 0])
            rise = self._fundamental.solve(into_grid @ np.concatenate(added))[:size]
            return (now[:-1] + rise) / nominal

        with np.errstate(all="ignore"):
            outcome = fixed_point(step, now[:-1] / nominal, 1e-12, 30, 100)
        return foreseen if outcome.residual < 1e-8 else now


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
