"""The iteration between a factorised grid and everything that drives it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hpfcli.anderson import Outcome, fixed_point
from hpfcli.arrays import Array, split_into
from hpfcli.errors import NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.progress import Progress
from hpfcli.solvers.harmonic.collapse import rectifier_diagnosis
from hpfcli.solvers.harmonic.following import FollowingInjector
from hpfcli.solvers.harmonic.injectors import (
    CoupledDeviceInjector,
    EquipmentInjector,
    HoldingInjector,
    Injector,
    LoadInjector,
    source_injector,
)
from hpfcli.solvers.harmonic.rectifiers import RectifierInjector
from hpfcli.solvers.harmonic.relinearising import RectifierIteration
from hpfcli.solvers.solution import Solution, complete_flows
from hpfcli.solvers.sparse.nodal import NodalSystem
from hpfcli.ties import largest

if TYPE_CHECKING:
    from hpfcli.solvers.harmonic.node_flow import NodeFlow

_TOLERANCE_PU = 1e-8
_SMALLEST_RAMP_STEP = 1 / 512
_SMALLEST_RECTIFIER_STEP = 1 / 32

# Given the share of the setpoints and the last solution, injectors of the current-feeding fleets.
Followers = Callable[[float, Solution | None], dict[int, Injector]]


class Stalled(Exception):
    """`collapsed` are the rectifiers whose DC voltage did, by their place in the case."""

    def __init__(self, iterations: int, node: str, collapsed: Sequence[int] = ()) -> None:
        self.iterations, self.node, self.collapsed = iterations, node, collapsed


def tolerance(network: Network) -> float:
    """Of a step, on each element's own rating: tighter where that is larger than the base."""
    base_kw = network.case.base.power_kw
    largest_kva = max((kind.rated_kva for kind in network.case.cider_types.values()), default=0)
    if loads := network.active_loads:
        largest_kva = max(
            largest_kva, 3e-3 * float((abs(loads.admittance) * loads.rated_v**2).max())
        )
    for equipment in network.equipment:
        largest_kva = max(largest_kva, 1e-3 * float(equipment.rated_va.max()))
    return max(_TOLERANCE_PU * base_kw / (base_kw + largest_kva), 1e-10)


def other_injectors(network: Network, orders: Array, share: float) -> list[Injector]:
    """The injectors that every method treats alike."""
    injectors = [source_injector(sources, orders) for sources in network.sources]
    injectors += [HoldingInjector(f, orders) for f in network.fleets if f.form.holds_voltage]
    for devices in network.devices:
        if any(devices.couplings):
            nominal = network.nominal_v[network.node_of[devices.branches.start.max(axis=1)]]
            injectors.append(CoupledDeviceInjector(devices, orders, nominal))
        else:
            injectors.append(Injector(devices.branches, orders, devices.norton(orders)))
    if network.active_loads:
        injectors.append(LoadInjector(network.active_loads, orders, share))
    return injectors + [EquipmentInjector(each, orders, share) for each in network.equipment]


