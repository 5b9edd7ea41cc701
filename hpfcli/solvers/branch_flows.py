"""The currents in what joins the nodes: lines, switches, impedances and transformers.

Most follow from their voltages. A switch has no voltage across it, and a jumper's is lost in
rounding, so theirs are what Kirchhoff's law leaves over. Switches in a loop share alike.
"""

from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array, RowSum, components
from hpfcli.case.schema.case import LINK_SECTIONS, RESOURCE_SECTIONS
from hpfcli.grid.branches import GROUNDED, Branches
from hpfcli.grid.network import Network
from hpfcli.grid.wiring import LABELS, STRIDE
from hpfcli.solvers.solution import Solution, passive_flow

JOINING_SECTIONS = (*LINK_SECTIONS, "transformers")
# From this short-circuit power of its own, `Y u` is uncertain by a milliwatt's current.
_STIFF_VA = 1e12
_NO_DROP = 1e-12  # of the nominal voltage
_WEIGHT_RANGE = 1e8
_PHASORS_AT_ONCE = 10**6


class Carried(NamedTuple):
    """`current[branch, order]` flows from the conductor key `start` to the key `end`."""

    section: str
    owner: Array
    start: Array
    end: Array
    current: Array


def joining_flows(solution: Solution, columns: slice) -> list[Carried]:
    """At these of the solved orders, the first of which is the fundamental."""
    network = solution.network
    orders, voltages = solution.orders[columns], solution.voltages[:, columns]
    carried, stiffness = [], []
    for group in network.passive:
        if group.section not in RESOURCE_SECTIONS:
            flow = _flow_in_parts(group, orders, voltages)
            stiffness.append(_stiffness(network, group, voltages[:, 0], flow))
            carried.append(_carried(group, flow))
    solid = [_switches(network, len(orders))]
    solid += [
        _carried(x, np.zeros((*x.start.shape, len(orders)), complex)) for x in network.jumpers
    ]
    if any(len(each.owner) for each in solid) or any(each.any() for each in stiffness):
        resources = [_carried(group, flow[..., columns]) for group, flow in solution.flows]
        _balance(network, carried, stiffness, solid, resources)
    return [each for each in (*carried, *solid) if each.section in JOINING_SECTIONS]


def _flow_in_parts(group: Branches, orders: Array, voltages: Array) -> Array:
    """All orders at once would take several times the memory of the currents themselves."""
    flow = np.empty((*group.start.shape, len(orders)), complex)
    step = max(_PHASORS_AT_ONCE // max(group.start.size, 1), 1)
    for first in range(0, len(orders), step):
        some = slice(first, first + step)
        flow[..., some] = passive_flow(group, orders[some], voltages[:, some])
    return flow


def _carried(group: Branches, flow: Array) -> Carried:
    start, end = group.keys.reshape(2, -1)
    owner = np.repeat(group.owner, group.start.shape[1])
    return Carried(group.section, owner, start, end, flow.reshape(len(owner), flow.shape[2]))


def _stiffness(network: Network, group: Branches, fundamental: Array, flow: Array) -> Array:
    """By branch, a jumper's admittance, and else 0. Clears a `flow` that is mere noise."""
    if group.section == "transformers":
        return np.zeros(group.start.size)
    table = group.admittance(np.ones(1))[..., 0]
    own = abs(table.diagonal(axis1=1, axis2=2))[group.kind] * group.scale[:, None]
    nominal = network.nominal_v[group.keys.max(axis=0) // STRIDE]
    is_stiff = own * nominal**2 > _STIFF_VA
    flow[is_stiff & (abs(group.voltages(fundamental)) < _NO_DROP * nominal)] = 0
    return (own * is_stiff).ravel()


def _switches(network: Network, order_count: int) -> Carried:
    def key(node: str, label: str) -> int:
        return network.nodes[node] * STRIDE + LABELS.index(label) if label in LABELS else GROUNDED

    rows = [
        (position, key(switch.from_, near), key(switch.to, far))
        for position, switch in enumerate(network.case.switches)
        if switch.closed
        for near, far in zip(*switch.ends(), strict=True)
    ]
    owner, start, end = np.array(rows, int).reshape(-1, 3).T
    return Carried("switches", owner, start, end, np.zeros((len(rows), order_count), complex))


def _balance(
    network: Network,
    carried: list[Carried],
    stiffness: list[Array],
    solid: list[Carried],
    resources: list[Carried],
) -> None:
    """Lead what is left over at each conductor through the switches, jumpers and ground bonds."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    jumpers = [(each, np.flatnonzero(y)) for each, y in zip(carried, stiffness, strict=True)]
    paths = [*((each, np.arange(len(each.owner))) for each in solid), *jumpers]
    pairs = np.concatenate([np.stack([x.start[rows], x.end[rows]], axis=1) for x, rows in paths])
    known = set(map(tuple, pairs.tolist()))
    bonds = {pair for pair in map(tuple, network.solid.tolist()) if GROUNDED in pair} - known
    pairs = np.concatenate([pairs, np.array(sorted(bonds), int).reshape(-1, 2)])
    admittances = np.concatenate([y[y > 0] for y in stiffness] or [np.zeros(0)])
    least = admittances.min() if len(admittances) else 1.0
    weight = np.full(len(pairs), _WEIGHT_RANGE if len(admittances) else 1.0)
    first = sum(len(each.owner) for each in solid)
    weight[first : first + len(admittances)] = np.minimum(admittances / least, _WEIGHT_RANGE)

    keys, ends = np.unique(pairs, return_inverse=True)
    start, end = ends.reshape(-1, 2).T
    left_over = sum(_arriving(each, keys) for each in (*carried, *resources))
    edge = np.arange(len(pairs))
    signs = np.repeat([1.0, -1.0], len(pairs))
    incidence = sparse.csr_array(
        (signs, (np.tile(edge, 2), np.concatenate([start, end]))), (len(pairs), len(keys))
    )
    # The first key of each island, which is ground where that is part of it, takes the rest.
    free = np.flatnonzero(components(len(keys), start, end) != np.arange(len(keys)))
    incidence = incidence[:, free]
    weighted = sparse.diags_array(weight) @ incidence
    factors = splu(sparse.csc_array(incidence.T @ weighted, dtype=complex))
    currents = np.zeros((len(pairs), solid[0].current.shape[1]), complex)
    for _ in range(2):  # the second pass mends what unequal weights cost
        currents += weighted @ factors.solve(np.asarray(left_over)[free] - incidence.T @ currents)
    for each, rows in paths:
        each.current[rows] += currents[: len(rows)]
        currents = currents[len(rows) :]


def _arriving(carried: Carried, keys: Array) -> Array:
    """[key, order]: what these branches bring to each of the sorted keys."""
    ends = np.concatenate([carried.start, carried.end])
    place = np.minimum(np.searchsorted(keys, ends), len(keys) - 1)
    found = np.flatnonzero(keys[place] == ends)
    count = len(carried.start)
    signs = np.where(found < count, -1.0, 1.0)
    return RowSum(place[found], found % count, signs, (len(keys), count))(carried.current)
