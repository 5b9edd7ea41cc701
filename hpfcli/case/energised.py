"""What open switches cut off from every source, and the case without it."""

from dataclasses import dataclass, field
from typing import Any

from hpfcli.case.findings import singular, some_of
from hpfcli.case.levels import closed_links, node_names
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import ELEMENT_SECTIONS, LINK_SECTIONS
from hpfcli.case.schema.connection import ABC
from hpfcli.case.supply import ElementPlace, terminals, wired_and_supplied
from hpfcli.graphs import neighbours_of, reachable

_LISTED = 8


@dataclass
class Dead:
    """Both in the order of the case. `switch` is the first open one that leads there."""

    nodes: dict[str, None] = field(default_factory=dict)
    elements: dict[ElementPlace, None] = field(default_factory=dict)
    switch: int = 0

    def names(self, case: Case) -> list[str]:
        """The switches themselves go without saying."""
        sections = {section for section, _ in self.elements} - {"switches"}
        names = {section: case.element_names(section) for section in sections}
        elements = [f"{singular(s)} '{names[s][i]}'" for s, i in self.elements if s in sections]
        return elements + [f"node '{node}'" for node in self.nodes]

    def description(self, case: Case) -> str:
        return f"these are de-energised and left out: {some_of(self.names(case), _LISTED)}"


def find_dead(case: Case) -> Dead:
    opened = [position for position, switch in enumerate(case.switches) if not switch.closed]
    if not opened:
        return Dead()
    joined = [(link.from_, link.to) for link in closed_links(case)]
    windings = [[winding.node for winding in each.windings] for each in case.transformers]
    feeders = [each.node for each in case.sources]
    feeders += [each.node for each in case.ciders if each.voltage_ln_v]
    live = reachable(feeders, neighbours_of([*joined, *windings]))
    nodes = dict.fromkeys(node for node in node_names(case) if node not in live)
    cut_off = _behind_open_phases(case) if any(each.phases for each in case.switches) else set()
    elements = dict.fromkeys(
        (section, position)
        for section in ELEMENT_SECTIONS
        for position, element in enumerate(getattr(case, section))
        if (section, position) in cut_off or not live.issuperset(element_nodes(section, element))
    )
    leading_there = (position for position in opened if ("switches", position) in elements)
    return Dead(nodes, elements, next(leading_there, opened[0]))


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
    changes: dict[str, Any] = {each: kept(each, getattr(case, each)) for each in sections}
    if case.nodes:
        changes["nodes"] = {name: x for name, x in case.nodes.items() if name not in dead.nodes}
    places = case.origin.places
    places = places | {each: kept(each, places.get(each, [])) for each in sections}
    return case.model_copy(update=changes).with_origin(
        places=places, de_energised=tuple(dead.names(case))
    )