class Balance:
    def __init__(
        self,
        network: Network,
        orders: Array,
        followers: dict[int, Injector],
        share: float = 1,
        with_newton: bool = True,
    ) -> None:
        self.with_newton = with_newton  # as the fallback for rectifiers
        self.network, self.orders, self.followers = network, orders, followers
        self.injectors = [*other_injectors(network, orders, share), *followers.values()]
        self.rectifiers = [i for i in followers.values() if isinstance(i, RectifierInjector)]
        self.ports = [injector.branches for injector in self.injectors]
        groups = network.passive + self.ports
        self.system = NodalSystem(network, groups, orders, self.ports, not self.rectifiers)
        self.alone = not any(injector.couples_orders for injector in self.injectors)

    def stack(self, currents: list[Array]) -> Array:
        return np.concatenate([current.reshape(-1, current.shape[-1]) for current in currents])

    def _respond(self, currents: list[Array]) -> list[Array]:
        voltages = self._iterated.port_voltages(self.stack(currents), roughly=True)
        return split_into(voltages.ravel(), [current.shape for current in currents])

    def _show_grid_to(self, injector: EquipmentInjector) -> None:
        system = self.system.at(injector.fundamental)
        first = sum(port.start.size for port in self.ports[: self.injectors.index(injector)])
        rows = slice(first, first + injector.branches.start.size)
        injected = np.zeros((sum(port.start.size for port in self.ports), 1), complex)

        def respond(currents: Array) -> Array:
            injected[rows, 0] = currents.ravel()
            return system.port_voltages(injected)[rows].reshape(currents.shape)

        injector.grid_impedance = injector.equipment.grid_impedance(respond)
        injector.reactive = np.zeros(len(injector.reactive))

    def _start_holders(self, start: Array | None, voltages: list[Array]) -> "NodeFlow | None":
        """If generators hold voltages, moves the ports' `voltages` to those of a power flow."""
        equipment = (each for each in self.injectors if isinstance(each, EquipmentInjector))
        if not (holding := next((each for each in equipment if len(each.reactive)), None)):
            return None
        from hpfcli.solvers.harmonic.node_flow import NodeFlow

        with np.errstate(all="ignore"):
            flow = NodeFlow(self.system, self.injectors, holding)
            fundamental = flow.start(None if start is None else start[:, holding.fundamental])
        if fundamental is None:
            self._show_grid_to(holding)
            return None
        holding.grid_impedance = None
        for injector, voltage in zip(self.injectors, voltages, strict=True):
            injector.first_harmonic(voltage)[:] = injector.branches.voltages(fundamental)
        return flow

    def solve(self, start: Array | None = None, careful: bool = False) -> Solution:
        """From the voltages `start` [conductor, order], or else from those of the idle grid."""
        pivoted = self.system.pivoted
        try:
            solution = self._iterate(start, careful)
        except Stalled:
            self.system.voltages(self.stack([each.constant + 1 for each in self.injectors]))
            if self.system.pivoted == pivoted:
                raise
        # If the check of the residual has replaced the factors, the iteration ran on bad ones.
        return solution if self.system.pivoted == pivoted else self._iterate(start, careful)

    def _iterate(self, start: Array | None, careful: bool) -> Solution:
        injectors, alone = self.injectors, self.alone
        self._iterated = self.system.at(injectors[0].fundamental) if alone else self.system
        if start is None:
            voltages = self._respond([injector.idle(alone) for injector in injectors])
        else:
            voltages = [port.voltages(start) for port in self.ports]
        flow = self._start_holders(start, voltages)

        def step(x: Array) -> Array:
            parts = split_into(x, shapes)
            states[:] = parts[: len(injectors)]
            currents[:] = [
                i.inject(state, alone) for i, state in zip(injectors, states, strict=True)
            ]
            answers = self._respond(currents)
            if flow:
                flow.correct(answers, parts[-1])
            observed = [i.observe(v).ravel() for i, v in zip(injectors, answers, strict=True)]
            return np.concatenate([*observed, flow.state(answers)] if flow else observed)

        with np.errstate(all="ignore"):
            states = [injector.start(v) for injector, v in zip(injectors, voltages, strict=True)]
            every = [*states, flow.state(voltages)] if flow else states
            shapes = [state.shape for state in every]
            currents: list[Array] = []
            first = np.concatenate([state.ravel() for state in every])
            if self.rectifiers:
                iteration = RectifierIteration(
                    step, injectors, shapes, self._respond, self.network.node_of
                )
                outcome = iteration.solve(first, self.with_newton)
            else:
                depth, limit = (40, 150) if careful else (12, 60)
                outcome = fixed_point(step, first, tolerance(self.network), depth, limit)
        if not outcome.converged:
            lost = [int(owner) for i in self.rectifiers for owner in i.branches.owner[i.is_lost]]
            raise Stalled(outcome.iterations, self._worst_node(outcome, shapes), lost)
        if alone:
            currents = [i.inject(state, False) for i, state in zip(injectors, states, strict=True)]
        self.currents = currents
        return self._solution(outcome)

    def _solution(self, outcome: Outcome) -> Solution:
        voltages = self.system.voltages(self.stack(self.currents))
        driven = [
            (port, port.currents(self.system.tables[id(port)], port.voltages(voltages)) - current)
            for port, current in zip(self.ports, self.currents, strict=True)
        ]
        flows = complete_flows(self.network, self.orders, voltages, driven)
        orbits = {p: i.orbit for p, i in self.followers.items() if isinstance(i, FollowingInjector)}
        return Solution(
            self.network,
            self.orders,
            voltages,
            flows,
            outcome.iterations,
            outcome.residual,
            orbits,
            rectified=[each.rectified for each in self.rectifiers],
            factorised=(self.system, self.ports),
        )

    def _worst_node(self, outcome: Outcome, shapes: list[tuple[int, ...]]) -> str:
        changes = zip(self.injectors, split_into(outcome.change, shapes), strict=False)
        worst = np.concatenate([each.largest_by_entry(change) for each, change in changes])
        conductors = np.concatenate([port.start.max(axis=1) for port in self.ports])
        return self.network.node_names[self.network.node_of[conductors[largest(worst)]]]


