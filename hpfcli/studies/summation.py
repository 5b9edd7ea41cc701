"""Harmonics of unknown angle, combined by the summation law of IEC 61000-3-6."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.case.findings import some_of
from hpfcli.case.schema.summation import Summation, matching
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.studies.emitters import Emitters, LinearOrder
from hpfcli.studies.pcc import Site

MAGNITUDES_ONLY = (
    "What distorts is combined by the summation law of IEC 61000-3-6, so the values are "
    "magnitudes only."
)
LINEARISED = (
    "Converters and rectifiers are linearised at the solved point, which has the case's angles."
)
_AT_ONCE = 32  # shares, each as large as the grid


def exponent(h: int) -> float:
    return 1.0 if h < 5 else 1.4 if h <= 10 else 2.0


@dataclass
class Law:
    """Emitters add as phasors within a share, and shares as magnitudes within a term of the law.

    `shares` is sparse, [emitter, share]. `group` is by share: its in-phase group, or else -1.
    """

    shares: Any
    group: Array

    @classmethod
    def of_phasors(cls, count: int) -> "Law":
        return cls(sparse.csc_array(np.ones((count, 1))), np.full(1, -1))

    @classmethod
    def declared(cls, names: Sequence[str], groups: Summation | None) -> "Law":
        places = {name: place for place, name in enumerate(names)}

        def members(patterns: list[str]) -> list[int]:
            return [places[name] for each in patterns for name in matching(each, places)]

        share, group = np.arange(len(names)), np.full(len(names), -1)
        for patterns in groups.as_phasors.values() if groups else ():
            if found := members(patterns):
                share[found] = found[0]
        for number, patterns in enumerate(groups.in_phase.values() if groups else ()):
            group[members(patterns)] = number
        entries = np.ones(len(names)), (np.arange(len(names)), share)
        return cls(sparse.csc_array(entries, shape=(len(names),) * 2), group)

    def combine(self, h: int, respond: Callable[[Array], Array], active: Array) -> Array:
        """`respond` gives the phasors [..., share] of some of the `active` shares."""

        def sizes(shares: Array) -> Iterator[Array]:
            for first in range(0, len(shares), _AT_ONCE):
                yield abs(respond(shares[first : first + _AT_ONCE]))

        if not len(active):
            active = np.zeros(1, int)  # a silent share gives zeros of the right shape
        power, groups = exponent(h), self.group[active]
        total: Any = sum((each**power).sum(axis=-1) for each in sizes(active[groups < 0]))
        for group in np.unique(groups[groups >= 0]):
            total += sum(each.sum(axis=-1) for each in sizes(active[groups == group])) ** power
        return total ** (1 / power)


def law_remarks(groups: Summation | None, is_linearised: bool) -> list[str]:
    text = "The law's exponent is 1 below order 5, 1.4 to order 10, and 2 above (one source)."
    for how, names in (
        ("In phase", groups and groups.in_phase),
        ("Added as phasors", groups and groups.as_phasors),
    ):
        if names:
            text += f" {how}: {some_of([repr(name) for name in names], 8)}."
    return [text, *[LINEARISED] * is_linearised]


@dataclass
class Summed:
    """`volts` is laid out as the phase voltages, and `amperes` as [phase, solved order]."""

    volts: Array
    amperes: Array
    remarks: list[str]


def summed(result: Result, site: Site | None, highest: int, progress: Progress) -> Summed:
    """The magnitudes at all nodes, and of the site's current, up to that order."""
    emitters, orders = Emitters(result, site), result.solution.orders
    law = Law.declared(emitters.names, result.case.summation)
    volts = np.zeros(result.phase_voltages.phasors.shape)
    amperes = np.zeros((3, len(orders)))
    for h in emitters.excited(highest):
        progress(f"Summing order {h}")
        sizes = _at_order(result, site, law, h, emitters.at(h))
        if h <= result.max_harmonic:
            volts[:, h] = sizes[: len(volts)]
        if site:
            amperes[:, np.searchsorted(orders, h)] = sizes[len(volts) :]
    return Summed(volts, amperes, law_remarks(result.case.summation, emitters.is_linearised))


def _at_order(result: Result, site: Site | None, law: Law, h: int, linear: LinearOrder) -> Array:
    """The rows of the phase voltages, and then the site's three currents."""
    currents = (linear.currents @ law.shares).tocsc()
    injected = (linear.site_currents @ law.shares).tocsc() if site else currents

    def respond(shares: Array) -> Array:
        unknowns = linear.lu.solve(currents[:, shares].toarray(order="F"))
        own = np.split(unknowns, linear.bands)[linear.centre]
        volts = result.as_phase_voltages(np.vstack([own, np.zeros(len(shares))]))
        if site is None:
            return volts
        drawn = linear.site_admittance @ unknowns - injected[:, shares].toarray()
        return np.vstack([volts, site.phases @ np.split(drawn, linear.bands)[linear.centre]])

    return law.combine(h, respond, np.flatnonzero(np.diff(currents.indptr)))
