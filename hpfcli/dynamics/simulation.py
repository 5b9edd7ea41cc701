"""The averaged model in the time domain, run until it repeats itself.

It starts from a fundamental power flow. After each period, the frame angles and the currents of
nonlinear loads are set from that period's own waveforms.
"""

from collections import deque

import numpy as np
from scipy.sparse.linalg import spsolve

from hpfcli.arrays import Array
from hpfcli.case.schema.case import RESOURCE_SECTIONS
from hpfcli.cider.linearise import clean_steady_state
from hpfcli.cider.pade import without_delays
from hpfcli.cider.phases import PhaseModel
from hpfcli.dynamics.circuit import LumpedGrid, require_size
from hpfcli.dynamics.radau import STAGES, Radau
from hpfcli.dynamics.stepper import Diverged, Stepper
from hpfcli.grid.network import Network
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.solvers.decoupled.method import fundamental_power_flow
from hpfcli.solvers.solution import Solution

DFT_PERIODS = 5
MAX_STATES = 30_000
_STEPS_PER_ORDER = 3
_KICK = 2e-3
_DELAY_ERROR = 1e-7
_STAGNANT_PERIODS = 40


class SimulationError(Exception):
    """`outcome` is "diverged" or "did not settle"."""

    def __init__(self, outcome: str, detail: str) -> None:
        super().__init__(f"the simulation {outcome}: {detail}")
        self.outcome = outcome