def solve_balance(
    network: Network,
    orders: Array,
    followers: Followers,
    progress: Progress,
    previous: Solution | None = None,
) -> Solution:
    """Solve at full power. If that stalls, ramp the setpoints up from zero, in adaptive steps."""

    def attempt(share: float, near: Solution | None, careful: bool) -> Solution:
        start = near.voltages_at(orders) if near else None
        return Balance(network, orders, followers(share, near), share).solve(start, careful)

    try:
        return attempt(1, previous, careful=False)
    except Stalled as stalled:
        iterations, collapsed = stalled.iterations, stalled.collapsed
    smallest_step = _SMALLEST_RECTIFIER_STEP if network.rectifiers else _SMALLEST_RAMP_STEP
    reached, share, step, solved = 0.0, 0.0, 0.5, None
    while True:
        progress(f"Ramping the setpoints: {share:.0%}")
        try:
            solved = attempt(share, solved, careful=True)
        except Stalled as stalled:
            iterations += stalled.iterations
            step = (share - reached) / 2
            if step < smallest_step:
                cause = rectifier_diagnosis(
                    network, solved, reached, stalled.collapsed or collapsed
                )
                raise NoSolutionError(cause or _diagnosis(solved, reached, stalled.node)) from None
        else:
            iterations += solved.iterations
            reached = share
            if share == 1:
                solved.iterations = iterations
                return solved
        share = min(reached + step, 1)


def _diagnosis(solved: Solution | None, reached: float, stalled_at: str) -> str:
    if solved is None:
        return (
            f"no steady state even with all setpoints at zero, worst at node '{stalled_at}'. "
            "Likely cause: a converter's controls resonate with the grid there, or the distortion "
            "is too large. Check its gains and the spectra."
        )
    network = solved.network
    level = abs(solved.fundamental[:-1]) / network.nominal_v[network.node_of]
    level[~network.is_phase] = 1
    worst = largest(abs(level - 1))
    node = network.node_names[network.node_of[worst]]
    if abs(level[worst] - 1) < 0.1 and reached:
        node = stalled_at
        worst = int(next(iter(network.conductors_of(node).values())))
    return (
        f"no steady state beyond {reached:.1%} of the power setpoints, where the worst node "
        f"'{node}' is at {level[worst]:.2f} p.u. Likely cause: more power than the grid can "
        "carry (voltage collapse). Check the setpoints, line lengths and source impedance."
    )
