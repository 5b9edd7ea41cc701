"""What is out of service or cut off from every source, and the case without it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from hpfcli.case.findings import singular, some_of
from hpfcli.case.levels import closed_links, node_names
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import ELEMENT_SECTIONS, LINK_SECTIONS
from hpfcli.case.schema.connection import ABC
from hpfcli.case.supply import ElementPlace, all_three_phase, feeders, terminals, wired_and_supplied
from hpfcli.graphs import neighbours_of, reachable

_LISTED = 8


@dataclass
class Dead:
    """All in the order of the case. `elements` include those that are `out_of_service`.

    `cause` is the first open switch or element out of service that leads to the others.
    """

    nodes: dict[str, None] = field(default_factory=dict)
    elements: dict[ElementPlace, None] = field(default_factory=dict)
    out_of_service: dict[ElementPlace, None] = field(default_factory=dict)
    cause: ElementPlace = ("switches", 0)

    def names(self, case: Case) -> list[str]:
        """Of what is de-energised. The switches themselves go without saying."""
        places = [
            place
            for place in self.elements
            if place[0] != "switches" and place not in self.out_of_service
        ]
        return _labels(case, places) + [f"node '{node}'" for node in self.nodes]

    def description(self, case: Case) -> str:
        state = "out of service" if self.cause in self.out_of_service else "open"
        listed = some_of(self.names(case), _LISTED)
        return f"it is {state}, so these are de-energised and left out: {listed}"


def _labels(case: Case, places: Collection[ElementPlace]) -> list[str]:
    names = {section: case.element_names(section) for section in {each[0] for each in places}}
    return [f"{singular(section)} '{names[section][position]}'" for section, position in places]


def _idle_banks(case: Case) -> set[ElementPlace]:
    """Those that a filter replaces, and filters that replace only what is switched off."""
    if not (replaced := {name for each in case.filters for name in each.replaces}):
        return set()
    banks = {
        (section, position): bank
        for section in ("capacitors", "filters")
        for position, bank in enumerate(getattr(case, section))
    }
    switched_off = {bank.name for bank in banks.values() if not bank.in_service}
    idle = {place for place, bank in banks.items() if bank.name in replaced}
    return idle | {
        ("filters", position)
        for position, each in enumerate(case.filters)
        if each.replaces and switched_off.issuperset(each.replaces)
    }


def find_dead(case: Case) -> Dead:
    idle = _idle_banks(case)
    off = {
        (section, position): None
        for section in ELEMENT_SECTIONS
        for position, element in enumerate(getattr(case, section))
        if not element.in_service or (section, position) in idle
    }
    opened = [("switches", i) for i, switch in enumerate(case.switches) if not switch.closed]
    if not (opened or off):
        return Dead()
    joined = [(link.from_, link.to) for link in closed_links(case)]
    windings = [[w.node for w in each.windings] for each in case.transformers if each.in_service]
    fed = [each.node for each in feeders(case) if each.in_service]
    live = reachable(fed, neighbours_of([*joined, *windings]))
    nodes = dict.fromkeys(node for node in node_names(case) if node not in live)
    cut_off = set() if all_three_phase(case) else _behind_open_phases(case)
    elements = dict.fromkeys(
        (section, position)
        for section in ELEMENT_SECTIONS
        for position, element in enumerate(getattr(case, section))
        if (section, position) in cut_off
        or (section, position) in off
        or not live.issuperset(element_nodes(section, element))
    )
    breaks = opened + [place for place in off if _carries_supply(case, place)]
    leading_there = (place for place in breaks if not live.issuperset(_nodes_at(case, place)))
    return Dead(nodes, elements, off, next(leading_there, [*breaks, *off][0]))


def _carries_supply(case: Case, place: ElementPlace) -> bool:
    section, position = place
    if section == "ciders":
        return bool(case.ciders[position].voltage_ln_v)
    return section in (*LINK_SECTIONS, "transformers", "sources")


def _nodes_at(case: Case, place: ElementPlace) -> list[str]:
    section, position = place
    return element_nodes(section, getattr(case, section)[position])


def element_nodes(section: str, element: Any) -> list[str]:
    if section in LINK_SECTIONS:
        return [element.from_, element.to]
    if section == "transformers":
        return [winding.node for winding in element.windings]
    return [element.node]


def _behind_open_phases(case: Case) -> set[ElementPlace]:
    """Resources at a live node whose own phases are all switched off."""
    now, if_closed = (wired_and_supplied(case, across_open)[1] for across_open in (False, True))
    cut_off = set()
    for place, node, phases, _ in terminals(case):
        own = {(node, phase) for phase in phases if phase in ABC}
        if own and own.isdisjoint(now) and own <= if_closed:
            cut_off.add(place)
    return cut_off


def energised(case: Case) -> Case:
    """The case itself, if all of it is."""
    dead = find_dead(case)
    if not dead.elements:
        return case

    def kept(section: str, entries: list[Any]) -> list[Any]:
        return [each for i, each in enumerate(entries) if (section, i) not in dead.elements]

    sections = {section for section, _ in dead.elements}
    changes: dict[str, Any] = {each: kept(each, _named(case, each)) for each in sections}
    if any(each.replaces for each in case.filters):  # what they name is gone
        filters = changes.get("filters", case.filters)
        changes["filters"] = [each.model_copy(update={"replaces": []}) for each in filters]
    if case.nodes:
        changes["nodes"] = {name: x for name, x in case.nodes.items() if name not in dead.nodes}
    places = case.origin.places
    places = places | {each: kept(each, places.get(each, [])) for each in sections}
    return case.model_copy(update=changes).with_origin(
        places=places,
        de_energised=tuple(dead.names(case)),
        out_of_service=tuple(_labels(case, dead.out_of_service)),
    )


def _named(case: Case, section: str) -> list[Any]:
    """So that the second of two parallel lines keeps its name when the first is left out."""
    return [
        each if each.name else each.model_copy(update={"name": name})
        for each, name in zip(getattr(case, section), case.element_names(section), strict=True)
    ]
