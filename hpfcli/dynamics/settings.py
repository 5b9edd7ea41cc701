"""What the simulation sets between periods, from the phasors of the last one.

These are the currents beside the circuits of loads, machines and converters from a test report, the
clocks of converters that have no PLL, and the `Remainder` that no circuit carries. None of them has
dynamics in the model, so this loop is an iteration, and no part of what is simulated.
"""

import numpy as np
from scipy import sparse

from hpfcli.anderson import fixed_point
from hpfcli.arrays import Array
from hpfcli.cider.steady import clean_steady_state
from hpfcli.dynamics.circuit import LumpedGrid
from hpfcli.dynamics.converter_stages import ConverterStages
from hpfcli.dynamics.remainder import DirectRemainder, Remainder
from hpfcli.grid.branches import Branches
from hpfcli.grid.converters import Fleet
from hpfcli.solvers.solution import Solution

_ADDING_UP = 0.1  # many small moves meet in the source's current, so their sum counts too
_TRIAL_TURN = np.exp(0.05j)


class Settings:
    """`inputs` [unknown, order] drives the grid, and `nortons` are the parts of it that follow a
    voltage. `reactive` is the power of the generators that hold theirs."""

    def __init__(
        self, grid: LumpedGrid, models: list[ConverterStages], orders: Array, flow: Solution
    ) -> None:
        self.grid, self.orders, self.network = grid, orders, grid.network
        self.driven = self.network.voltage_driven
        pairs = zip(self.network.fleets, models, strict=True)
        self._locked = [(fleet, model) for fleet, model in pairs if _needs_clock(fleet, flow)]
        self._emf = grid.emf_inputs(orders)
        self._base_v = self.network.base_v[self.network.node_of]
        self._base_a = self.network.case.base.power_kw * 1e3 / (3 * self._base_v)
        self._remainder = Remainder(grid, orders, models)
        self.direct = DirectRemainder(grid, models)
        self._fundamental = self._remainder.factors[0]
        self._holding = next((x for x in self.network.equipment if len(x.holders)), None)
        self.reactive = np.zeros(0)
        if holding := self._holding:
            at, into_grid = holding.branches, grid.incidence(holding.branches).T
            self.reactive = flow.reactive(holding)
            self._grid_impedance = holding.grid_impedance(
                lambda currents: self._fundamental.solve(into_grid @ currents.ravel())[at.start]
            )
        self.nortons = self._nortons(flow.fundamental, orders, self.reactive)
        self._values = self._remainder.values(np.zeros_like(self._emf))
        self.inputs = self._inputs(self.nortons, self._values)

    def start(self, outputs: Array, flow: Solution) -> Array:
        """The grid's unknowns at the fundamental, for these outputs of the converters. The
        remainder is set from them."""
        voltages = np.zeros(self.grid.size, complex)
        voltages[: self.network.size] = flow.fundamental[:-1]
        driving = (
            self.inputs[:, 0] + self.grid.from_outputs @ outputs + self.grid.leakage @ voltages
        )
        unknowns = np.zeros_like(self._emf)
        unknowns[:, 0] = self._fundamental.solve(driving)
        self._values = self._remainder.values(unknowns)
        self.inputs = self._inputs(self.nortons, self._values)
        return unknowns[:, 0]

    @property
    def flows(self) -> list[tuple[Branches, Array]]:
        """All currents that are set, as they are drawn."""
        pairs = zip(self.driven, self.nortons, strict=True)
        beside = [(each.branches, -norton) for each, norton in pairs]
        return beside + self._remainder.flows(self._values)

    @property
    def remainder_pu(self) -> float:
        return self._remainder.effect_pu(self._values, self._base_v)

    def _nortons(self, fundamental: Array, orders: Array, reactive: Array) -> list[Array]:
        return [
            each.beside_circuit(each.branches.voltages(fundamental), orders, reactive)
            for each in self.driven
        ]

    def _inputs(self, nortons: list[Array], values: list[Array]) -> Array:
        inputs = self._emf + self._remainder.inputs(values)
        for each, norton in zip(self.driven, nortons, strict=True):
            inputs += self.grid.incidence(each.branches).T @ norton.reshape(-1, len(self.orders))
        return inputs

    def follow(self, measured: Solution, phasors: Array, negligible_pu: float) -> float:
        """Set everything anew, unless that moves no current by more than is negligible.

        `phasors` are the grid's, from order 0. Returns the largest move. Following mere rounding
        would keep a sharp resonance ringing.
        """
        remainder, unknowns = self._remainder, phasors[:, 1:]
        self.direct.follow(phasors[:, :1].real)
        lacking = self._inputs(self.nortons, remainder.values(unknowns)) - self.inputs
        voltages, reactive = self._foreseen(measured, lacking[:, 0])
        nortons = self._nortons(voltages, self.orders, reactive)
        # Following the measured phasors would run away at a resonance that a fit has moved.
        response = remainder.response(self._inputs(nortons, self._values) - self.inputs + lacking)
        values = remainder.values(unknowns + response)
        inputs = self._inputs(nortons, values)
        amperes = abs(inputs - self.inputs)[: self.network.size].max(axis=1)
        turns = [self._turn(fleet, model, voltages) for fleet, model in self._locked]
        for (fleet, _), turn in zip(self._locked, turns, strict=True):
            rated_a = fleet.equations.rated_va / fleet.equations.nominal_v
            np.maximum.at(amperes, fleet.branches.start[:, 0], abs(turn - 1) * rated_a)
        currents = amperes / self._base_a
        moved = float(max(currents.max(), _ADDING_UP * currents.sum()))
        moved = max(moved, remainder.series_move_pu(response, self._base_v, self._base_a))
        if moved > negligible_pu:
            self.inputs, self.nortons, self.reactive = inputs, nortons, reactive
            self._values = values
            for (_, model), turn in zip(self._locked, turns, strict=True):
                model.angle = model.angle + np.angle(turn)
        return moved

    def _turn(self, fleet: Fleet, model: ConverterStages, voltages: Array) -> Array:
        voltage = fleet.along(fleet.branches.voltages(voltages))
        return voltage / abs(voltage) * np.exp(-1j * model.angle)

    def _foreseen(self, measured: Solution, lacking: Array) -> tuple[Array, Array]:
        """The fundamental voltages and `reactive` once the new settings have had their effect.

        Following the measured ones instead runs away where a load's own circuit is stiffer than
        the grid, as a locked rotor is. `lacking` is what the remainder would add to the inputs.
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
            rise = self._fundamental.solve(into_grid @ np.concatenate(added) + lacking)[:size]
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
