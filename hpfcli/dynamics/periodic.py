"""The whole system, linearised along a periodic solution with the frame angles held."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.cider.pade import without_delays
from hpfcli.cider.phases import PhaseModel
from hpfcli.dynamics.circuit import LumpedGrid, block_diagonal
from hpfcli.dynamics.radau import Model
from hpfcli.grid.branches import Branches
from hpfcli.grid.loads import circuits
from hpfcli.solvers.solution import Solution

SAME_EIGENVALUE = 1e-7
# A loop with no loss has an exponent of zero. Rounding must not make that an instability.
NEUTRAL_PER_S = 1e-3
_IDLE_PER_S, _IDLE_SWING_PER_S, _IDLE_SHARE = 30, 3, 0.1
_EVEN_HARMONICS_PU = 1e-4
_DELAY_TO_ORDER, _DELAY_ERROR = 120, 1e-4
_LEAST_STORAGE_S = 1e-9


@dataclass
class Exponent:
    """A mode's growth rate plus j times its dominant angular frequency in the phases, and the
    participation factor of each state. An `estimate` is that of one instant, not of a period."""

    value: complex
    participation: Array
    estimate: bool = False


def is_idle(value: complex, share_of_converters: float) -> bool:
    """A direct current that dies slowly in the coils of loads, and that converters hardly feel."""
    is_slow = -_IDLE_PER_S < value.real <= NEUTRAL_PER_S and abs(value.imag) < _IDLE_SWING_PER_S
    return bool(is_slow and share_of_converters < _IDLE_SHARE)


class PeriodicSystem:
    """`e x' = a(t) x`. x is the grid's z, then each fleet's states as [converter, state]."""

    def __init__(self, solution: Solution) -> None:
        network = solution.network
        self.grid = grid = LumpedGrid(network, _passive_with_frozen_loads(solution))
        self.converters: list[PhaseModel] = []
        self.orbits = [solution.orbits.get(place) for place in range(len(network.fleets))]
        self.owners = grid.owners()
        scales = [np.ones(grid.size)]
        scales[0][: network.size] = network.nominal_v[network.node_of]
        scales[0][network.size :] = 100
        weights = [abs(grid.e.diagonal())]
        masses = [np.zeros(0)]
        outputs, first = [np.zeros(0, int)], grid.size
        for fleet, leak in zip(network.fleets, grid.leaks, strict=True):
            equations = without_delays(fleet.equations, _DELAY_TO_ORDER, _DELAY_ERROR)
            model = PhaseModel(equations, fleet.setpoint, solution.imposed(fleet)[0], leak)
            self.converters.append(model)
            names = [network.case.ciders[owner].name for owner in fleet.branches.owner]
            self.owners += [(f"converter {name}", state) for name in names for state in model.names]
            # So that a model which names no L or C still has an energy to judge frequencies by.
            least = _LEAST_STORAGE_S * equations.rated_va[:, None] / model.scales[..., 0].T ** 2
            weights.append(np.maximum(model.storage, least * model.is_ac).ravel())
        for group, diodes in zip(network.rectifiers, grid.diodes, strict=True):
            self.owners += [
                (f"rectifier {x}", state) for x in group.names for state in diodes.names
            ]
            weights.append(diodes.storage.ravel())
        self._rectified = solution.rectified
        self.models: list[Model] = [*self.converters, *grid.diodes]
        for each in self.models:
            scales.append(each.scales[..., 0].T.ravel())
            masses.append(np.tile(each.mass, len(each.angle)))
            index = first + np.arange(each.storage.size).reshape(len(each.angle), -1)
            outputs.append(index[:, each.output].ravel())
            first += index.size
        self.size = first
        self.scale = np.concatenate(scales)
        self.storage = np.concatenate(weights)  # L or C of each phase quantity, else zero
        self.e = sparse.block_diag([grid.e, sparse.diags_array(np.concatenate(masses))], "csr")
        self._unit = unit = sparse.eye_array(first, format="csr")
        of_grid = unit[: grid.size]
        driven = grid.from_outputs @ unit[np.concatenate(outputs)] - grid.g @ of_grid
        self.grid_rows = of_grid.T @ driven
        even = abs(solution.voltages[:-1, solution.orders % 2 == 0]).max(axis=1, initial=0)
        self.has_even_harmonics = (even > _EVEN_HARMONICS_PU * self.scale[: network.size]).any()

    def is_idle(self, exponent: Exponent) -> bool:
        """With no converter there is nothing that idle modes could hide."""
        shares = exponent.participation
        of_converters = shares[self.grid.size :].sum() / shares.sum()
        return bool(self.models) and is_idle(exponent.value, of_converters)

    def jacobians(self, times: Array) -> list[Array]:
        found = []
        for model, orbit in zip(self.converters, self.orbits, strict=True):
            # Only a linear converter has no orbit, and it has no signals either.
            nothing = np.zeros((0, len(model.angle), len(times)))
            signals = orbit.signals_at(model.clock(times)) if orbit else nothing
            found.append(model.jacobian_at(signals, times))
        for diodes, solved in zip(self.grid.diodes, self._rectified, strict=True):
            angles = self.grid.omega * times
            found.append(diodes.jacobian_at(solved.conducting(angles), solved.dc_waveforms(angles)))
        return found

    def converter_rows(self, jacobians: list[Array]) -> sparse.csr_array:
        """Their part of `a`, from [converter, state, state and then imposed phase] by fleet."""
        if not jacobians:
            return sparse.csr_array((self.size, self.size))
        own, of_grid = self._unit[self.grid.size :], self._unit[: self.grid.size]
        parts = [np.split(each, [each.shape[1]], axis=2) for each in jacobians]
        a, b = (
            sparse.block_diag(list(map(block_diagonal, each))) for each in zip(*parts, strict=True)
        )
        return own.T @ (a @ own + b @ self.grid.to_imposed @ of_grid)


def equal_values(values: Array, value: complex, least: float = 0.0) -> Array:
    """The places of those eigenvalues that only rounding tells from this one."""
    return np.flatnonzero(abs(values - value) <= SAME_EIGENVALUE * max(abs(value), least))


def participation(right: Array, left: Array) -> Array:
    """Of each state, in the modes whose vectors are the columns. Like phases and like converters
    give equal modes, whose single vectors are arbitrary. This sum over them is not."""
    return abs((right @ np.linalg.pinv(left.T @ right) * left).sum(axis=1))


def _passive_with_frozen_loads(solution: Solution) -> list[Branches]:
    """A load whose circuit stands for its power gets the one that draws its solved current.

    Any other keeps the circuit that the case gives it, if any, as in the simulation.
    """
    network, loads = solution.network, solution.network.active_loads
    if loads is None:
        return network.passive
    shares = np.array([each.shares for each in network.case.loads])[loads.branches.owner]
    level = abs(loads.branches.voltages(solution.fundamental)[:, 0])  # so a zero part stays zero
    series, parallel = loads.drawn(level) / level * shares.T
    frozen = shares.any(axis=1) & ((series + parallel).real >= 0)
    ports = loads.branches.select(frozen)
    kept = []
    for group in network.passive:
        stays = ~np.isin(group.owner, ports.owner) | (group.section != "loads")
        kept += [group.select(stays)] if stays.any() else []
    return kept + circuits(ports.owner, ports.start, ports.end, series[frozen], parallel[frozen])
