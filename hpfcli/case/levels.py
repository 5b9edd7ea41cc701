"""Each node's nominal voltage and per-unit base."""

from collections.abc import Iterator, Sequence
from math import isclose, sqrt

import numpy as np

from hpfcli.arrays import Array, components
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import LINK_SECTIONS, RESOURCE_SECTIONS
from hpfcli.case.schema.connection import ABC, GROUND, Link
from hpfcli.ties import largest


def node_numbers(case: Case) -> dict[str, int]:
    """Every node, with its place in the results."""
    return {name: i for i, name in enumerate(dict.fromkeys(node_names(case)))}


def node_names(case: Case) -> Iterator[str]:
    """Once for each time that an element names one."""
    yield from (source.node for source in case.sources)
    yield from (winding.node for each in case.transformers for winding in each.windings)
    for section in LINK_SECTIONS:
        yield from [node for link in getattr(case, section) for node in (link.from_, link.to)]
    for section in (*RESOURCE_SECTIONS, "groundings"):
        yield from [element.node for element in getattr(case, section)]


def closed_links(case: Case) -> list[Link]:
    return [link for section in LINK_SECTIONS for link in getattr(case, section) if link.conducts]


def joined_by(links: Sequence[Link], nodes: dict[str, int]) -> Array:
    """For each node, the first node that these links join it to."""
    near = np.array([nodes[link.from_] for link in links], int)
    far = np.array([nodes[link.to] for link in links], int)
    return components(len(nodes), near, far)


def rectifier_voltages(case: Case, nodes: dict[str, int], nominal: Array) -> list[float]:
    """By rectifier, the nominal voltage between two of its lines."""
    taps = [nodes[w.node] for each in case.transformers for w in each.windings if w.centre_tap]
    between = np.full(len(nodes), sqrt(3))
    if taps and case.rectifiers:
        levels = voltage_levels(case, nodes)
        between[np.isin(levels, levels[taps])] = 2
    places = [nodes[unit.node] for unit in case.rectifiers]
    return [
        float(nominal[place] * (between[place] if unit.between_phases else 1))
        for unit, place in zip(case.rectifiers, places, strict=True)
    ]


def neutral_bonds(case: Case) -> list[Link]:
    """Links that carry nothing but neutrals, such as a jumper across a transformer."""
    neutrals = {w.neutral for each in case.transformers for w in each.windings} - set(ABC)
    neutrals |= {"n", GROUND}
    return [link for link in closed_links(case) if link.phases and neutrals.issuperset(link.phases)]


def voltage_levels(case: Case, nodes: dict[str, int]) -> Array:
    """For each node, the first node that lines join it to. A common neutral joins no two levels."""
    bonds = neutral_bonds(case) if case.transformers else []
    if not bonds:
        return joined_by(closed_links(case), nodes)
    left_out = set(map(id, bonds))
    level = joined_by([link for link in closed_links(case) if id(link) not in left_out], nodes)
    wound = {level[nodes[w.node]] for each in case.transformers for w in each.windings}
    for bond in bonds:
        first, second = sorted((level[nodes[bond.from_]], level[nodes[bond.to]]))
        if not wound.issuperset((first, second)):
            level[level == second] = first
            wound |= {first} if second in wound else set()
    return level


def nominal_voltages(case: Case, nodes: dict[str, int]) -> Array:
    """Phase to ground, by node.

    A level takes its voltage from `nodes`, else from the first source (or grid-forming
    converter) that reaches it, or from the winding through which that does.
    """
    sources = sorted(case.sources, key=lambda source: source.is_in_series)
    seeds = [(source.node, source.level_v) for source in sources]
    seeds += [(cider.node, cider.voltage_ln_v) for cider in case.ciders if cider.voltage_ln_v]
    if len(seeds) == 1 and not (case.transformers or case.nodes):
        return np.full(len(nodes), seeds[0][1], float)
    level = voltage_levels(case, nodes)
    stated = {level[nodes[name]]: node.voltage_ln_v for name, node in case.nodes.items()}
    steps: dict[int, list[tuple[int, float | None]]] = {}
    for transformer in case.transformers:
        for one in transformer.windings:
            for other in transformer.windings:
                # A regulator has one rating on both sides, and stays on its level.
                same = isclose(one.nominal_ln_v, other.nominal_ln_v)
                step = level[nodes[other.node]], None if same else other.nominal_ln_v
                steps.setdefault(level[nodes[one.node]], []).append(step)
    voltage = np.zeros(len(nodes))
    for node, emf in seeds:
        queue = [(level[nodes[node]], emf)]
        for here, volts in queue:
            if not voltage[here]:
                voltage[here] = stated.get(here, volts)
                queue += [(there, rated or voltage[here]) for there, rated in steps.get(here, ())]
    return np.where(voltage > 0, voltage, seeds[0][1])[level]


def base_voltages(case: Case, nominal: Array) -> Array:
    base = case.base.voltage_ln_v
    if base is None:
        return nominal
    nearest = nominal[largest(-abs(np.log(nominal / base)))]
    return np.where(abs(nominal / nearest - 1) < 0.1, base, nominal)
