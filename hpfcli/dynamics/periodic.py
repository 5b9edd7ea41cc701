"""The whole system, linearised along a periodic solution with the frame angles held."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.cider.phases import PhaseModel
from hpfcli.dynamics.circuit import LumpedGrid, block_diagonal
from hpfcli.grid.branches import Branches
from hpfcli.grid.loads import circuits
from hpfcli.solvers.solution import Solution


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
        self.models, self._orbits = [], []
        self.owners = grid.owners()
        scales = [np.ones(grid.size)]
        scales[0][: network.size] = network.nominal_v[network.node_of]
        scales[0][network.size :] = 100
        weights = [abs(grid.e.diagonal())]
        outputs, first = [np.zeros(0, int)], grid.size
        for place, fleet in enumerate(network.fleets):
            model = PhaseModel(fleet.equations, fleet.setpoint, solution.imposed(fleet)[0])
            self.models.append(model)
            if orbit := solution.orbits.get(place):
                self._orbits.append(
                    (orbit.harmonics.k, np.concatenate(orbit.states(fleet), axis=1))
                )
            else:  # it is linear, so any point will do
                self._orbits.append(
                    (np.zeros(1), np.zeros((len(fleet), model.equations.state_count + 2, 1)))
                )
            names = [network.case.ciders[owner].name for owner in fleet.branches.owner]
            self.owners += [
                (f"converter {name}", state) for name in names for state in model.state_names
            ]
            scales.append(model.scales(fleet.nominal_v)[..., 0].T.ravel())
            storage = np.zeros((model.size, len(fleet)))
            storage[: model.filter_size] = np.repeat(fleet.equations.storage[..., 0], 3, axis=0)
            weights.append(storage.T.ravel())
            index = first + np.arange(storage.size).reshape(len(fleet), -1)
            outputs.append(index[:, model.output].ravel())
            first += storage.size
        self.size = first
        self.scale = np.concatenate(scales)
        self.storage = np.concatenate(weights)  # L or C of each phase quantity, else zero
        self.e = sparse.block_diag([grid.e, sparse.eye_array(first - grid.size)], "csr")
        self._unit = unit = sparse.eye_array(first, format="csr")
        of_grid = unit[: grid.size]
        driven = grid.from_outputs @ unit[np.concatenate(outputs)] - grid.g @ of_grid
        self.grid_rows = of_grid.T @ driven

    def jacobians(self, times: Array) -> list[Array]:
        found = []
        for model, (k, coefficients) in zip(self.models, self._orbits, strict=True):
            turning = np.exp(1j * self.grid.omega * np.outer(k, times)) * np.where(k, 2, 1)[:, None]
            dq = (coefficients @ turning).real.swapaxes(0, 1)
            states, imposed = model.from_dq(dq[:-2], times), model.imposed_from_dq(dq[-2:], times)
            found.append(model.jacobian(states, imposed, times))
        return found

    def converter_rows(self, jacobians: list[Array]) -> sparse.csr_array:
        """Their part of `a`, from [converter, state, state and then imposed phase] by fleet."""
        if not jacobians:
            return sparse.csr_array((self.size, self.size))
        own, of_grid = self._unit[self.grid.size :], self._unit[: self.grid.size]
        a = sparse.block_diag([block_diagonal(each[..., :-3]) for each in jacobians])
        b = sparse.block_diag([block_diagonal(each[..., -3:]) for each in jacobians])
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
