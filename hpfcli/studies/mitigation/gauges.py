"""The limits of a solved scenario, as functions of the admittance that a design adds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.case.schema.standards import VoltageBand
from hpfcli.result import Result
from hpfcli.studies.compliance import TOTAL, Compliance
from hpfcli.studies.current_limits import CurrentCheck
from hpfcli.studies.emitters import Emitters
from hpfcli.studies.limits import Checks
from hpfcli.studies.mitigation.judge import CASE, INCREMENT, ON_LOCI
from hpfcli.studies.mitigation.probe import Fundamental, Harmonic
from hpfcli.studies.mitigation.response import Response
from hpfcli.studies.summation import Law, exponent

_NODES_WATCHED = 8  # the worst ones; a full solve has them all
_UNSEEN = 1e-5  # of a limit: an order that is solved to less is left out
_NUMBERS_AT_ONCE = 200_000


@dataclass
class Reading:
    """One order. `terms` is [share, term of the summation law], and `limit` may be infinite."""

    h: int
    response: Response
    terms: Array
    limit: float
    is_in_total: bool

    def sizes(self, added: Array) -> Array:
        """[admittance, row], on the worst grid."""
        step = max(1, 4 * _NUMBERS_AT_ONCE // self.response.numerator.size)
        parts = [self._sizes(added[first : first + step]) for first in range(0, len(added), step)]
        return np.concatenate(parts)

    def _sizes(self, added: Array) -> Array:
        shares = abs(self.response.at(added))
        if shares.shape[-1] == 1:
            return shares.max(axis=0)[..., 0]
        power = exponent(self.h)
        return ((shares @ self.terms) ** power).sum(axis=-1).max(axis=0) ** (1 / power)


@dataclass
class Gauge:
    """Rows that share their limits. They are per cent of the `base`, a response or a number."""

    base: Response | float
    total_limit: float
    readings: list[Reading] = field(default_factory=list)
    solved_share: float = 0  # of its worst order

    def shares(self, added: Callable[[int, Array], Array], count: int, enough: float) -> Array:
        """The largest of any limit, for so many designs. One that is past `enough` is left there.

        `added` gives the admittances at an order, of the designs at some places.
        """
        shares, alive = np.zeros(count), np.arange(count)
        percent = 100 / self._base(added(1, alive))
        squares: Any = np.zeros((count, 1))
        for each in self.readings:
            values = percent * each.sizes(added(each.h, alive))
            squares = squares + values**2 * each.is_in_total
            total = np.sqrt(squares.max(axis=1)) / self.total_limit
            worst = np.maximum(values.max(axis=1) / each.limit, total)
            shares[alive] = np.maximum(shares[alive], worst)
            if not (stays := worst <= enough).all():
                alive, percent, squares = alive[stays], percent[stays], squares[stays]
                if not len(alive):
                    break
        return shares

    def _base(self, added: Array) -> Array:
        if isinstance(self.base, Response):
            return abs(self.base.at(added))[0, :, :, 0]
        return np.full((len(added), 1), self.base)

    def put_worst_first(self) -> None:
        """So that most designs fall out at the first reading."""
        nothing = np.zeros(1, complex)
        percent = 100 / self._base(nothing)

        def share(each: Reading) -> float:
            limit = min(each.limit, self.total_limit if each.is_in_total else np.inf)
            return float((percent * each.sizes(nothing)).max() / limit)

        shares = [share(each) for each in self.readings]
        self.solved_share = max(shares, default=0)
        places = np.argsort(shares, kind="stable")[::-1].tolist()
        self.readings = [self.readings[place] for place in places if shares[place] > _UNSEEN]


class GaugeMaker:
    """`harmonics` are by order."""

    def __init__(
        self,
        result: Result,
        emitters: Emitters,
        fundamental: Fundamental,
        harmonics: Mapping[int, Harmonic],
        summation: bool,
    ) -> None:
        self._result, self._emitters = result, emitters
        self._fundamental, self._harmonics = fundamental, harmonics
        self._law = Law.of_phasors(len(emitters.names))
        if summation:
            self._law = Law.declared(emitters.names, result.case.summation)

    def gauges(self, name: str, compliance: Compliance, node: str) -> list[Gauge]:
        """For one of a judged scenario's compliances. The design's `node` is always watched."""
        checks = Checks(self._result, compliance.standard, at_pcc=name != CASE)
        weights = self._law.shares
        if name == INCREMENT:
            weights = (sparse.diags_array(1.0 * self._emitters.on_site) @ weights).tocsc()
        on_locus = name in (ON_LOCI, INCREMENT)
        worst_first = list(dict.fromkeys(compliance.element.tolist()))
        watched = np.isin(checks.names, [node, *worst_first[:_NODES_WATCHED]])
        gauges = [
            self._of_voltages(band, nodes[watched[nodes]], weights, on_locus)
            for band, nodes in checks.bands
            if watched[nodes].any()
        ]
        if checks.current:
            gauges.append(self._of_current(checks.current, weights, on_locus))
        for each in gauges:
            each.put_worst_first()
        return gauges

    def _of_voltages(self, band: VoltageBand, nodes: Array, weights: Any, on_locus: bool) -> Gauge:
        rows = phase_rows(self._result, nodes)

        def meter(volts: Array) -> Array:
            return self._result.as_phase_voltages(volts)[rows]

        gauge = Gauge(self._fundamental.voltages(meter), band.thd_percent or np.inf)
        for h, probe in self._harmonics.items():
            active = probe.emitting(weights)
            response = probe.voltages(meter, weights[:, active], on_locus)
            limit, terms = band.limits.get(h, np.inf), self._terms(active)
            gauge.readings.append(Reading(h, response, terms, limit, h <= band.thd_to_order))
        return gauge

    def _of_current(self, current: CurrentCheck, weights: Any, on_locus: bool) -> Gauge:
        gauge = Gauge(float(current.base_a), current.limits[TOTAL])
        last = np.inf if current.table.percent_of == "rated" else current.table.tdd_to_order
        for h, probe in self._harmonics.items():
            active = probe.emitting(weights)
            response = probe.site_current(weights[:, active], on_locus)
            limit = current.limits.get(h, np.inf)
            gauge.readings.append(Reading(h, response, self._terms(active), limit, h <= last))
        return gauge

    def _terms(self, shares: Array) -> Array:
        groups = self._law.group[shares]
        term = np.where(groups < 0, -1 - np.arange(len(shares)), groups)
        return 1.0 * (term[:, None] == np.unique(term))


def phase_rows(result: Result, nodes: Array) -> Array:
    """Among the result's voltages, those nodes' live phases."""
    voltages = result.phase_voltages
    is_live = voltages.is_phase & (voltages.fundamental > 0)
    return np.flatnonzero(is_live & np.isin(voltages.element, nodes))
