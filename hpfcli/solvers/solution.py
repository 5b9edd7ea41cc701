"""What every solver returns."""

from dataclasses import dataclass, field

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.case import RESOURCE_SECTIONS
from hpfcli.grid.branches import Branches
from hpfcli.grid.converters import Fleet
from hpfcli.grid.equipment import Equipment
from hpfcli.grid.network import Network
from hpfcli.rectifier.solved import Rectified
from hpfcli.solvers.harmonic.orbit import Orbit
from hpfcli.solvers.sparse.nodal import NodalSystem, off_zero

Flows = list[tuple[Branches, Array]]


@dataclass
class Solution:
    """RMS phasors at the solved `orders`. Any other order is zero.

    `voltages` is [conductor, order]. `flows` has the current in each branch of the resources.
    `orbits` has the periodic solution of each fleet that feeds a current, by its place.
    `dc_voltages` maps a converter's place in the case to its phasors by order, from order 0.
    `rectified` has the solution of each group of rectifiers, and `rectifier_voltages` is their
    `dc_voltages`.
    `factorised` is the fast solver's nodal system, with its ports.
    """

    network: Network
    orders: Array
    voltages: Array
    flows: Flows
    iterations: int = 0
    residual: float = 0.0
    orbits: dict[int, Orbit] = field(default_factory=dict)
    dc_voltages: dict[int, Array] = field(default_factory=dict)
    rectified: list[Rectified] = field(default_factory=list)
    rectifier_voltages: dict[int, Array] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    factorised: tuple[NodalSystem, list[Branches]] | None = None

    def __post_init__(self) -> None:
        for group, solved in zip(self.network.rectifiers, self.rectified, strict=False):
            self.rectifier_voltages.update(group.by_unit(solved.dc_phasors()))
        for place, orbit in self.orbits.items():
            if (phasors := orbit.dc_voltages()) is not None:
                owners = self.network.fleets[place].branches.owner.tolist()
                self.dc_voltages.update(zip(owners, phasors, strict=True))

    def voltages_at(self, orders: Array) -> Array:
        """The voltages at another set of orders."""
        return at_orders(self.voltages, self.orders, orders)

    @property
    def fundamental(self) -> Array:
        """The voltages at order 1, by conductor."""
        return self.voltages[:, np.searchsorted(self.orders, 1)]

    def flow(self, group: Branches) -> Array:
        """The flow in a group of the network, which a solver may have given an admittance."""
        return next(flow for each, flow in self.flows if each.keys is group.keys)

    def reactive(self, equipment: Equipment) -> Array:
        """What those that hold their voltage deliver, per unit of their ratings."""
        at, first = equipment.branches, np.searchsorted(self.orders, 1)
        power = equipment.solved_power(at.voltages(self.fundamental), self.flow(at)[..., first])
        return (power.imag / equipment.rated_va)[equipment.holders]

    def imposed(self, fleet: Fleet) -> tuple[Array, Array]:
        """The angle of each converter's clock, and the phasor that the grid imposes against it."""
        if fleet.form.holds_voltage:
            current = -self.flow(fleet.branches)[..., np.searchsorted(self.orders, 1)]
            return fleet.angle, fleet.along(current) * np.exp(-1j * fleet.angle)
        voltage = fleet.along(fleet.branches.voltages(self.fundamental))
        return np.angle(voltage), abs(voltage) + 0j


def at_orders(phasors: Array, solved: Array, wanted: Array) -> Array:
    place = np.minimum(np.searchsorted(solved, wanted), len(solved) - 1)
    return phasors[..., place] * (solved[place] == wanted)


def passive_flow(group: Branches, orders: Array, voltages: Array) -> Array:
    table = group.admittance(off_zero(orders))
    return group.currents(table, group.voltages(voltages))


def complete_flows(network: Network, orders: Array, voltages: Array, driven: Flows) -> Flows:
    """The flows in all resources, given those in the branches that drive the grid.

    An ideal source's current is what the other branches at its conductors carry away.
    """
    ideal = [sources.branches for sources in network.sources if sources.ideal]
    flows = [(group, flow) for group, flow in driven if not any(group is each for each in ideal)]
    flows += [
        (group, passive_flow(group, orders, voltages))
        for group in network.passive
        if ideal or group.section in RESOURCE_SECTIONS
    ]
    if ideal:
        leaving = np.zeros_like(voltages)
        for group, flow in flows:
            np.add.at(leaving, group.start, flow)
            np.subtract.at(leaving, group.end, flow)
        flows += [(group, -leaving[group.start]) for group in ideal]
    return [(group, flow) for group, flow in flows if group.section in RESOURCE_SECTIONS]
