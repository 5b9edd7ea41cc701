"""The paper's Algorithm 1: Newton-Raphson on the mismatch between grid and resources."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.errors import Fault, InputError, NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.progress import Progress
from hpfcli.solvers.decoupled.method import fundamental_power_flow, solve_decoupled
from hpfcli.solvers.harmonic.balance import Followers, other_injectors, tolerance
from hpfcli.solvers.harmonic.coupled import has_followers, solve_coupled, with_enough_orders
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.injectors import (
    CoupledDeviceInjector,
    EquipmentInjector,
    HoldingInjector,
    Injector,
    LoadInjector,
)
from hpfcli.solvers.newton.hybrid import HybridGrid, Ports
from hpfcli.solvers.newton.resources import (
    CoupledDevices,
    FollowingConverters,
    FundamentalDriven,
    PoweredEquipment,
    holding_equations,
)
from hpfcli.solvers.solution import Solution, complete_flows
from hpfcli.ties import largest

MAX_BYTES = 4 * 2**30
_MOST_ITERATIONS = 30


def solve_newton(network: Network, progress: Progress, balanced: bool = False) -> Solution:
    if has_followers(network):
        return with_enough_orders(
            network, lambda each, _: Newton(network, each).solve(progress), balanced
        )
    if network.fleets or network.voltage_driven or any(any(d.couplings) for d in network.devices):
        return Newton(network, Harmonics(0, 1, network.excited_orders)).solve(progress)
    return solve_coupled(network, progress)  # all nodes are passive: one linear solve is left


def solve_decoupled_newton(network: Network, progress: Progress) -> Solution:
    def solve_spectra(
        network: Network, orders: Array, followers: Followers, progress: Progress
    ) -> Solution:
        harmonics = Harmonics(0, 1, set(orders.tolist()))
        return Newton(network, harmonics, list(followers(1, None).values())).solve(progress)

    if not has_followers(network):
        return solve_newton(network, progress)
    return solve_decoupled(network, progress, solve_newton, solve_spectra)


class Newton:
    def __init__(
        self, network: Network, harmonics: Harmonics, stand_ins: Sequence[Injector] = ()
    ) -> None:
        """`stand_ins` take the place of the grid-following converters."""
        self.network, self.harmonics = network, harmonics
        self.orders = orders = harmonics.orders
        injectors = other_injectors(network, orders, 1)
        varying = HoldingInjector | LoadInjector | EquipmentInjector
        self.constant = [i for i in injectors if not isinstance(i, varying)]
        self.equipment = [PoweredEquipment(each, orders) for each in network.equipment]
        self.holding = next((each for each in self.equipment if len(each.reactive)), None)
        self.converters = {
            place: FollowingConverters(fleet, harmonics)
            for place, fleet in enumerate(network.fleets)
            if not (fleet.form.holds_voltage or stand_ins)
        }
        self.following: list[FollowingConverters | FundamentalDriven | CoupledDevices] = [
            *self.converters.values(),
            *map(FundamentalDriven, stand_ins),
            *self.equipment,
            *(FundamentalDriven(i) for i in injectors if isinstance(i, LoadInjector)),
            *(CoupledDevices(i) for i in injectors if isinstance(i, CoupledDeviceInjector)),
        ]
        self.ports = Ports(network, [each.branches for each in self.following])
        self._refuse_if_too_large()
        self.grid = HybridGrid(network, orders, self.ports, self.constant)
        width = 2 * len(orders)
        self.incidences = [
            sparse.kron(self.ports.incidence(each.branches), sparse.eye_array(width), "csr")
            for each in self.following
        ]
        self.shunt = sparse.diags_array(np.repeat(self.grid.shunt, width))

        # A forming port must meet its converter's equations; at any other, no current is left.
        self.formers = [fleet for fleet in network.fleets if fleet.form.holds_voltage]
        others = (len(self.ports) - self.ports.forming) * width
        parts = [holding_equations(fleet, orders) for fleet in self.formers]
        parts.append(
            (sparse.csr_array((others, others)), sparse.eye_array(others), np.zeros(others))
        )
        on_voltage, on_current, emf = zip(*parts, strict=True)
        self.on_voltage, self.on_current = (
            sparse.block_diag(on_voltage),
            sparse.block_diag(on_current),
        )
        self.emf = np.concatenate(emf)
        is_forming = np.arange(len(self.ports)) < self.ports.forming
        self.scale = np.repeat(
            self.grid.nominal_v * np.where(is_forming, self.grid.shunt, 1), width
        )

    def _refuse_if_too_large(self) -> None:
        unknowns = 2 * len(self.ports) * len(self.orders)
        needed = 3 * 8 * unknowns**2  # the Jacobian, its factors, and what it is built from
        if needed > MAX_BYTES:
            raise InputError(
                Fault(
                    f"too large for the newton solver: {unknowns:,} unknowns would need "
                    f"{needed / 2**30:,.1f} GiB of memory; the limit is {MAX_BYTES // 2**30} GiB",
                    self.network.case.origin.file,
                    hint="use --solver fast",
                )
            )

    def _step(self, x: Array, idle: bool = False) -> Array:
        """The step in x, and after it that in the reactive power of those that hold a voltage."""
        grid = self.grid
        for powered in self.equipment:
            powered.is_idle = idle
        voltage = grid.to_voltage @ x + grid.voltage_offset
        supplied, gain = self.shunt @ voltage, self.shunt
        self.currents = []
        border = None
        for each, incidence in zip(self.following, self.incidences, strict=True):
            if idle and not isinstance(each, PoweredEquipment):
                continue
            own = (incidence @ voltage).view(complex).reshape(*each.branches.start.shape, -1)
            current, own_gain = each.respond(own)
            self.currents.append(current)
            supplied = supplied + incidence.T @ current.ravel().view(float)
            gain = gain + incidence.T @ own_gain @ incidence
            if self.holding and each is self.holding and not idle:
                excess, rising, lagging = self.holding.holding(own)
                columns = -(self.on_current @ (incidence.T @ lagging.T))
                border = excess, rising @ incidence @ grid.to_voltage, columns
        self.supplied = supplied
        left = grid.to_current @ x + grid.current_offset - supplied
        mismatch = self.on_voltage @ voltage + self.on_current @ left - self.emf
        on_voltage = self.on_voltage - self.on_current @ gain
        jacobian = (on_voltage @ grid.to_voltage + self.on_current @ grid.to_current).toarray()
        if border:
            excess, slopes, columns = border
            jacobian = np.block([[jacobian, columns], [slopes, np.zeros((len(excess),) * 2)]])
            mismatch = np.concatenate([mismatch, excess])
        rows = abs(jacobian).max(axis=1)
        jacobian /= rows[:, None]
        return np.linalg.solve(jacobian, -mismatch / rows)

    def solve(self, progress: Progress, start: Array | None = None) -> Solution:
        """From a flat start, or from the voltages `start` [conductor, order]."""
        count, s = len(self.ports), self.ports.forming
        x = self._step(np.zeros(len(self.scale)), idle=True)
        phasors = x.view(complex).reshape(count, -1)
        phasors *= self.orders == 1
        reactive = self.holding.reactive if self.holding else np.zeros(0)
        reactive[:] = 0
        if self.holding and start is None:
            # From the idle grid, held voltages can lead to a solution with a line past 90 degrees.
            flow = fundamental_power_flow(self.network, progress)
            start, reactive[:] = (
                flow.voltages_at(self.orders),
                flow.reactive(self.holding.equipment),
            )
        if start is not None:
            phasors[s:] = start[self.ports.start[s:]]
        with np.errstate(all="ignore"):
            for iteration in range(1, _MOST_ITERATIONS + 1):
                progress(f"Newton-Raphson, iteration {iteration}")
                try:
                    step, reactive_step = np.split(self._step(x), [len(x)])
                except np.linalg.LinAlgError:
                    step, reactive_step = np.full_like(x, np.inf), 0 * reactive
                change = np.nan_to_num(abs(step) / self.scale, nan=np.inf)
                residual = float(abs(reactive_step).max(initial=change.max()))
                if residual <= tolerance(self.network):
                    return self._solution(x, iteration, residual)
                if change.max() > 1e6:
                    break
                x = x + step
                reactive += reactive_step
        port = largest(change.reshape(count, -1).max(axis=1))
        node = self.network.node_names[self.network.node_of[self.ports.start[port]]]
        raise NoSolutionError(
            f"Newton-Raphson did not converge, worst at node '{node}'. Likely cause: more power "
            "than the grid can carry (voltage collapse). The fast solver says how much it can."
        )

    def _solution(self, x: Array, iterations: int, residual: float) -> Solution:
        s, system, width = self.ports.forming, self.grid.system, len(self.orders)
        injected = self.supplied.view(complex).reshape(-1, width).copy()
        formed = x.view(complex).reshape(-1, width)[:s] - injected[:s]
        injected[:s] += formed
        voltages = system.voltages(self.grid.with_constants(injected))
        driven = [
            (each.branches, -i) for each, i in zip(self.following, self.currents, strict=True)
        ]
        for each in self.constant:
            group = each.branches
            flow = group.currents(system.tables[id(group)], group.voltages(voltages))
            driven.append((group, flow - each.constant))
        for fleet in self.formers:
            own, formed = np.split(formed, [3 * len(fleet)])
            driven.append((fleet.branches, -own.reshape(-1, 3, width)))
        flows = complete_flows(self.network, self.orders, voltages, driven)
        orbits = {place: each.orbit() for place, each in self.converters.items()}
        return Solution(self.network, self.orders, voltages, flows, iterations, residual, orbits)
