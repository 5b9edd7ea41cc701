"""The averaged model in the time domain, run until it repeats itself.

It starts from a fundamental power flow, with the controllers slightly disturbed.
"""

from collections import deque

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.case import RESOURCE_SECTIONS
from hpfcli.cider.pade import without_delays
from hpfcli.cider.phases import PhaseModel
from hpfcli.cider.steady import clean_steady_state
from hpfcli.dynamics.circuit import LumpedGrid, require_size
from hpfcli.dynamics.radau import STAGES, Radau
from hpfcli.dynamics.settings import Settings
from hpfcli.dynamics.stepper import StepFailed, Stepper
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
_HEADWAY_PERIODS = 4
_ROUNDING = 5e-10  # of the largest phasor
_NEGLIGIBLE = 3  # times what counts as settled
_AT_REST = 0.02  # of the largest movement since the settings last followed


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
        require_size(network, "verify", grid.size, MAX_STATES)
        top = max(network.case.max_harmonic, *network.excited_orders)
        self.orders = np.arange(1, top + 1)
        self.radau = Radau(grid, max(_STEPS_PER_ORDER * max(top, 20), sharpness))
        self._turning = np.sqrt(2) * np.exp(
            1j * grid.omega * np.outer(self.orders, self.radau.times)
        )
        self.models: list[PhaseModel] = []
        self.changes: list[float] = []
        self._start(fundamental_power_flow(network, progress))

    def _start(self, flow: Solution) -> None:
        random = np.random.default_rng(0)
        states, outputs = [], [np.zeros(0)]
        for fleet in self.network.fleets:
            angle, imposed = flow.imposed(fleet)
            equations = without_delays(fleet.equations, self.orders[-1], _DELAY_ERROR)
            model = PhaseModel(equations, fleet.setpoint, angle)
            steady = clean_steady_state(equations, imposed, fleet.setpoint)
            outputs.append(np.outer(steady.output * np.exp(1j * angle), fleet.balanced).ravel())
            self.models.append(model)
            states.append(model.from_steady_state(steady.values))
            # On a clean grid this is an equilibrium, where even an unstable system would rest.
            kicked = model.is_ac if model.is_ac.all() else ~model.is_ac
            sizes = model.scales[kicked]
            states[-1][kicked] += _KICK * sizes * random.uniform(-1, 1, sizes.shape)
        self.settings = Settings(self.grid, self.models, self.orders, flow)
        phasors = self.settings.sinusoidal(np.concatenate(outputs), flow)
        self.stepper = Stepper(self.radau, self.models, np.sqrt(2) * phasors.real, states)

    def _period(self, fading_in: bool) -> tuple[Array, list[Array]]:
        """The phasors of the grid's unknowns and of each fleet's states. Order 0 is the mean."""
        turning = self._turning.copy()
        if fading_in:
            turning[1:] *= np.sin(self.grid.omega * self.radau.times.ravel() / 4) ** 2
        inputs = (self.settings.inputs @ turning).real.reshape(self.grid.size, -1, STAGES)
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
        """Settled means that no phasor moves by `settled_pu` a period, for the DFT's five.

        Where currents are many times the base, rounding alone moves them further than that. Up to
        ten times as much is then allowed.
        """
        recent: deque[tuple[Array, list[Array]]] = deque(maxlen=DFT_PERIODS)
        pace, changes, last = _Pace(settled_pu), self.changes, None
        for period in range(1, most_periods + 1):
            recent.append(self._numbered_period(period))
            solution = self._solution(*recent[-1])
            watched = _in_per_unit(solution)
            if last is None:
                rounding = _ROUNDING * abs(watched).max()
                pace.settled_pu = settled_pu = float(np.clip(rounding, settled_pu, 10 * settled_pu))
            else:
                changes.append(float(abs(watched - last).max()))
                self.progress(f"Period {period}: phasors still move by {changes[-1]:.0e} p.u.")
                if pace.is_due(changes):
                    pace.followed(self.settings.follow(solution, _NEGLIGIBLE * settled_pu), changes)
            last = watched
            if pace.periods >= DFT_PERIODS and max(changes[-DFT_PERIODS:]) <= settled_pu:
                unknowns, states = zip(*recent, strict=True)
                mean_states = [np.mean(each, axis=0) for each in zip(*states, strict=True)]
                solution = self._solution(np.mean(unknowns, axis=0), mean_states)
                solution.iterations, solution.residual = period, max(changes[-DFT_PERIODS:])
                return solution
            n = _STAGNANT_PERIODS
            if period > 2 * n + 1 and max(changes[-n:]) > 0.9 * max(changes[-2 * n : -n]):
                break
        moving = f", phasors still move by {changes[-1]:.1e} p.u. a period" if changes else ""
        raise SimulationError("did not settle", f"after {period} periods{moving}")

    def _numbered_period(self, period: int) -> tuple[Array, list[Array]]:
        try:
            return self._period(fading_in=period == 1)
        except StepFailed as failure:
            case, fleet = self.network.case, self.network.fleets[failure.fleet]
            seconds = (period - 1) / case.frequency_hz + failure.time
            name = case.ciders[fleet.branches.owner[failure.entry]].name
            detail = f"converter '{name}' could not be followed beyond {seconds:.3f} s"
            raise SimulationError("broke down", detail) from None

    def _solution(self, unknowns: Array, states: list[Array]) -> Solution:
        network, grid, orders = self.network, self.grid, self.orders
        z = unknowns[:, 1:]
        voltages = np.vstack([z[: network.size], np.zeros(len(orders))])
        flows = [
            (g, grid.flow(g, z, orders)) for g in grid.groups if g.section in RESOURCE_SECTIONS
        ]
        if network.active_loads:
            flows.append((network.active_loads.branches, -self.settings.norton[:, None]))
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


class _Pace:
    """When the settings follow the phasors.

    At first they are held, so that only the system itself can make the disturbance grow. Then they
    follow after every period or, if that makes no headway, whenever the system has come to rest.
    `periods` counts those since they first followed.
    """

    def __init__(self, settled_pu: float) -> None:
        self.settled_pu, self.periods = settled_pu, 0
        self._moves: list[float] = []
        # From which of the changes on it waits for rest. The first is that of the fading in.
        self._since: int | None = 1

    def is_due(self, changes: list[float]) -> bool:
        self.periods += bool(self._moves)
        if self._since is None:
            return True
        return changes[-1] <= max(
            _AT_REST * max(changes[self._since :], default=0), self.settled_pu
        )

    def followed(self, moved_pu: float, changes: list[float]) -> None:
        moves = self._moves
        moves.append(moved_pu)
        is_eager = self._since is None or len(moves) == 1
        earlier = moves[-2 * _HEADWAY_PERIODS : -_HEADWAY_PERIODS]
        stalls = bool(earlier) and moved_pu > max(*earlier, self.settled_pu)
        self._since = None if is_eager and not stalls else len(changes)


def _in_per_unit(solution: Solution) -> Array:
    result = Result(solution, "", "")
    return np.concatenate([spectra.per_unit for spectra in result.spectra])
