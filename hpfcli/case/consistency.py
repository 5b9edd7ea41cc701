"""Checks across the elements of a case whose fields are each valid."""

from collections.abc import Iterator

from hpfcli.case.converters import check_converters
from hpfcli.case.findings import Findings
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import LINK_SECTIONS, RESOURCE_SECTIONS
from hpfcli.case.schema.connection import ABC, FLOATING, GROUND
from hpfcli.case.yaml_reader import Location
from hpfcli.graphs import neighbours_of, reachable

Conductor = tuple[str, str]


def check_consistency(case: Case, findings: Findings) -> None:
    check_converters(case, findings)
    _check_spectra(case, findings)
    _check_stiff_voltages(case, findings)
    if not findings.faults and not _all_three_phase(case):
        _check_conductors(case, findings)


def _check_spectra(case: Case, findings: Findings) -> None:
    for position, source in enumerate(case.sources):
        for name in filter(None, (source.spectrum, *source.phase_spectra.values())):
            if any(row.percent > 100 for row in case.spectra.get(name, ())):
                message = f"spectrum '{name}' has a harmonic above 100 percent of the voltage"
                findings.fault(("sources", position, "spectrum"), message)
    unbalancing = {
        name
        for name, rows in case.spectra.items()
        if any(row.h == 1 and not row.is_fundamental for row in rows)
    }
    for position, load in enumerate(case.loads):
        if load.spectrum in unbalancing:
            message = f"spectrum '{load.spectrum}' unbalances the fundamental"
            findings.fault(("loads", position, "spectrum"), message, "use phase_weights")


def _check_stiff_voltages(case: Case, findings: Findings) -> None:
    """Two elements that both fix a node's voltage leave their currents undetermined."""
    joined = neighbours_of((switch.from_, switch.to) for switch in case.switches if switch.closed)
    stiff = [
        (("sources", i), s.name, s.node, s.live) for i, s in enumerate(case.sources) if s.ideal
    ]
    stiff += [
        (("ciders", i), c.name, c.node, ABC) for i, c in enumerate(case.ciders) if c.voltage_ln_v
    ]
    holders: dict[Conductor, str] = {}
    for location, name, node, phases in stiff:
        if other := next((holders[node, p] for p in phases if (node, p) in holders), None):
            message = f"'{other}' already fixes the voltage of node '{node}'"
            findings.fault(location, message, "put a line or an impedance between them")
        holders.update({(near, p): name for near in reachable([node], joined) for p in phases})


def _all_three_phase(case: Case) -> bool:
    links = (link for section in LINK_SECTIONS for link in getattr(case, section))
    return not (
        case.transformers
        or case.groundings
        or any(kind.size for kind in case.line_types.values())
        or any(link.phases or link.to_phases for link in links)
        or any(phases != ABC or star for _, _, phases, star in _terminals(case))
    )


def _terminals(case: Case) -> Iterator[tuple[Location, str, tuple[str, ...], str | None]]:
    for section in RESOURCE_SECTIONS:
        for position, element in enumerate(getattr(case, section)):
            yield (section, position), element.node, element.phases, element.neutral


def _check_conductors(case: Case, findings: Findings) -> None:
    neighbours: dict[Conductor, list[Conductor]] = {}

    def join(one: Conductor, other: Conductor) -> None:
        neighbours.setdefault(one, [])
        neighbours.setdefault(other, [])
        if GROUND not in (one[1], other[1]):
            neighbours[one].append(other)
            neighbours[other].append(one)

    for section in LINK_SECTIONS:
        for position, link in enumerate(getattr(case, section)):
            kind = case.line_types[link.type] if section == "lines" else None
            near, far = link.ends(kind.conductors if kind else ABC)
            if not len(near) == len(far) == ((kind and kind.size) or len(near)):
                size = (kind and kind.size) or len(near)
                findings.fault((section, position), f"it needs {size} conductors at each end")
            elif getattr(link, "closed", True):
                for one, other in zip(near, far, strict=True):
                    join((link.from_, one), (link.to, other))
    for transformer in case.transformers:
        ends = [(w.node, label) for w in transformer.windings for label in (*w.phases, w.neutral)]
        labelled = [(node, label) for node, label in ends if label and label != GROUND]
        for end in labelled:
            join(labelled[0], end)
    starts = [(source.node, phase) for source in case.sources for phase in source.live]
    starts += [(c.node, phase) for c in case.ciders if c.voltage_ln_v for phase in ABC]
    supplied = reachable(starts, neighbours)
    present = {*neighbours, *supplied, *((g.node, g.conductor) for g in case.groundings)}
    present |= {(source.node, "n") for source in case.sources}
    present |= {
        (w.node, "n") for t in case.transformers for w in t.windings if w.connection != "delta"
    }
    present |= {(node, star) for _, node, _, star in _terminals(case) if star}
    for location, node, phases, star in _terminals(case):
        wanted = [label for label in (*phases, star) if label not in (None, GROUND, FLOATING)]
        dead = [label for label in wanted if label in ABC and (node, label) not in supplied]
        absent = [label for label in phases if label in wanted and (node, label) not in present]
        if not (dead or absent):
            continue
        has = ", ".join(phase for phase in ABC if (node, phase) in supplied) or "none"
        message = f"conductor {(absent or dead)[0]} of node '{node}' has no path to a source"
        # Behind an open conductor, the element's other phases still feed it.
        is_fed = not absent and any((node, label) in supplied for label in phases)
        (findings.warn if is_fed else findings.fault)(
            location, message, f"phases supplied there: {has}"
        )
