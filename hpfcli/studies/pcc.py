"""The current and the short-circuit current at the point of common coupling."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.case import LINK_SECTIONS, RESOURCE_SECTIONS
from hpfcli.cider.park import SEQUENCES, positive_sequence
from hpfcli.errors import Fault, InputError
from hpfcli.graphs import neighbours_of, reachable
from hpfcli.grid.branches import GROUNDED, ports
from hpfcli.grid.network import Network
from hpfcli.grid.topology import joined_nodes
from hpfcli.grid.wiring import STRIDE
from hpfcli.solvers.solution import Solution, at_orders, passive_flow
from hpfcli.solvers.sparse.nodal import NodalSystem


def _refusal(network: Network, message: str, hint: str = "") -> InputError:
    return InputError(Fault(message, network.case.origin.file, element="pcc", hint=hint))


def short_circuit_current(network: Network, node: str) -> float:
    """Three-phase, at nominal voltage, fed by the sources alone."""
    conductors = network.conductors_of(node)
    if not (conductors.keys() >= set("abc") and network.case.sources):
        message = "a short-circuit current needs three phases and a source"
        raise _refusal(network, message, "give short_circuit_current_a")
    phases = np.array([conductors[phase] for phase in "abc"])
    probe = ports("pcc", np.zeros(1, int), phases, np.full(3, GROUNDED))
    groups = [group for group in network.passive if group.section not in RESOURCE_SECTIONS]
    groups += [sources.branches for sources in network.sources]
    voltages = NodalSystem(network, groups, np.ones(1, int), [probe]).voltages(
        SEQUENCES[0][:, None]
    )
    return float(
        network.nominal_v[network.nodes[node]] / abs(positive_sequence(voltages[phases, 0]))
    )


def site_current(solution: Solution, node: str, orders: Array) -> Array:
    """[phase, order]: what the site draws there, summed over all that it has at the node."""
    network, case = solution.network, solution.network.case
    joined = joined_nodes(case)
    neighbours = neighbours_of(joined.values())
    around = {name: [n for n in others if n != node] for name, others in neighbours.items()}
    supply = reachable((source.node for source in case.sources if source.node != node), around)
    switched = neighbours_of(
        v for (section, _), v in joined.items() if section == "switches" and supply.isdisjoint(v)
    )
    bus = [network.nodes[name] for name in reachable([node], switched)]

    flows = [(g, flow) for g, flow in solution.flows if g.section != "sources"]
    for group in network.passive:
        if group.section in (*LINK_SECTIONS, "transformers", "groundings"):
            at_bus = np.isin(group.keys // STRIDE, bus).any(axis=(0, 2))
            part = group.select(np.flatnonzero(at_bus))
            on_site = [
                supply.isdisjoint(joined.get((group.section, o), ())) for o in part.owner.tolist()
            ]
            part = part.select(np.array(on_site, bool))
            flows.append((part, passive_flow(part, solution.orders, solution.voltages)))
    drawn = np.zeros((3, len(solution.orders)), complex)
    for group, flow in flows:
        for keys, sign in zip(group.keys, (1, -1), strict=True):
            here = np.isin(keys // STRIDE, bus) & (keys % STRIDE < 3)
            np.add.at(drawn, keys[here] % STRIDE, sign * flow[here])
    if not drawn.any():
        raise _refusal(network, f"no current flows into a site at node '{node}'")
    return at_orders(drawn, solution.orders, orders)
