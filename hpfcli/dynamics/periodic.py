"""The whole system, linearised along a periodic solution with the frame angles held."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.cider.pade import without_delays
from hpfcli.cider.phases import PhaseModel
from hpfcli.dynamics.circuit import LumpedGrid, block_diagonal
from hpfcli.grid.branches import Branches
from hpfcli.grid.loads import circuits
from hpfcli.solvers.solution import Solution

_DELAY_TO_ORDER, _DELAY_ERROR = 120, 1e-4


@dataclass
class Exponent:
    """A mode's growth rate plus j times its dominant angular frequency in the phases, and the
    participation factor of each state."""

    value: complex
    participation: Array


class PeriodicSystem:
    """`e x' = a(t) x`. x is the grid's z, then each fleet's states as [converter, state]."""

    def __init__(self, solution: Solution) -> None:
        network = solution.network
        self.grid = grid = LumpedGrid(network, _passive_with_frozen_loads(solution))
        self.models: list[PhaseModel] = []
        self._orbits = [solution.orbits.get(place) for place in range(len(network.fleets))]
        self.owners = grid.owners()
        scales = [np.ones(grid.size)]
        scales[0][: network.size] = network.nominal_v[network.node_of]
        scales[0][network.size :] = 100
        weights = [abs(grid.e.diagonal())]
        masses = [np.zeros(0)]
        outputs, first = [np.zeros(0, int)], grid.size
        for fleet in network.fleets:
            equations = without_delays(fleet.equations, _DELAY_TO_ORDER, _DELAY_ERROR)
            model = PhaseModel(equations, fleet.setpoint, solution.imposed(fleet)[0])
            self.models.append(model)
            names = [network.case.ciders[owner].name for owner in fleet.branches.owner]
            self.owners += [(f"converter {name}", state) for name in names for state in model.names]
            scales.append(model.scales[..., 0].T.ravel())
            weights.append(model.storage.ravel())
            masses.append(np.tile(model.mass, len(fleet)))
            index = first + np.arange(model.storage.size).reshape(len(fleet), -1)
            outputs.append(index[:, model.output].ravel())
            first += index.size
        self.size = first
        self.scale = np.concatenate(scales)
        self.storage = np.concatenate(weights)  # L or C of each phase quantity, else zero
        self.e = sparse.block_diag([grid.e, sparse.diags_array(np.concatenate(masses))], "csr")
        self._unit = unit = sparse.eye_array(first, format="csr")
        of_grid = unit[: grid.size]
        driven = grid.from_outputs @ unit[np.concatenate(outputs)] - grid.g @ of_grid
        self.grid_rows = of_grid.T @ driven

    def jacobians(self, times: Array) -> list[Array]:
        found = []
        for model, orbit in zip(self.models, self._orbits, strict=True):
            # Only a linear converter has no orbit, and it has no signals either.
            nothing = np.zeros((0, len(model.angle), len(times)))
            signals = orbit.signals_at(model.clock(times)) if orbit else nothing
            found.append(model.jacobian_at(signals, times))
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


def _passive_with_frozen_loads(solution: Solution) -> list[Branches]:
    """A load that is no impedance becomes the one that draws its solved fundamental current."""
    network, loads = solution.network, solution.network.active_loads
    passive = [group for group in network.passive if not group.numerical]
    if loads is None:
        return passive
    ports = loads.branches
    voltage = ports.voltages(solution.fundamental)[:, 0]
    admittance = loads.drawn(voltage) / voltage
    admittance[admittance.real < 0] = 0  # generation with no model of its own is a current source
    series = np.array(
        [1.0 if sum(each.shares) == 0 else each.shares[0] for each in network.case.loads]
    )
    share = series[ports.owner]
    kept = []
    for group in passive:
        stays = ~np.isin(group.owner, ports.owner) | (group.section != "loads")
        kept += [group.select(stays)] if stays.any() else []
    ends = ports.owner, ports.start, ports.end
    return kept + circuits(*ends, admittance * share, admittance * (1 - share))
