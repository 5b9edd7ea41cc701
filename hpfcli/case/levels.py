"""Each node's nominal voltage and per-unit base."""

from collections.abc import Iterator

import numpy as np

from hpfcli.arrays import Array, components
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import LINK_SECTIONS, RESOURCE_SECTIONS


def node_numbers(case: Case) -> dict[str, int]:
    """Every node, with its place in the results."""
    return {name: i for i, name in enumerate(dict.fromkeys(_node_names(case)))}


def _node_names(case: Case) -> Iterator[str]:
    yield from (source.node for source in case.sources)
    yield from (winding.node for each in case.transformers for winding in each.windings)
    for section in LINK_SECTIONS:
        yield from [node for link in getattr(case, section) for node in (link.from_, link.to)]
    for section in (*RESOURCE_SECTIONS, "groundings"):
        yield from [element.node for element in getattr(case, section)]


def voltage_levels(case: Case, nodes: dict[str, int]) -> Array:
    """For each node, the first node that lines join it to."""
    links = [link for section in LINK_SECTIONS for link in getattr(case, section)]
    if case.switches:
        links = [link for link in links if getattr(link, "closed", True)]
    near = np.array([nodes[link.from_] for link in links], int)
    far = np.array([nodes[link.to] for link in links], int)
    return components(len(nodes), near, far)


def nominal_voltages(case: Case, nodes: dict[str, int]) -> Array:
    """Phase to ground, by node.

    A level takes its voltage from `nodes`, else from the first source (or grid-forming
    converter) that reaches it, or from the winding through which that does.
    """
    seeds = [(source.node, source.emf_v) for source in case.sources]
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
                same = one.nominal_ln_v == other.nominal_ln_v
                step = level[nodes[other.node]], None if same else other.nominal_ln_v
                steps.setdefault(level[nodes[one.node]], []).append(step)
    voltage = np.zeros(len(nodes))
    for node, emf in seeds:
        queue = [(level[nodes[node]], emf)]
        for here, volts in queue:
            if not voltage[here]:
                voltage[here] = stated.get(here, volts)
                queue += [(there, rated or voltage[here]) for there, rated in steps.get(here, ())]
    return voltage[level]


def base_voltages(case: Case, nominal: Array) -> Array:
    base = case.base.voltage_ln_v
    if base is None:
        return nominal
    nearest = nominal[np.argmin(abs(np.log(nominal / base)))]
    return np.where(abs(nominal / nearest - 1) < 0.1, base, nominal)
