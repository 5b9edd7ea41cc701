"""A case as a tree of buses, each with what hangs on it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from hpfcli.arrays import positions_by
from hpfcli.case.energised import element_nodes, find_dead
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import LINK_SECTIONS, RESOURCE_SECTIONS
from hpfcli.case.supply import feeders

_APART_UP_TO = 3  # elements of one kind on one bus
_MOST_ITEMS = 12
_SYMBOLS = {
    "sources": "source",
    "ciders": "converter",
    "devices": "measured device",
    "reactors": "reactor",
    "filters": "filter",
    "motors": "motor",
    "generators": "generator",
    "rectifiers": "rectifier",
    "lines": "line",
    "impedances": "impedance",
}


@dataclass
class Item:
    """A symbol with its lines of text. `is_off` if it is out of service or de-energised."""

    symbol: str
    text: list[str]
    is_off: bool = False
    nodes: list[str] = field(default_factory=list)  # that it stands for


@dataclass
class Bus:
    """`feed` leads to it from above."""

    name: str
    feed: Item | None
    items: list[Item] = field(default_factory=list)
    children: list["Bus"] = field(default_factory=list)

    def walk(self) -> Iterator["Bus"]:
        """Parents before their children."""
        queue = [self]
        for bus in queue:
            yield bus
            queue += bus.children


def bus_trees(case: Case) -> list[Bus]:
    """One for each part that is joined to no other. What conducts is followed first."""
    off = find_dead(case).elements
    joins = list(_joins(case, off))
    at_node: dict[str, list[int]] = {}
    for place, (nodes, _) in enumerate(joins):
        for node in dict.fromkeys(nodes):
            at_node.setdefault(node, []).append(place)
    buses: dict[str, Bus] = {}
    parents: dict[str, str] = {}
    used: set[int] = set()
    roots = []
    for feeder in sorted(feeders(case), key=lambda each: not each.in_service):
        if feeder.node in buses:
            continue
        roots.append(buses.setdefault(feeder.node, Bus(feeder.node, None)))
        queue = [feeder.node]
        for across_open in (False, True):
            for node in queue:
                for place in at_node.get(node, ()):
                    ends, item = joins[place]
                    fresh = [end for end in dict.fromkeys(ends) if end not in buses]
                    for end in fresh if across_open or not item.is_off else ():
                        buses[end], parents[end] = Bus(end, item), node
                        buses[node].children.append(buses[end])
                        used.add(place)
                        queue.append(end)
    for place, (ends, item) in enumerate(joins):
        if place not in used:
            _add_beside_the_tree(buses, parents, ends, item)
    _add_resources(case, off, buses, roots)
    for bus in buses.values():
        if (count := len(bus.items)) > _MOST_ITEMS:
            bus.items[_MOST_ITEMS - 1 :] = [Item("path", [f"{count - _MOST_ITEMS + 1:,} more"])]
    return roots


def _joins(case: Case, off: dict[Any, None]) -> Iterator[tuple[list[str], Item]]:
    for section in ("transformers", *LINK_SECTIONS):
        for position, element in enumerate(getattr(case, section)):
            item = Item(_SYMBOLS.get(section, ""), [], (section, position) in off)
            if section == "transformers":
                item.symbol = "three windings" if len(element.windings) > 2 else "transformer"
                item.text = [element.name, _rating(element.rated_kva, "VA")]
                item.text += filter(None, [element.vector_group])
            elif section == "switches":
                item.symbol = "switch" if element.closed else "open switch"
                item.is_off |= not element.closed
            if section in ("switches", "impedances") and element.name:
                item.text = [element.name]
            yield element_nodes(section, element), item


def _add_beside_the_tree(
    buses: dict[str, Bus], parents: dict[str, str], ends: list[str], item: Item
) -> None:
    """A parallel element joins its twin's text, and any other gets a stub at each end."""
    near, far = ends[0], ends[1]
    child = far if parents.get(far) == near else near if parents.get(near) == far else None
    feed = buses[child].feed if child else None
    if feed and feed.symbol == item.symbol:
        name = item.text[0] if item.text else "parallel"
        feed.text.append(f"+ {name}" + " (off)" * item.is_off)
    elif near != far:
        for here, there in ((near, far), (far, near)):
            buses[here].items.append(Item("tie", [f"to {there}", *item.text[:1]], item.is_off))


