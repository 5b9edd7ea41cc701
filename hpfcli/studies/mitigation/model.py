"""A fast estimate of how near designs come to every bound, from one solved scenario.

It is exact at the design that was solved. Without converters and rectifiers it is exact at the
harmonics of every other too, but for the change of the operating point.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.case.findings import singular
from hpfcli.case.schema.shunts import Capacitor, Filter
from hpfcli.grid.shunts import components
from hpfcli.studies.duty.banks import CAPACITOR_LIMITS, Stress, rated_capacitor_v
from hpfcli.studies.emitters import Emitters
from hpfcli.studies.mitigation.bounds import Bounds
from hpfcli.studies.mitigation.circuits import Circuits
from hpfcli.studies.mitigation.designs import Corner
from hpfcli.studies.mitigation.gauges import GaugeMaker, phase_rows
from hpfcli.studies.mitigation.judge import Judged, is_assessed
from hpfcli.studies.mitigation.probe import Fundamental, Harmonic, Meter
from hpfcli.studies.mitigation.ratings import DESIGN_LIMITS, least_rating, line_over_branch
from hpfcli.studies.mitigation.response import Response, incidence
from hpfcli.studies.pcc import Site

_BANKS_WATCHED = 6  # the most stressed ones
_HIGHEST_NODES = 4


@dataclass
class _Bank:
    """One that the case has. `across` is its branches' voltage, by order."""

    circuit: Circuits
    across: list[Response]
    rated_v: float
    limits: dict[str, float]


