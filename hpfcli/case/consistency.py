"""Checks across the elements of a case whose fields are each valid."""

from collections import Counter
from difflib import SequenceMatcher
from string import digits

from hpfcli.case.converters import check_converters
from hpfcli.case.energised import Dead, find_dead
from hpfcli.case.findings import Findings
from hpfcli.case.levels import node_names
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import LINK_SECTIONS, RESOURCE_SECTIONS
from hpfcli.case.schema.connection import ABC, FLOATING, GROUND
from hpfcli.case.supply import Conductor, all_three_phase, feeders, terminals, wired_and_supplied
from hpfcli.errors import did_you_mean
from hpfcli.graphs import neighbours_of, reachable

_ALIKE = 0.75


def check_consistency(case: Case, findings: Findings, is_scenario: bool = False) -> None:
    """A scenario may leave out what the case has expectations of."""
    _check_feeders(case, findings)
    check_converters(case, findings)
    _check_spectra(case, findings)
    _check_stiff_voltages(case, findings)
    _check_replaced(case, findings)
    if findings.faults:
        return
    dead = find_dead(case)
    if not all_three_phase(case):
        _check_conductors(case, dead, findings)
    if dead.elements:
        _check_de_energised(case, dead, findings)
    if dead.elements and not is_scenario:
        _check_expected(case, dead, findings)


def _check_feeders(case: Case, findings: Findings) -> None:
    every = feeders(case)
    if every and not any(each.in_service for each in every):
        section = "sources" if case.sources else "ciders"
        position = getattr(case, section).index(every[0])
        findings.fault((section, position, "in_service"), "this leaves no source in service")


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


def _check_replaced(case: Case, findings: Findings) -> None:
    for position, each in enumerate(case.filters):
        for name in each.replaces:
            if reason := why_not_replaceable(case, name):
                findings.fault(("filters", position, "replaces"), *reason)


def why_not_replaceable(case: Case, name: str) -> tuple[str, str] | None:
    """A message and a hint."""
    names = [each.name for each in (*case.capacitors, *case.filters)]
    if name not in names:
        return f"no capacitor bank or filter '{name}'", did_you_mean(name, names)
    if any(each.name == name and each.replaces for each in case.filters):
        return f"filter '{name}' replaces a bank itself", "take it out, and replace that bank"
    return None


def _check_stiff_voltages(case: Case, findings: Findings) -> None:
    """Two elements that both fix a node's voltage leave their currents undetermined."""
    joined = neighbours_of((switch.from_, switch.to) for switch in case.switches if switch.conducts)
    stiff = [
        (("sources", i), s.name, s.node, s.live) for i, s in enumerate(case.sources) if s.ideal
    ]
    stiff += [
        (("ciders", i), c.name, c.node, ABC) for i, c in enumerate(case.ciders) if c.voltage_ln_v
    ]
    stiff += [
        (("generators", i), g.name, g.node, ABC)
        for i, g in enumerate(case.generators)
        if g.voltage_setpoint_pu
    ]
    holders: dict[Conductor, str] = {}
    for location, name, node, phases in stiff:
        section, position = location
        if not getattr(case, section)[position].in_service:
            continue
        if other := next((holders[node, p] for p in phases if (node, p) in holders), None):
            message = f"'{other}' already fixes the voltage of node '{node}'"
            hint = "give it q_kvar instead of a setpoint, or " * (section == "generators")
            findings.fault(location, message, f"{hint}put a line or an impedance between them")
        holders.update({(near, p): name for near in reachable([node], joined) for p in phases})


def _check_conductors(case: Case, dead: Dead, findings: Findings) -> None:
    for section in LINK_SECTIONS:
        for position, link in enumerate(getattr(case, section)):
            kind = case.line_types[link.type] if section == "lines" else None
            near, far = link.ends(kind.conductors if kind else ABC)
            size = (kind and kind.size) or len(near)
            if not len(near) == len(far) == size:
                findings.fault((section, position), f"it needs {size} conductors at each end")
    wired, supplied = wired_and_supplied(case)
    present = {*wired, *supplied, *((g.node, g.conductor) for g in case.groundings)}
    present |= {(source.node, "n") for source in case.sources}
    present |= {
        (w.node, "n") for t in case.transformers for w in t.windings if w.connection != "delta"
    }
    present |= {(node, star) for _, node, _, star in terminals(case) if star}
    for location, node, phases, star in terminals(case):
        if location in dead.elements:
            continue
        wanted = [label for label in (*phases, star) if label not in (None, GROUND, FLOATING)]
        unfed = [label for label in wanted if label in ABC and (node, label) not in supplied]
        absent = [label for label in phases if label in wanted and (node, label) not in present]
        if not (unfed or absent):
            continue
        has = ", ".join(phase for phase in ABC if (node, phase) in supplied) or "none"
        message = f"conductor {(absent or unfed)[0]} of node '{node}' has no path to a source"
        # Behind an open conductor, the element's other phases still feed it.
        is_fed = not absent and any((node, label) in supplied for label in phases)
        (findings.warn if is_fed else findings.fault)(
            location, message, f"phases supplied there: {has}"
        )


def _check_de_energised(case: Case, dead: Dead, findings: Findings) -> None:
    """List what is left out, and refuse a case that asks about it."""
    _check_open_ends(case, dead, findings)
    if dead.names(case):
        findings.warn(dead.cause, dead.description(case))
    if case.pcc and case.pcc.node in dead.nodes:
        findings.fault(("pcc", "node"), f"'{case.pcc.node}' is {_why(dead)}")


def _why(dead: Dead) -> str:
    return "out of service or de-energised" if dead.out_of_service else "behind an open switch"


def _check_expected(case: Case, dead: Dead, findings: Findings) -> None:
    resources = {
        getattr(case, section)[position].name
        for section, position in dead.elements
        if section in RESOURCE_SECTIONS
    }
    for position, bound in enumerate(case.expect.thd if case.expect else ()):
        if bound.element in (dead.nodes if bound.quantity == "voltage" else resources):
            location = ("expect", "thd", position, "element")
            findings.fault(location, f"'{bound.element}' is {_why(dead)}")


def _check_open_ends(case: Case, dead: Dead, findings: Findings) -> None:
    """A switch to nothing is a spare, unless that end looks like a slip for another node."""
    mentions = Counter(node_names(case))
    for position, switch in enumerate(case.switches):
        for key, name, other in (
            ("from", switch.from_, switch.to),
            ("to", switch.to, switch.from_),
        ):
            if name in dead.nodes and mentions[name] == 1:
                used = (node for node in mentions if node not in dead.nodes and node != other)
                if meant := next((node for node in used if _is_slip(name, node)), None):
                    message = f"node '{name}' has no path to a source, and nothing else is there"
                    findings.fault(("switches", position, key), message, f"did you mean '{meant}'?")


def _is_slip(typed: str, name: str) -> bool:
    """Names that differ in their numbers alone are a series, not a slip."""
    typed, name = typed.casefold(), name.casefold()
    if typed != name and typed.rstrip(digits) == name.rstrip(digits):
        return False
    likeness = SequenceMatcher(None, typed, name)
    return likeness.quick_ratio() >= _ALIKE and likeness.ratio() >= _ALIKE