def _add_resources(
    case: Case, off: dict[Any, None], buses: dict[str, Bus], roots: list[Bus]
) -> None:
    unfed = {bus.name: bus for bus in roots}
    for section in RESOURCE_SECTIONS:
        elements = getattr(case, section)
        states = [
            (each.node, _symbol(section, each), (section, position) in off)
            for position, each in enumerate(elements)
        ]
        for (node, symbol, is_off), positions in positions_by(states, lambda x: x).items():
            texts = [[elements[i].name, _size(case, section, elements[i])] for i in positions]
            if section == "sources" and not is_off and node in unfed:
                unfed.pop(node).feed = Item(symbol, texts.pop(0))
            if len(texts) > _APART_UP_TO:
                texts = [[texts[0][0], f"+ {len(texts) - 1:,} more"]]
            buses[node].items += [Item(symbol, text, is_off) for text in texts]


def _symbol(section: str, element: Any) -> str:
    if section == "loads":
        distorts = element.spectrum and element.spectrum.lower() != "none"
        return "distorting load" if distorts else "load"
    if section == "capacitors":
        return "detuned bank" if element.detuning_percent else "capacitor bank"
    return _SYMBOLS[section]


def _size(case: Case, section: str, element: Any) -> str:
    if section == "sources":
        mva = element.short_circuit_mva
        return f"Sk {_rating(1e3 * mva, 'VA')}" if mva else ""
    if section == "ciders":
        return _rating(case.cider_types[element.type].rated_kva, "VA")
    if section == "rectifiers":
        count = f"{element.count} \N{MULTIPLICATION SIGN} " * (element.count > 1)
        return count + _rating(element.rated_kw or element.p_kw, "W")
    if section == "motors" and element.rated_kw:
        return _rating(element.rated_kw, "W")
    if section in ("motors", "generators"):
        return _rating(element.rated_va / 1e3, "VA")
    if section == "loads":
        return _rating(element.power_va.real / 1e3, "W")
    return "" if section == "devices" else _rating(element.kvar, "var")


def _rating(kilo: float, unit: str) -> str:
    kilo = float(f"{kilo:.3g}")
    return f"{kilo / 1e3:g} M{unit}" if abs(kilo) >= 1e3 else f"{kilo:g} k{unit}"


def pruned(root: Bus, wanted: set[str]) -> Bus:
    """Only the wanted buses, those where their paths part, and the transformers on those paths."""
    buses = list(root.walk())
    leads_on: dict[str, list[Bus]] = {}
    for bus in reversed(buses):
        children = [each for each in bus.children if each.name in leads_on]
        if children or bus.name in wanted or bus is root:
            leads_on[bus.name] = children

    def stays(bus: Bus) -> bool:
        children = leads_on[bus.name]
        at_transformer = any(is_transformer(each.feed) for each in (bus, *children))
        return bus.name in wanted or len(children) != 1 or at_transformer

    def left_out(bus: Bus) -> list[str]:
        return [x.name for each in bus.children if each.name not in leads_on for x in each.walk()]

    top = Bus(root.name, root.feed)
    queue = [(root, top)]
    for bus, copy in queue:
        hidden = left_out(bus)
        for child in leads_on[bus.name]:
            steps = 1
            while not stays(child):
                hidden += [child.name, *left_out(child)]
                child, steps = leads_on[child.name][0], steps + 1
            feed = child.feed if steps == 1 else Item("path", [f"{steps:,} sections"])
            copy.children.append(Bus(child.name, feed))
            queue.append((child, copy.children[-1]))
        more = Item(
            "more nodes", [f"{len(hidden):,} more", f"node{'s' * (len(hidden) > 1)}"], nodes=hidden
        )
        copy.items = bus.items + [more] * bool(hidden)
    return top


def is_transformer(item: Item | None) -> bool:
    return item is not None and item.symbol in ("transformer", "three windings")
