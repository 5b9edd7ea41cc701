"""The averaged model in the time domain, run until it repeats itself.

It starts from a fundamental power flow, with the controllers slightly disturbed.
"""

from collections import deque
from collections.abc import Callable, Iterable
from math import ceil

import numpy as np

from hpfcli.anderson import fixed_point
from hpfcli.arrays import Array
from hpfcli.case.findings import singular
from hpfcli.case.schema.case import RESOURCE_SECTIONS
from hpfcli.cider.pade import without_delays
from hpfcli.cider.steady import clean_steady_state
from hpfcli.dynamics.bridge_stages import BridgeStages
from hpfcli.dynamics.circuit import LumpedGrid
from hpfcli.dynamics.collocation import Collocation
from hpfcli.dynamics.converter_stages import ConverterStages
from hpfcli.dynamics.direct_currents import leap
from hpfcli.dynamics.pace import Pace, creeps, is_slow
from hpfcli.dynamics.reach import require_within_reach
from hpfcli.dynamics.settings import Settings
from hpfcli.dynamics.step_solver import Unit
from hpfcli.dynamics.stepper import StepFailed, Stepper
from hpfcli.grid.network import Network
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.solvers.decoupled.method import fundamental_power_flow
from hpfcli.solvers.solution import Solution

DFT_PERIODS = 5
_STEPS_PER_ORDER = 3
_SWITCHED_STEPS = 300
_KICK = 2e-3
_DELAY_ERROR = 1e-7
_STAGNANT_PERIODS = 40
_ROUNDING = 5e-10  # of the largest phasor
_MOST_LEAPS = 4
_LEFT_OVER = 40  # times what counts as settled: a fifth of the tolerance
_NEGLIGIBLE = 3  # times what counts as settled


class SimulationError(Exception):
    """`outcome` is "diverged", "did not settle" or "broke down". Only the first says anything of
    the system: the others may be the method's fault."""

    def __init__(self, outcome: str, detail: str) -> None:
        super().__init__(f"the simulation {outcome}: {detail}")
        self.outcome, self.detail = outcome, detail


