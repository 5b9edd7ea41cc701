"""The responses of a solved scenario at one order: in the case's grid, and on a locus."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.case.schema.shunts import Filter
from hpfcli.cider.park import SEQUENCES
from hpfcli.result import Result
from hpfcli.solvers.small_signal import SmallSignal
from hpfcli.studies.connection.port import Port
from hpfcli.studies.connection.regions import Region
from hpfcli.studies.emitters import Emitters
from hpfcli.studies.mitigation.response import BRANCHES, Response, balanced, incidence
from hpfcli.studies.pcc import Site

Meter = Callable[[Array], Array]  # from [conductor and then ground, column] to [row, column]
_POINTS_ON_A_LOCUS = 24
_NO_OHM = 1e-9


def _with_ground(volts: Array) -> Array:
    return np.vstack([volts, np.zeros(volts.shape[1])])


class Fundamental:
    """Loads are taken as the impedances that they are at harmonics."""

    def __init__(self, result: Result, entry: Filter) -> None:
        solution = result.solution
        self._branches, self._balanced = incidence(solution.network, entry), balanced(entry)
        moved = SmallSignal(solution, following=False).factorise(1).times(self._branches)
        solved = solution.voltages_at(np.ones(1, int))[: len(moved)]
        self._volts = np.hstack([solved, moved])
        self._across = self._branches.T @ self._volts

    @property
    def ohm(self) -> float:
        """The grid's impedance for balanced currents in the branches."""
        return float(abs(self._balanced.conj() @ self._across[:, 1:] @ self._balanced))

    def voltages(self, meter: Meter) -> Response:
        return Response.of(meter(_with_ground(self._volts))[None], self._across[None])


class Harmonic:
    """`weights` are sparse, [emitter, share]. The added admittance acts on the order itself, and
    leaves the sidebands of converters and rectifiers as they were solved."""

    def __init__(
        self, result: Result, emitters: Emitters, site: Site | None, entry: Filter, h: int
    ) -> None:
        self._result, self._emitters, self._site, self._entry = result, emitters, site, entry
        self._h, self._linear = h, emitters.at(h)
        self._size = size = result.solution.network.size
        self._own = slice(self._linear.centre * size, (self._linear.centre + 1) * size)
        self._branches = incidence(result.solution.network, entry)

    def emitting(self, weights: Any) -> Array:
        """The places of the shares that drive this order. A silent one stands in for none."""
        active = np.flatnonzero(np.diff(sparse.csc_array(self._linear.currents @ weights).indptr))
        return active if len(active) else np.zeros(1, int)

    def voltages(self, meter: Meter, weights: Any, on_locus: bool = False) -> Response:
        unknowns = self._solved(weights, on_locus)
        return self._response(meter(_with_ground(unknowns[self._own])), unknowns, weights)

    def site_current(self, weights: Any, on_locus: bool = False) -> Response:
        site, linear, shares = self._site, self._linear, weights.shape[1]
        assert site is not None
        unknowns = self._solved(weights, on_locus)
        drawn = linear.site_admittance @ unknowns
        drawn[:, :shares] -= (linear.site_currents @ weights).toarray()
        drawn = np.split(drawn, linear.bands)[linear.centre]
        if self._entry.node in site.nodes:  # at the site's ports, the filter's own current counts
            drawn[:, shares : shares + BRANCHES] -= self._branches[site.ports]
        return self._response(site.phases @ drawn, unknowns, weights)

    def _solved(self, weights: Any, on_locus: bool) -> Array:
        """For each share, each branch and, on a locus, each sequence at the `pcc`."""
        probes = self._branches
        if on_locus and self._locus_ohm is not None:
            probes = np.hstack([probes, self._sequences])
        currents = np.zeros((self._linear.lu.shape[0], probes.shape[1]), complex)
        currents[self._own] = probes
        shares = (self._linear.currents @ weights).toarray()
        return self._linear.lu.solve(np.asfortranarray(np.hstack([shares, currents])))

    def _response(self, readings: Array, unknowns: Array, weights: Any) -> Response:
        volts, columns = unknowns[self._own], weights.shape[1] + BRANCHES
        rows = np.vstack([readings, self._branches.T @ volts])[None]
        if volts.shape[1] > columns:
            # Another supply is the case's own, and an admittance from the node to its EMF.
            assert self._site is not None
            assert self._locus_ohm is not None
            at_pcc = self._sequences.conj().T @ volts
            drop, z = at_pcc[:, :columns].copy(), at_pcc[:, columns:]
            emfs = self._port.own(self._port.emfs) @ weights
            drop[:, :-BRANCHES] -= self._sequences[self._site.ports].conj().T @ emfs
            added = 1 / (self._locus_ohm + _NO_OHM) - 1 / (
                self._port.grid_impedance(self._h) + _NO_OHM
            )
            added = added[:, None, None]
            drawn = added * np.linalg.solve(np.eye(2) + added * z, drop[None])
            rows = rows[..., :columns] - rows[..., columns:] @ drawn
        return Response.of(rows[:, :-BRANCHES], rows[:, -BRANCHES:])

    @cached_property
    def _port(self) -> Port:
        assert self._site is not None
        return Port(self._linear, self._site, self._emitters.on_site)

    @cached_property
    def _sequences(self) -> Array:
        """[conductor, positive or negative] at the `pcc`, each of length 1."""
        assert self._site is not None
        sequences = np.zeros((self._size, 2), complex)
        sequences[self._site.ports] = self._site.phases.T @ np.transpose(SEQUENCES[:2])
        return sequences / np.linalg.norm(sequences, axis=0)

    @cached_property
    def _locus_ohm(self) -> Array | None:
        pcc, network = self._result.case.pcc, self._result.solution.network
        if not (pcc and (locus := pcc.locus_at(self._h))):
            return None
        region = Region.of(locus, self._h, float(network.nominal_v[network.nodes[pcc.node]]))
        edges = len(region.corners)
        steps = -(-_POINTS_ON_A_LOCUS // edges)
        return np.unique(region.outline(np.arange(edges * steps) / steps))
