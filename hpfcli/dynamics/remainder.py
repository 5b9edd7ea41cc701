"""What no circuit carries, which the simulation sets from its own phasors.

That is what a fitted circuit lacks of its element, the currents of another tool's numerical aids,
and what a measured device injects. Beside a series element it is a voltage: as a current, that of
a switch would be the difference of two huge numbers.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from hpfcli.arrays import Array
from hpfcli.dynamics.circuit import LumpedGrid, block_diagonal, factorise
from hpfcli.dynamics.converter_stages import ConverterStages
from hpfcli.dynamics.stand_ins import StandIn
from hpfcli.grid.branches import Branches
from hpfcli.solvers.sparse.nodal import off_zero


@dataclass
class _Part:
    """`table` [kind, k, k, order] times `scale` acts on what `probe` takes from the unknowns."""

    group: Branches
    probe: sparse.csr_array
    table: Array
    scale: Array
    in_series: bool = False

    def __call__(self, unknowns: Array) -> Array:
        probed = self.probed(unknowns) * self.scale[:, None, None]
        return np.einsum("nijh,njh->nih", self.table[self.group.kind], probed)

    def probed(self, unknowns: Array) -> Array:
        return (self.probe @ unknowns).reshape(*self.group.start.shape, -1)

    def matrix(self, place: int) -> sparse.csr_array:
        blocks = self.table[self.group.kind, ..., place] * self.scale[:, None, None]
        return self.probe.T @ block_diagonal(blocks) @ self.probe


class Remainder:
    """Unknowns and inputs are the grid's, as [unknown, order]. `values` are [entry, branch, order]
    for each part, and then for each group of devices."""

    def __init__(self, grid: LumpedGrid, orders: Array, fleets: list[ConverterStages]) -> None:
        self.grid, self.orders = grid, orders
        self._fitted = [self._part(each) for each in grid.stand_ins if not each.is_exact]
        aids = [_Part(x, grid.incidence(x), x.admittance(orders), x.scale) for x in grid.aids]
        self._parts = self._fitted + aids
        devices = grid.network.devices
        self._devices = [(x.branches, x.norton(orders), x.coupling(orders)) for x in devices]
        self._probes = [part.probe for part in self._parts]
        self._probes += [grid.incidence(each.branches) for each in devices]
        # A little damping keeps a controller's pole off the orders.
        s = 1j * (orders if self._fitted else orders[:1]) * grid.omega + 1
        self._converters = [fleet.admittance(s) for fleet in fleets if self._parts]
        self.factors = [self._whole(i) for i in range(len(s))]

    def _part(self, stand_in: StandIn) -> _Part:
        group, table = stand_in.branches, stand_in.remainder(self.orders)
        if stand_in.in_series:
            return _Part(group, self.grid.inner_currents(group), table, 1 / group.scale, True)
        return _Part(group, self.grid.incidence(group), table, group.scale)

    def _whole(self, place: int) -> SuperLU:
        """At the fundamental the converters hold their power, so only their zero sequence counts.
        It may be all that grounds a part firmly."""
        grid, order = self.grid, self.orders[place]
        matrix = grid.g + 1j * order * grid.omega * grid.e
        admittances = [each[..., place] for each in self._converters]
        if admittances and order == 1:
            matrix += grid.at_terminals([_zero_sequence(each) for each in admittances])
        elif admittances:
            matrix += grid.at_terminals(admittances) - grid.fleet_leakage
        return factorise(sum((part.matrix(place) for part in self._parts), matrix))

    def values(self, unknowns: Array) -> list[Array]:
        found = [part(unknowns) for part in self._parts]
        of_devices = zip(self._devices, self._probes[len(found) :], strict=True)
        for (_, norton, (on_v, on_conjugate)), probe in of_devices:
            v = (probe @ unknowns).ravel()
            found.append((on_v @ v + on_conjugate @ v.conj()).reshape(norton.shape) - norton)
        return found

    def flows(self, values: list[Array]) -> list[tuple[Branches, Array]]:
        """Those of the values that are currents."""
        drawing = [None if part.in_series else part.group for part in self._parts]
        drawing += [group for group, _, _ in self._devices]
        return [(group, value) for group, value in zip(drawing, values, strict=True) if group]

    def inputs(self, values: list[Array]) -> Array:
        inputs = np.zeros((self.grid.size, len(self.orders)), complex)
        for value, probe in zip(values, self._probes, strict=True):
            inputs -= probe.T @ value.reshape(-1, len(self.orders))
        return inputs

    def response(self, change: Array) -> Array:
        """What a change of the inputs does to the unknowns, once the remainder has answered it."""
        response = np.zeros_like(change)
        for place, factors in enumerate(self.factors):
            response[:, place] = factors.solve(change[:, place])
        return response

    def series_move_pu(self, response: Array, base_v: Array, base_a: Array) -> float:
        """How far such a response moves the voltages of the grid, and its series currents."""
        moves = [(abs(response[: len(base_v)]).max(axis=1) / base_v).max()] * bool(self._fitted)
        for part in self._fitted:
            if part.in_series:
                amperes = abs(part.probed(response)).max(axis=2)
                moves.append((amperes / base_a[part.group.start]).max())
        return float(max(moves, default=0))

    def effect_pu(self, values: list[Array], base_v: Array) -> float:
        """The most that what the fitted circuits lack adds to any voltage.

        The fundamental of a device or converter is left out: that is its power, and no error.
        """
        own = [0 * value for value in values]
        for place, part in enumerate(self._fitted):
            is_powered = part.group.section in ("devices", "ciders")
            own[place] = values[place] * (self.orders > is_powered)
        voltages = self.response(self.inputs(own))[: len(base_v)]
        return float((abs(voltages).max(axis=1) / base_v).max())


def _zero_sequence(admittance: Array) -> Array:
    """That part of [converter, phase, phase]. One phase has none."""
    mean = admittance.mean(axis=(1, 2), keepdims=True) * (admittance.shape[1] == 3)
    return np.broadcast_to(mean, admittance.shape)


class DirectRemainder:
    """The same at order 0, where converters that meet even harmonics drive a direct current."""

    def __init__(self, grid: LumpedGrid, fleets: list[ConverterStages]) -> None:
        network = grid.network
        has_even = any(h % 2 == 0 for h in network.excited_orders)
        is_needed = has_even and grid.fits.circuits and (network.fleets or network.rectifiers)
        self._remainder = Remainder(grid, off_zero(np.zeros(1)), fleets) if is_needed else None
        self.inputs = np.zeros((grid.size, 1))

    def follow(self, means: Array) -> None:
        if remainder := self._remainder:
            lacking = remainder.inputs(remainder.values(means)).real - self.inputs
            foreseen = means + remainder.response(lacking + 0j).real
            self.inputs = remainder.inputs(remainder.values(foreseen)).real
