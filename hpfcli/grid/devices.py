"""Measured devices: a Norton equivalent for each order, and terms that couple orders."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpfcli.arrays import Array, interpolate, positions_by
from hpfcli.case.schema import Case
from hpfcli.case.schema.devices import Device
from hpfcli.grid.branches import Branches, one_kind_each
from hpfcli.grid.wiring import Wiring

# branch, order, the branch and order of the voltage, factor on it, factor on its conjugate
Coupling = tuple[int, int, int, int, complex, complex]


@dataclass
class Devices:
    """Devices with the same number of branches.

    `spans` has the first and last order of each admittance table, outside which it is zero.
    """

    branches: Branches
    currents: list[dict[int, Array]]
    couplings: list[list[Coupling]]
    spans: list[tuple[int, int]]

    @property
    def orders(self) -> set[int]:
        coupled = {h for terms in self.couplings for term in terms for h in (term[1], term[3])}
        return coupled.union(*self.currents)

    def norton(self, orders: Array) -> Array:
        """[entry, branch, order]."""
        silent = np.zeros(self.branches.start.shape[1], complex)
        table = [[currents.get(h, silent) for h in orders.tolist()] for currents in self.currents]
        return np.array(table).swapaxes(1, 2)

    def coupling(self, orders: Array) -> tuple[Any, Any]:
        """Sparse factors on V and on conj(V), for V flattened from [entry, branch, order]."""
        from scipy import sparse

        shape = (*self.branches.start.shape, len(orders))
        index = np.arange(np.prod(shape)).reshape(shape)
        place = {h: i for i, h in enumerate(orders.tolist())}
        terms = [
            (index[entry, i, place[h]], index[entry, j, place[from_h]], direct, mirrored)
            for entry, couplings in enumerate(self.couplings)
            for i, h, j, from_h, direct, mirrored in couplings
            if h in place and from_h in place
        ]
        rows, columns, *factors = zip(*(terms or [(0, 0, 0j, 0j)]), strict=True)
        on_v, on_conjugate = (
            sparse.csr_array((each, (rows, columns)), shape=(index.size, index.size))
            for each in factors
        )
        return on_v, on_conjugate


def build_devices(case: Case, wiring: Wiring) -> list[Devices]:
    sizes = positions_by(case.devices, lambda device: device.branch_count)
    return [_devices([case.devices[i] for i in group], group, wiring) for group in sizes.values()]


def _devices(devices: list[Device], positions: list[int], wiring: Wiring) -> Devices:
    currents, admittances, couplings = zip(*map(_tables, devices), strict=True)
    start, end = np.moveaxis(np.array([wiring.branch_ends(each) for each in devices]), 1, 0)
    size = start.shape[1]

    def admittance(orders: Array) -> Array:
        table = np.zeros((len(devices), size, size, len(orders)), complex)
        for entry, known in enumerate(admittances):
            if known:
                within = (orders >= min(known)) & (orders <= max(known))
                values = np.stack(list(known.values()), axis=-1)
                table[entry] = interpolate(orders, np.array(list(known)), values) * within
        return table

    branches = one_kind_each("devices", np.array(positions), start, end, admittance, None)
    branches.path = "none"  # at some orders it may have no admittance
    spans = [(min(known), max(known)) for known in admittances if known]
    return Devices(branches, list(currents), list(couplings), spans)


def _tables(device: Device) -> tuple[dict[int, Array], dict[int, Array], list[Coupling]]:
    size = device.branch_count
    currents: dict[int, Array] = {}
    admittances: dict[int, Array] = {}
    couplings: list[Coupling] = []

    def branches(phase: str | None) -> list[int]:
        return [device.live.index(phase)] if phase else list(range(size))

    def matrix(h: int) -> Array:
        return admittances.setdefault(h, np.zeros((size, size), complex))

    for row in device.table:
        for i in branches(row.phase):
            angle = np.radians(row.angle_deg - (0 if row.phase else row.lag * i * 120))
            phasors = currents.setdefault(row.h, np.zeros(size, complex))
            phasors[i] += row.current_a * np.exp(1j * angle)
            if row.given("g_s", "b_s"):
                matrix(row.h)[i, i] += complex(row.g_s or 0, row.b_s or 0)
    for term in device.coupling:
        direct, mirrored = complex(term.g_s, term.b_s), complex(term.conj_g_s, term.conj_b_s)
        for i in branches(term.phase):
            j = device.live.index(term.from_phase) if term.from_phase else i
            if same_order := term.h == term.from_h:
                matrix(term.h)[i, j] += direct
            if mirrored or not same_order:
                couplings.append(
                    (i, term.h, j, term.from_h, 0j if same_order else direct, mirrored)
                )
    return {h: phasors for h, phasors in currents.items() if phasors.any()}, admittances, couplings
