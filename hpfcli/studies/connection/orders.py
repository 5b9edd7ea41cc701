"""Background, increment, total and current at the point of connection, order by order."""

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.case.schema.expectations import Pcc
from hpfcli.errors import Fault, InputError
from hpfcli.result import Result
from hpfcli.studies.connection.outcome import NOWHERE, AtOrder, Worst
from hpfcli.studies.connection.port import Port, Response
from hpfcli.studies.connection.regions import Region, Search
from hpfcli.studies.emitters import NOISE_A, Emitters
from hpfcli.studies.pcc import Site
from hpfcli.studies.summation import Law
from hpfcli.ties import NOISE_PERCENT


class Connection:
    """One solved case at its `pcc`. `rows` are the node's phases among the result's voltages."""

    def __init__(self, result: Result, pcc: Pcc, summation: bool) -> None:
        network, self._pcc = result.solution.network, pcc
        self.site = site = Site(network, pcc.node, pcc.own_sources)
        self._has_three_phases = bool(site.phases.sum() == 3)
        self._check_site(result)
        self.emitters = emitters = Emitters(result, site)
        self._law = Law.of_phasors(len(emitters.names))
        if summation:
            self._law = Law.declared(emitters.names, result.case.summation)
        self._nominal_v = float(network.nominal_v[network.nodes[pcc.node]])

        voltages = result.phase_voltages
        rows = np.arange(len(voltages.phase))[voltages.rows(pcc.node)]
        self.rows = rows[voltages.is_phase[rows]]
        units = 1.0 * (np.arange(network.size + 1)[:, None] == site.ports)
        self.fundamental = voltages.fundamental[self.rows]
        self._percent = 100 * result.as_phase_voltages(units)[self.rows] / self.fundamental[:, None]

        def shares_of(which: Array) -> Array:
            return (sparse.diags_array(1.0 * which) @ self._law.shares).tocsc()

        of_site, of_all = shares_of(emitters.on_site), self._law.shares
        self._weights = {"amplified": of_all - of_site, "increment": of_site}
        self._weights |= {"total": of_all, "current": of_all}

    def _check_site(self, result: Result) -> None:
        site, node = self.site, self._pcc.node

        def refuse(key: str, message: str, hint: str = "") -> InputError:
            return InputError(Fault(message, *result.case.origin.place("pcc", key), "pcc", hint))

        if not site.is_supplied:
            raise refuse("node", f"no source supplies node '{node}' from outside the site")
        if not site.phases.any():
            raise refuse("node", f"node '{node}' has no phase a, b or c")
        if self._pcc.loci and not self._has_three_phases:
            raise refuse("loci", f"a locus is for three phases, which node '{node}' does not have")
        site.meter(np.ones(1))  # it refuses a node with no site behind it

    def at(self, h: int, is_excited: bool) -> tuple[AtOrder | None, list[complex]]:
        """The figures, if the order is excited, and the poles that lie within its locus."""
        port = Port(self.emitters.at(h), self.site, self.emitters.on_site)
        search, region, poles = None, None, np.zeros(0, complex)
        if locus := self._pcc.locus_at(h):
            region = Region.of(locus, h, self._nominal_v)
            poles = self._response(port, "total").poles
            search = Search(region, poles)
        within = search.poles_within if search else []
        if not is_excited:
            return None, within
        sizes = {"background": self._combined(h, self._percent @ port.own(port.emfs), "amplified")}
        for name in self._weights:
            by_port = port.currents if name == "current" else port.voltages
            sizes[name] = self._combined(h, self._meter(name) @ port.own(by_port), name)
        case_total = sizes["total"].value
        if search:
            sizes |= {name: self._worst(h, port, search, name) for name in self._weights}
        case_ohm = port.grid_impedance(h) if self._has_three_phases else NOWHERE
        kind = locus.kind if locus else ""
        return AtOrder(h, sizes, case_total, case_ohm, kind, region, tuple(poles.tolist())), within

    def _meter(self, name: str) -> Array:
        return self.site.phases if name == "current" else self._percent

    def _response(self, port: Port, name: str) -> Response:
        return port.response(self._meter(name), name == "current", self._weights[name])

    def _combined(self, h: int, by_emitter: Array, name: str) -> Worst:
        shares = by_emitter @ self._weights[name]
        active = np.flatnonzero(shares.any(axis=0))
        return Worst(self._law.combine(h, lambda some: shares[:, some], active))

    def _worst(self, h: int, port: Port, search: Search, name: str) -> Worst:
        response = self._response(port, name)
        active = np.flatnonzero(response.shorted.any(axis=0) | response.drawn.any(axis=0))

        def size(z: Array) -> Array:
            return self._law.combine(h, lambda some: response.at(z, some), active).max(axis=1)

        noise = NOISE_A if name == "current" else NOISE_PERCENT
        value, ohm = search.worst(size, noise)
        return Worst(np.full(len(response.shorted), value), ohm if value > noise else NOWHERE)