class Model:
    """`solved` is the design that the scenario holds, if any.

    The estimates of the limits and of the design's duty are multiplied by the two `factor`s.
    """

    def __init__(
        self, judged: Judged, solved: Circuits | None, site: Filter, bounds: Bounds
    ) -> None:
        self._judged, self._solved, self._site, self._bounds = judged, solved, site, bounds
        self.limit_factor = self.duty_factor = 1.0
        result, wishes = judged.result, bounds.wishes
        network, pcc = result.solution.network, result.case.pcc
        has_current = any(each.is_current.any() for each in judged.compliances.values())
        at_pcc = None
        if pcc and (has_current or is_assessed(result.case)):
            at_pcc = Site(network, pcc.node, pcc.own_sources)
        emitters = Emitters(result, at_pcc)
        fundamental = Fundamental(result, site)
        harmonics = {
            h: Harmonic(result, emitters, at_pcc, site, h)
            for h in emitters.excited(result.max_harmonic)
        }
        maker = GaugeMaker(result, emitters, fundamental, harmonics, wishes.summation)
        self._gauges = [
            gauge
            for name, compliance in judged.compliances.items()
            for gauge in maker.gauges(name, compliance, site.node)
        ]
        self._gauges.sort(key=lambda each: -each.solved_share)
        self._orders = np.array([1, *harmonics])
        together = sparse.csc_array(np.ones((len(emitters.names), 1)))

        def as_phasors(meter: Meter) -> list[Response]:
            by_order = [each.voltages(meter, together) for each in harmonics.values()]
            return [fundamental.voltages(meter), *by_order]

        branches = incidence(network, site)
        self._across = as_phasors(lambda volts: branches.T @ volts[:-1])
        self._banks = self._watched_banks(as_phasors, bounds.guarded[judged.scenario])
        self._levels, self._highest_v = self._watched_levels(fundamental)

    def _watched_banks(
        self, respond: Callable[[Meter], list[Response]], guarded: Collection[tuple[str, str]]
    ) -> list[_Bank]:
        result = self._judged.result
        worst_first = dict.fromkeys((x.element, x.kind) for x in self._judged.duty.judged)
        banks = [x for x in worst_first if x in guarded and x[1] in ("capacitor", "filter")]
        return [
            self._bank(section, place, respond)
            for section in ("capacitors", "filters")
            for place, bank in enumerate(getattr(result.case, section))
            if (bank.name, singular(section)) in banks[:_BANKS_WATCHED]
        ]

    def _bank(self, section: str, place: int, respond: Callable[[Meter], list[Response]]) -> _Bank:
        network = self._judged.result.solution.network
        bank: Capacitor | Filter = getattr(network.case, section)[place]
        groups = [x.select(x.owner == place) for x in network.passive if x.section == section]
        start = np.concatenate([each.start.ravel() for each in groups])
        end = np.concatenate([each.end.ravel() for each in groups])
        nominal_v = float(network.nominal_v[network.nodes[bank.node]])
        return _Bank(
            Circuits.of_banks([[bank]], nominal_v),
            respond(lambda volts: volts[start] - volts[end]),
            rated_capacitor_v(bank, components(bank, nominal_v), nominal_v),
            CAPACITOR_LIMITS[bank.duty_standard],
        )

    def _watched_levels(self, fundamental: Fundamental) -> tuple[Response, Array]:
        """The fundamental at the design's node and where it is nearest to its ceiling."""
        result = self._judged.result
        network, ceilings = result.solution.network, self._bounds.ceilings(result)
        highest = np.argsort(-result.voltages.largest(result.levels()) / ceilings, kind="stable")
        nodes = np.append(highest[:_HIGHEST_NODES], network.nodes[self._site.node])
        allowed = (ceilings * network.nominal_v)[result.voltages.element]
        rows = phase_rows(result, nodes)
        return fundamental.voltages(lambda x: result.as_phase_voltages(x)[rows]), allowed[rows]

    def _added(self, circuits: Circuits, h: int, places: Array | None = None) -> Array:
        if places is not None and len(places) < len(circuits):
            circuits = circuits.take(places)
        return circuits.admittance(h) - (self._solved.admittance(h) if self._solved else 0)

    def _of_limits(self, circuits: Circuits, enough: float = np.inf) -> Array:
        """The largest share of any limit, or some share past `enough`."""
        shares, alive = np.zeros(len(circuits)), np.arange(len(circuits))
        for gauge in self._gauges:
            added = partial(self._added, circuits.take(alive))
            own = gauge.shares(added, len(alive), enough / self.limit_factor) * self.limit_factor
            shares[alive] = np.maximum(shares[alive], own)
            if not len(alive := alive[own <= enough]):
                break
        return shares

    def _of_duty(self, circuits: Circuits) -> tuple[Array, Array]:
        """The capacitor voltage that a design needs over what it may have, and the largest share
        of the other bounds."""
        added = [self._added(circuits, h) for h in self._orders.tolist()]
        borne = self._stress(circuits, self._across, added)
        volts = least_rating(borne, circuits.x_c, DESIGN_LIMITS).max(axis=1)
        own = volts * line_over_branch(self._site) / self._bounds.capacitor_v
        others = [(abs(self._levels.at(added[0]))[0, :, :, 0] / self._highest_v).max(axis=1)]
        if most_kw := self._bounds.wishes.max_loss_kw:
            others.append(np.sum(borne.resistors_kw, axis=1) / most_kw)
        for bank in self._banks:
            borne = self._stress(bank.circuit, bank.across, added)
            others.append(least_rating(borne, bank.circuit.x_c, bank.limits)[:, 0] / bank.rated_v)
        return own * self.duty_factor, np.max(others, axis=0)

    def _stress(self, circuits: Circuits, across: list[Response], added: list[Array]) -> Stress:
        """Its fields are [design, branch of the design]. The reactors are left out."""
        volts = np.stack([abs(x.at(y))[0, :, :, 0] for x, y in zip(across, added, strict=True)])
        admittances = np.stack([circuits.admittances(h) for h in self._orders.tolist()])
        amperes = abs(admittances)[..., None] * volts[:, :, None]  # [order, design, branch, phase]
        on_capacitor = amperes * circuits.x_c[..., None] / self._orders[:, None, None, None]
        watts = admittances.real * (volts**2).sum(axis=-1)[..., None]
        return Stress(
            capacitor_v=np.linalg.norm(on_capacitor, axis=0).max(axis=-1),
            peak_v=on_capacitor.sum(axis=0).max(axis=-1),
            current_a=np.linalg.norm(amperes, axis=0).max(axis=-1),
            capacitor_var=(on_capacitor * amperes).sum(axis=0).max(axis=-1),
            reactor_a=0,
            auxiliary_v=0,
            resistors_kw=watts.sum(axis=0) / 1e3,
        )

    def by_demand(self, circuits: Circuits) -> Array:
        """[demand, design]: the shares of the limits, of its capacitor voltage, and of the rest."""
        of_limits = self._of_limits(circuits) / self._bounds.wishes.allowed_share
        return np.array([of_limits, *self._of_duty(circuits)])

    def shares(self, circuits: Circuits, corners: Sequence[Corner], enough: float) -> Array:
        """In the worst corner: the share of what the limits allow, or of a bound that is broken."""
        many, allowed = circuits.at(corners), self._bounds.wishes.allowed_share
        shares = self._of_limits(many, enough * allowed) / allowed
        is_alive = (shares.reshape(len(corners), -1) <= enough).all(axis=0)
        if len(alive := np.flatnonzero(np.tile(is_alive, len(corners)))):
            duty = np.maximum(*self._of_duty(many.take(alive)))
            shares[alive] = np.maximum(shares[alive], duty * (duty > 1))
        return shares.reshape(len(corners), -1).max(axis=0)
