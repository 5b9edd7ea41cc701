"""A solved grid as a linear one, driven by one Norton current for each element that distorts.

Converters and rectifiers are linearised at the solved point, so each order is taken together with
its sidebands two orders away. What they make of another's harmonic is thus part of that one's
share, and only the rest of their current is their own. The shares add up to the solution.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.case.schema.summation import EMITTING_SECTIONS
from hpfcli.errors import Fault, InputError
from hpfcli.grid.branches import GROUNDED, Branches
from hpfcli.result import Result
from hpfcli.solvers.small_signal import SmallSignal
from hpfcli.solvers.solution import at_orders
from hpfcli.solvers.sparse.condense import Stamped
from hpfcli.solvers.sparse.driving_point import factors_at
from hpfcli.solvers.sparse.nodal import stamp_entries
from hpfcli.studies.pcc import Site
from hpfcli.ties import NOISE_PU

NOISE_A = 1e-8


@dataclass
class LinearOrder:
    """The unknowns are the voltages [sideband, conductor], and `centre` is the order's own band.

    `currents` is [unknown, emitter]. At each of its ports [sideband, conductor] the site draws
    `site_admittance @ voltages - site_currents`. The three are sparse.
    """

    lu: Any
    bands: int
    currents: Any
    site_admittance: Any = None
    site_currents: Any = None

    @property
    def centre(self) -> int:
        return self.bands // 2


class Emitters:
    """`names` are of all elements that may distort, and `on_site` says which are the site's."""

    def __init__(self, result: Result, site: Site | None = None) -> None:
        self._solution = solution = result.solution
        self._site = site
        network, case = solution.network, solution.network.case
        self._model = SmallSignal(solution, following=result.method != "decoupled")
        self.is_linearised = bool(self._model.followers)
        self.names: list[str] = []
        self._first: dict[str, int] = {}
        for section in EMITTING_SECTIONS:
            self._first[section] = len(self.names)
            self.names += [each.name for each in getattr(case, section)]
        self._drivers = [each for each in network.drivers if each.section in EMITTING_SECTIONS]
        self._stamps: dict[tuple[int, bool], tuple[Array, ...] | None] = {}
        self.on_site = np.zeros(len(self.names), bool)
        if site:
            for group in self._drivers:
                self.on_site[self._first[group.section] + group.owner] = site.owns(group)
            self._refuse_ideal_source(site)

    def _refuse_ideal_source(self, site: Site) -> None:
        for each in site.network.sources:
            if each.ideal and len(entries := site.entries_at_ports(each.branches)):
                place = site.network.case.origin.place("sources", each.branches.owner[entries[0]])
                message = f"an ideal source of the site's own fixes the voltage of '{site.node}'"
                raise InputError(Fault(message, *place, hint="give it an impedance"))

    def excited(self, highest: int) -> list[int]:
        """The harmonic orders up to that one at which anything is above rounding noise."""
        solution, network = self._solution, self._solution.network
        levels = network.nominal_v[network.node_of, None]
        is_excited = (abs(solution.voltages[: network.size]) > NOISE_PU * levels).any(axis=0)
        for group in self._drivers:
            is_excited |= (abs(solution.flow(group)) > NOISE_A).any(axis=(0, 1))
        return [h for h in solution.orders[is_excited].tolist() if 1 < h <= highest]

    def at(self, h: int) -> LinearOrder:
        own, between = self._model.stamped(h)
        bands = len(self._model.shifts)
        same = np.arange(bands)
        tables = [(each, same, same) for each in own]
        tables += [(each, *SmallSignal.COUPLED_BANDS) for each in between if bands > 1]
        lu = factors_at(h, self._matrix(tables, bands, of_site=False))
        linear = LinearOrder(lu, bands, self._currents(h, tables))
        if site := self._site:
            ports = port_rows(site, bands)
            linear.site_admittance = self._matrix(tables, bands, of_site=True).tocsr()[ports]
            only_site = sparse.diags_array(1.0 * self.on_site)
            linear.site_currents = (linear.currents.tocsr()[ports] @ only_site).tocsc()
        return linear

    def _matrix(self, tables: list[tuple[Stamped, Array, Array]], bands: int, of_site: bool) -> Any:
        """Each table's last axis runs over pairs of sidebands: of the current, of the voltage."""
        size = self._solution.network.size
        parts = []
        for (group, table), to, of in tables:
            if stamps := self._stamps_of(group, of_site):
                row, column, place, weight = stamps
                values = weight[:, None] * table.reshape(-1, len(to))[place]
                parts.append((values, row[:, None] + size * to, column[:, None] + size * of))
        return _sparse(parts, (size * bands, size * bands))

    def _stamps_of(self, group: Branches, of_site: bool) -> tuple[Array, ...] | None:
        key = id(group.start), of_site
        if key not in self._stamps:
            if self._site and of_site:
                group = group.select(self._site.entries_at_ports(group))
            self._stamps[key] = stamp_entries(group) if len(group.owner) else None
        return self._stamps[key]

    def _currents(self, h: int, tables: list[tuple[Stamped, Array, Array]]) -> Any:
        solution, size = self._solution, self._solution.network.size
        orders = h + self._model.shifts.astype(int)
        # The fundamental is the operating point: on its band, only a change from it counts.
        is_harmonic = orders > 1
        voltages = solution.voltages_at(orders) * is_harmonic
        parts = []
        for ports in self._drivers:
            norton = -at_orders(solution.flow(ports), solution.orders, orders) * is_harmonic
            across = ports.voltages(voltages)
            for (group, table), to, of in tables:
                if group.keys is ports.keys:
                    drawn = group.currents(table, across[..., of])
                    norton = norton + drawn @ np.eye(len(orders))[to]
            emitter = self._first[ports.section] + ports.owner[:, None]
            emitter = np.broadcast_to(emitter, ports.start.shape)
            emits = (abs(norton) > NOISE_A).any(axis=2)
            for conductors, sign in ((ports.start, 1), (ports.end, -1)):
                live = emits & (conductors != GROUNDED)
                rows = conductors[live][:, None] + size * np.arange(len(orders))
                parts.append((sign * norton[live], rows, emitter[live][:, None]))
        return _sparse(parts, (size * len(orders), len(self.names)))


def port_rows(site: Site, bands: int) -> Array:
    """The unknowns that are the site's ports, as [sideband, conductor]."""
    return (site.network.size * np.arange(bands)[:, None] + site.ports).ravel()


def _sparse(parts: Iterable[tuple[Array, Array, Array]], shape: tuple[int, int]) -> Any:
    """From values, rows and columns that broadcast against each other."""
    flat = [[each.ravel() for each in np.broadcast_arrays(*part)] for part in parts]
    if not flat:
        return sparse.csc_array(shape, dtype=complex)
    values, rows, columns = map(np.concatenate, zip(*flat, strict=True))
    return sparse.csc_array((values, (rows, columns)), shape=shape, dtype=complex)