class Simulation:
    def __init__(self, network: Network, progress: Progress) -> None:
        self.network, self.progress = network, progress
        self.grid = grid = LumpedGrid(network, network.passive)
        require_size(network, "verify", grid.size, MAX_STATES)
        top = max(network.case.max_harmonic, *network.excited_orders)
        self.orders = np.arange(1, top + 1)
        self.radau = Radau(grid, _STEPS_PER_ORDER * max(top, 20))
        self._turning = np.sqrt(2) * np.exp(
            1j * grid.omega * np.outer(self.orders, self.radau.times)
        )
        self._emf = grid.emf_inputs(self.orders)
        self.models: list[PhaseModel] = []
        self._start(fundamental_power_flow(network, progress))

    def _start(self, flow: Solution) -> None:
        grid, random = self.grid, np.random.default_rng(0)
        states, scales, outputs = [], [], [np.zeros(0)]
        for fleet in self.network.fleets:
            angle, imposed = flow.imposed(fleet)
            equations = without_delays(fleet.equations, self.orders[-1], _DELAY_ERROR)
            model = PhaseModel(equations, fleet.setpoint, angle)
            steady = clean_steady_state(equations, imposed, fleet.setpoint)
            outputs.append(np.outer(steady.output * np.exp(1j * angle), fleet.balanced).ravel())
            self.models.append(model)
            scales.append(model.scales)
            states.append(model.from_steady_state(steady.values))
            # On a clean grid this is an equilibrium, where even an unstable system would rest.
            controls = model.scales[~model.is_ac]
            states[-1][~model.is_ac] += _KICK * controls * random.uniform(-1, 1, controls.shape)
        self._follow_loads(flow.fundamental)
        inputs = self._inputs[:, 0] + grid.from_outputs @ np.concatenate(outputs)
        phasors = spsolve((grid.g + 1j * grid.omega * grid.e).tocsc(), inputs)
        self.stepper = Stepper(self.radau, self.models, scales, np.sqrt(2) * phasors.real, states)

    def _follow_loads(self, fundamental: Array) -> None:
        self._inputs = self._emf
        if loads := self.network.active_loads:
            voltage = loads.branches.voltages(fundamental)[:, 0]
            self._norton = loads.norton(voltage, self.orders, loads.spectrum(self.orders))
            self._inputs = self._emf + self.grid.incidence(loads.branches).T @ self._norton

    def _period(self, fading_in: bool) -> tuple[Array, list[Array]]:
        """The phasors of the grid's unknowns and of each fleet's states. Order 0 is the mean."""
        turning = self._turning.copy()
        if fading_in:
            turning[1:] *= np.sin(self.grid.omega * self.radau.times.ravel() / 4) ** 2
        inputs = (self._inputs @ turning).real.reshape(self.grid.size, -1, STAGES)
        firsts = [self.stepper.z[:, None], *self.stepper.states]
        unknowns, states = self.stepper.period(inputs)
        # A direct current in an inductor can take minutes to decay. Left in, its drift would leak
        # into every order.
        ramp = self.radau.times.ravel() * self.network.case.frequency_hz - 1
        unknowns, *states = (
            wave - (wave[..., -1:] - first) * ramp
            for wave, first in zip([unknowns, *states], firsts, strict=True)
        )
        analyse = np.vstack([np.ones(turning.shape[1]), self._turning.conj()]).T
        analyse *= self.radau.weights[:, None]
        return unknowns @ analyse, [each @ analyse for each in states]

    def run(self, settled_pu: float, most_periods: int) -> Solution:
        """Settled means that no phasor moves by `settled_pu` a period, for the DFT's five."""
        network = self.network
        recent: deque[tuple[Array, list[Array]]] = deque(maxlen=DFT_PERIODS)
        changes: list[float] = []
        last = None
        for period in range(1, most_periods + 1):
            try:
                recent.append(self._period(fading_in=period == 1))
            except Diverged as failure:
                seconds = (period - 1) / network.case.frequency_hz + failure.time
                cider = network.case.ciders[
                    network.fleets[failure.fleet].branches.owner[failure.entry]
                ]
                raise SimulationError(
                    "diverged", f"converter '{cider.name}' ran away after {seconds:.3f} s"
                ) from None
            solution = self._solution(*recent[-1])
            watched = _in_per_unit(solution)
            changes.append(np.inf if last is None else float(abs(watched - last).max()))
            last = watched
            if period > 1:
                self.progress(f"Period {period}: phasors still move by {changes[-1]:.0e} p.u.")
            if max(changes[-DFT_PERIODS:]) <= settled_pu:
                unknowns, states = zip(*recent, strict=True)
                mean_states = [np.mean(each, axis=0) for each in zip(*states, strict=True)]
                solution = self._solution(np.mean(unknowns, axis=0), mean_states)
                solution.iterations, solution.residual = period, max(changes[-DFT_PERIODS:])
                return solution
            n = _STAGNANT_PERIODS
            if period > 2 * n and max(changes[-n:]) > 0.9 * max(changes[-2 * n : -n]):
                break
            for fleet, model in zip(network.fleets, self.models, strict=True):
                if not fleet.form.holds_voltage:
                    model.angle = solution.imposed(fleet)[0]
            self._follow_loads(solution.fundamental)
        if period > 2 * _STAGNANT_PERIODS and changes[-1] > 2 * max(changes[10:_STAGNANT_PERIODS]):
            raise SimulationError(
                "diverged", f"an oscillation is still growing after {period} periods"
            )
        detail = f"after {period} periods, phasors still move by {changes[-1]:.1e} p.u. a period"
        raise SimulationError("did not settle", detail)

    def _solution(self, unknowns: Array, states: list[Array]) -> Solution:
        network, grid, orders = self.network, self.grid, self.orders
        z = unknowns[:, 1:]
        voltages = np.vstack([z[: network.size], np.zeros(len(orders))])
        flows = [
            (g, grid.flow(g, z, orders)) for g in grid.groups if g.section in RESOURCE_SECTIONS
        ]
        if network.active_loads:
            flows.append((network.active_loads.branches, -self._norton[:, None]))
        imposed = grid.to_imposed @ z
        dc_voltages: dict[int, Array] = {}
        for fleet, model, own in zip(network.fleets, self.models, states, strict=True):
            at_terminal, imposed = np.split(imposed, [fleet.branches.start.size])
            injected = own[model.output, :, 1:].swapaxes(0, 1)
            if fleet.form.holds_voltage:
                injected = at_terminal.reshape(injected.shape)
            flows.append((fleet.branches, -injected))
            if (link := model.dc_voltage(own)) is not None:
                dc_voltages.update(zip(fleet.branches.owner.tolist(), link, strict=True))
        return Solution(network, orders, voltages, flows, dc_voltages=dc_voltages)


def _in_per_unit(solution: Solution) -> Array:
    result = Result(solution, "", "")
    return np.concatenate([spectra.per_unit for spectra in result.spectra])