class Simulation:
    """`changes` has, for each period after the first, how far the phasors moved in p.u."""

    def __init__(self, network: Network, progress: Progress, sharpness: int = 0) -> None:
        """`sharpness` is the highest order that the waveforms are known to hold."""
        self.network, self.progress = network, progress
        self.grid = grid = LumpedGrid(network, network.passive)
        require_within_reach(network.case, grid.size)
        top = max(network.case.max_harmonic, *network.excited_orders)
        steps = max(_STEPS_PER_ORDER * max(top, 20), sharpness)
        self._top = top
        # What a fit lacks at the higher orders would come back through the converters.
        self.orders = np.arange(1, max(top, sharpness * bool(grid.fits.circuits)) + 1)
        if network.rectifiers:  # in sixths of the period, so that all phases err alike
            steps = 6 * ceil(max(steps, _SWITCHED_STEPS) / 6)
        self.scheme = Collocation(grid.omega, steps)
        angles = grid.omega * self.scheme.times.ravel()
        self._turning = np.sqrt(2) * np.exp(1j * np.outer(self.orders, angles))
        self._fading_in = np.where(self.orders[:, None] > 1, np.sin(angles / 4) ** 2, 1)
        analyse = np.vstack([np.ones(len(angles)), self._turning.conj()]) * self.scheme.weights
        self._analyse = np.ascontiguousarray(analyse.T).view(float)
        self._of_ramp = analyse @ (angles / (2 * np.pi) - 1)
        self.changes: list[float] = []
        self.periods = self._leap_count = 0
        self._start(fundamental_power_flow(network, progress))

    def _start(self, flow: Solution) -> None:
        random = np.random.default_rng(0)
        fleets, outputs = [], [np.zeros(0)]
        for fleet in self.network.fleets:
            angle, imposed = flow.imposed(fleet)
            equations = without_delays(fleet.equations, self._top, _DELAY_ERROR)
            steady = clean_steady_state(equations, imposed, fleet.setpoint)
            outputs.append(np.outer(steady.output * np.exp(1j * angle), fleet.balanced).ravel())
            unit = ConverterStages(equations, fleet.setpoint, angle, self.scheme)
            unit.start(steady.values, imposed)
            # On a clean grid this is an equilibrium, where even an unstable system would rest.
            is_ac = unit.is_ac[: unit.maps.count]
            kicked = np.flatnonzero(is_ac if is_ac.all() else ~is_ac)
            sizes = unit.scales[:, kicked]
            unit.state[:, kicked] += _KICK * sizes * random.uniform(-1, 1, sizes.T.shape).T
            fleets.append(unit)
        bridges = [BridgeStages(diodes, self.scheme) for diodes in self.grid.diodes]
        outputs += [np.zeros(len(each.state) * each.width) for each in bridges]
        self.settings = Settings(self.grid, fleets, self.orders, flow)
        phasors = self.settings.start(np.concatenate(outputs), flow)
        units: list[Unit] = [*fleets, *bridges]
        self.stepper = Stepper(self.grid, self.scheme, units, np.sqrt(2) * phasors.real)

    def _phasors_of_period(self, fading_in: bool) -> tuple[Array, list[Array]]:
        """The phasors of the grid's unknowns and of each unit's `waves`. Order 0 is the mean."""
        stepper = self.stepper
        turning = self._turning * self._fading_in if fading_in else self._turning
        turning = np.vstack([np.ones(turning.shape[1]), turning])
        inputs = np.hstack([self.settings.direct.inputs, self.settings.inputs])
        first, firsts = stepper.z, [unit.shown for unit in stepper.units]
        analysed = np.zeros((self.grid.size, self._analyse.shape[1]))
        for instants, waves in stepper.period(inputs, turning):
            analysed += waves @ self._analyse[instants]
        shown = [
            self._less_drift(unit.waves.reshape(*at.shape, -1) @ self._analyse, unit.shown - at)
            for unit, at in zip(stepper.units, firsts, strict=True)
        ]
        self._drift = stepper.z - first
        return self._less_drift(analysed, self._drift), shown

    def _less_drift(self, analysed: Array, drift: Array) -> Array:
        """A direct current in an inductor can take minutes to decay. Left in, its drift would leak
        into every order."""
        return analysed.view(complex) - drift[..., None] * self._of_ramp

    def run(
        self, settled_pu: float, most_periods: int, is_stable: Callable[[], bool] = lambda: False
    ) -> Solution:
        """Settled means that no phasor moves by `settled_pu` a period, for the DFT's five.

        Where currents are many times the base, rounding alone moves them further than that. Up to
        ten times as much is then allowed. If settling takes long, and the system `is_stable`, the
        rest of the way is found by shooting, which would reach an unstable steady state too.
        """
        recent: deque[tuple[Array, list[Array]]] = deque(maxlen=DFT_PERIODS)
        pace, changes, last = Pace(settled_pu), self.changes, None
        is_shooting, leapt_at = False, 0
        while self.periods < most_periods:
            if is_shooting and changes[-1] > settled_pu:
                self._shoot(recent[-1][0], most_periods - self.periods - 1)
            recent.append(self._period())
            solution = self._solution(*recent[-1])
            watched = _in_per_unit(solution)
            if last is None:
                rounding = _ROUNDING * abs(watched).max()
                pace.settled_pu = settled_pu = float(np.clip(rounding, settled_pu, 10 * settled_pu))
            else:
                changes.append(float(abs(watched - last).max()))
                self.progress(
                    f"Period {self.periods}: phasors still move by {changes[-1]:.0e} p.u."
                )
                if pace.is_due(changes) or is_shooting:
                    moved = self.settings.follow(solution, recent[-1][0], _NEGLIGIBLE * settled_pu)
                    pace.followed(moved, changes)
            last = watched
            if pace.periods >= DFT_PERIODS:
                is_settled = max(changes[-DFT_PERIODS:]) <= settled_pu
                is_creeping = not self._leap_count and creeps(changes, settled_pu)
                negligible_pu = _LEFT_OVER * settled_pu * is_settled
                if (is_settled or is_creeping) and self._leaps(solution, negligible_pu):
                    pace.periods, leapt_at = 0, len(changes)
                elif is_settled:
                    return self._mean_of(recent)
            trend, n = changes[leapt_at:], _STAGNANT_PERIODS
            if not is_shooting and is_slow(trend, settled_pu):
                is_shooting = is_stable()
            if len(trend) > 2 * n and max(trend[-n:]) > 0.9 * max(trend[-2 * n : -n]):
                break
        moving = f", phasors still move by {changes[-1]:.1e} p.u. a period" if changes else ""
        raise SimulationError("did not settle", f"after {self.periods} periods{moving}")

    def _leaps(self, solution: Solution, negligible_pu: float) -> bool:
        """Take the direct currents the rest of their way, if they may still matter."""
        stepper, result = self.stepper, Result(solution, "", "")
        even = max(abs(x.per_unit[:, 2::2]).max(initial=0) for x in result.spectra[:2])
        if not stepper.units or even <= negligible_pu or self._leap_count == _MOST_LEAPS:
            return False
        rest, periods = leap(self.grid, stepper.units, self._drift)
        if periods * self.changes[-1] <= negligible_pu:
            return False
        stepper.z, self._leap_count = stepper.z + rest, self._leap_count + 1
        return True

    def _mean_of(self, recent: Iterable[tuple[Array, list[Array]]]) -> Solution:
        unknowns, states = zip(*recent, strict=True)
        mean_states = [np.mean(each, axis=0) for each in zip(*states, strict=True)]
        solution = self._solution(np.mean(unknowns, axis=0), mean_states)
        solution.iterations, solution.residual = self.periods, max(self.changes[-DFT_PERIODS:])
        return solution

    def _shoot(self, phasors: Array, most_periods: int) -> None:
        """Move the present state to where a period leaves it as it is."""
        stepper = self.stepper
        sizes = [
            np.maximum(abs(phasors).max(axis=1), 1),
            *(unit.scales for unit in stepper.units),
        ]
        bounds = np.cumsum([each.size for each in sizes])[:-1]

        def present() -> Array:
            parts = zip([stepper.z, *(unit.state for unit in stepper.units)], sizes, strict=True)
            return np.concatenate([(part / size).ravel() for part, size in parts]) + 0j

        def after_a_period(start: Array) -> Array:
            parts = zip(np.split(start.real, bounds), sizes, strict=True)
            stepper.z, *states = (part.reshape(size.shape) * size for part, size in parts)
            for unit, state in zip(stepper.units, states, strict=True):
                unit.state = state
            self._period()
            self.progress(f"Period {self.periods}: shooting for the steady state")
            return present()

        if most_periods > 1:
            start = present()
            first = after_a_period(start)
            tolerance = max(1e-4 * abs(first - start).max(), 1e-11)
            fixed_point(after_a_period, first, tolerance, 30, min(most_periods - 1, 40))

    def _period(self) -> tuple[Array, list[Array]]:
        self.periods += 1
        try:
            return self._phasors_of_period(fading_in=self.periods == 1)
        except StepFailed as failure:
            network, case = self.network, self.network.case
            groups = [fleet.branches for fleet in network.fleets]
            group = (groups + [each.branches for each in network.rectifiers])[failure.fleet]
            seconds = (self.periods - 1) / case.frequency_hz + failure.time
            name = case.element_names(group.section)[group.owner[failure.entry]]
            element = f"{singular(group.section)} '{name}'"
            detail = f"{element} could not be followed beyond {seconds:.3f} s"
            raise SimulationError("broke down", detail) from None

    def _solution(self, unknowns: Array, states: list[Array]) -> Solution:
        network, grid, orders = self.network, self.grid, self.orders
        z = unknowns[:, 1:]
        voltages = np.vstack([z[: network.size], np.zeros(len(orders))])
        flows = [
            (g, grid.flow(g, z, orders)) for g in grid.groups if g.section in RESOURCE_SECTIONS
        ]
        flows += [each for each in self.settings.flows if each[0].section in RESOURCE_SECTIONS]
        imposed = grid.to_imposed @ z
        dc_voltages: dict[int, Array] = {}
        for fleet, own in zip(network.fleets, states, strict=False):
            output, links = np.split(own, [fleet.form.phases], axis=1)
            at_terminal, imposed = np.split(imposed, [fleet.branches.start.size])
            injected = at_terminal if fleet.form.holds_voltage else output[..., 1:]
            flows.append((fleet.branches, -injected.reshape(len(fleet), -1, len(orders))))
            if links.size:
                dc_voltages.update(zip(fleet.branches.owner.tolist(), links[:, 0], strict=True))
        solution = Solution(network, orders, voltages, flows, dc_voltages=dc_voltages)
        by_group = zip(network.rectifiers, grid.diodes, states[len(network.fleets) :], strict=True)
        for group, diodes, own in by_group:
            leaking = diodes.leak[:, None, None] * group.branches.voltages(voltages)
            flows.append((group.branches, leaking - own[:, :-1, 1:]))
            solution.rectifier_voltages.update(group.by_unit(own[:, -1]))
        return solution


def _in_per_unit(solution: Solution) -> Array:
    result = Result(solution, "", "")
    return np.concatenate([spectra.per_unit for spectra in result.spectra])
