"""Remove the nodes that nothing but symmetrical three-phase lines touch.

Most nodes of a real feeder are such. In sequence quantities their blocks are diagonal, with the
positive and negative sequence alike, so removing them takes two numbers where a block has nine.
Values here are [item, positive or zero sequence, order].
"""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array, RowSum, summing
from hpfcli.grid.branches import GROUNDED, Branches, one_kind_each
from hpfcli.solvers.sparse.ordering import independent_blocks, tie_breaker

_WORTH_IT = 24  # nodes; removing fewer costs more than it saves
_LARGEST_WEIGHT = 100  # beyond this a node is near resonance, and is left to the main solver
_PHASES = np.arange(3)

Stamped = tuple[Branches, Array]


@dataclass
class _Removed:
    """Each node's voltage is the weighted sum of its two neighbours'."""

    nodes: Array
    neighbours: Array
    weights: Array


class Condensed:
    """`stamped` and `lines` are equivalent branches with their tables, on the conductors `kept`.

    The tables of `lines` are [kind, self or mutual admittance, order]. A node goes by the index of
    its first conductor.
    """

    def __init__(self, stamped: list[Stamped], node_of: Array, ports: Array) -> None:
        self.stamped = stamped
        self.lines: list[Stamped] = []
        self.kept = np.ones(len(node_of), bool)
        self._removed: list[_Removed] = []
        if len(node_of) < 3 * _WORTH_IT:
            return
        is_first = np.append(np.diff(node_of, prepend=-1) > 0, False)
        is_first[:-1] &= np.bincount(node_of)[node_of] == 3
        touched = np.zeros(len(is_first), bool)
        touched[ports] = True
        plain = [_symmetrical(group, table, is_first) for group, table in stamped]
        for (group, _), which in zip(stamped, plain, strict=True):
            touched[group.start[~which]] = touched[group.end[~which]] = True
        free = is_first & ~(touched | np.roll(touched, -1) | np.roll(touched, -2))
        if np.count_nonzero(free) >= _WORTH_IT:
            pairs = list(zip(stamped, plain, strict=True))
            self.stamped = [
                (g.select(~which), table) for (g, table), which in pairs if not which.all()
            ]
            lines = [(g.select(which), table) for (g, table), which in pairs if which.any()]
            self.lines = self._condense(lines, np.flatnonzero(is_first), free)

    def _condense(self, lines: list[Stamped], firsts: Array, free: Array) -> list[Stamped]:
        place = np.full(len(free), GROUNDED)
        place[firsts] = np.arange(len(firsts))
        count, free = len(firsts), free[firsts]
        ends = place[np.concatenate([(g.start[:, 0], g.end[:, 0]) for g, _ in lines], axis=1)]
        tables = [
            np.stack([t[:, 0, 0] - t[:, 0, 1], t[:, 0].sum(axis=1)], axis=1) for _, t in lines
        ]
        offsets = np.cumsum([0, *map(len, tables)])
        kind = np.concatenate(
            [g.kind + first for (g, _), first in zip(lines, offsets, strict=False)]
        )
        scale, table = np.concatenate([g.scale for g, _ in lines]), np.concatenate(tables)
        grounded = ends[1] == GROUNDED
        shunt = RowSum(ends[0, grounded], kind[grounded], scale[grounded], (count, len(table)))(
            table
        )
        ends, series = ends[:, ~grounded], table[kind[~grounded]]
        series *= scale[~grounded, None, None]

        alive, chance, charged = np.ones(count, bool), tie_breaker(count), shunt.any()
        edge = np.arange(len(series))  # a new branch takes the place of one that it replaces
        while True:
            rows, columns = ends[:, edge].ravel(), ends[::-1, edge].ravel()
            degree = np.bincount(rows, minlength=count)
            chosen = independent_blocks(
                rows, columns, degree, free & (degree > 0) & (degree <= 2), chance
            )
            if np.count_nonzero(chosen) < _WORTH_IT / 3:
                break
            nodes, half = np.flatnonzero(chosen), np.flatnonzero(chosen[rows])
            half = half[np.argsort(rows[half], kind="stable")]
            first, last = (np.searchsorted(rows[half], nodes, side) for side in ("left", "right"))
            half = half[[first, last - 1]]  # a dead end has its one branch twice
            y = series[edge[half % len(edge)]]
            y[1, last - first == 1] = 0
            weights = y * (1 / (y[0] + y[1] + shunt[nodes]))
            safe = (abs(weights.view(float)) < _LARGEST_WEIGHT).all(axis=(0, 2, 3))
            if not safe.all():
                free[nodes[~safe]] = False
                continue
            neighbours, replaced = columns[half], edge[half % len(edge)]
            if charged:
                targets, summed = summing(neighbours.ravel())
                shunt[targets] += summed((weights * shunt[nodes]).reshape(-1, *shunt.shape[1:]))
            series[replaced[0]], ends[:, replaced[0]] = y[0] * weights[1], neighbours
            alive[nodes] = False
            edge = edge[alive[ends[:, edge]].all(axis=0) & (ends[0, edge] != ends[1, edge])]
            self._removed.append(_Removed(firsts[nodes], firsts[neighbours], weights))
        self.kept[firsts[~alive, None] + _PHASES] = False
        conductors = firsts[:, None] + _PHASES
        start, end = conductors[ends[:, edge]]
        built = [_equivalent(start, end, series[edge])] if len(edge) else []
        if charged:
            start = conductors[alive]
            built.append(_equivalent(start, np.full_like(start, GROUNDED), shunt[alive]))
        return built

    def restore(self, voltages: Array) -> None:
        """Fill in the removed conductors of [conductor, order]."""
        for step in reversed(self._removed):
            near = voltages[step.neighbours[:, None] + _PHASES[:, None]]  # side, phase, node, order
            positive, zero = step.weights[:, :, 0], step.weights[:, :, 1]
            common = (near.sum(axis=1) * (zero - positive)).sum(axis=0) / 3
            near *= positive[:, None]
            near[0] += near[1]
            near[0] += common
            voltages[step.nodes + _PHASES[:, None]] = near[0]


def _symmetrical(group: Branches, table: Array, is_first: Array) -> Array:
    """By entry: is it a symmetrical line between whole three-phase nodes, or to ground?"""
    if group.section != "lines" or table.shape[1] != 3:
        return np.zeros(len(group.owner), bool)
    expected = table[:, :1, 1:2] + np.eye(3)[..., None] * (table[:, :1, :1] - table[:, :1, 1:2])
    is_even = (abs(table - expected) <= 1e-13 * abs(table[:, :1, :1])).all(axis=(1, 2, 3))

    def is_node(ends: Array) -> Array:
        return is_first[ends[:, 0]] & (ends == ends[:, :1] + _PHASES).all(axis=1)

    to_ground = (group.end == GROUNDED).all(axis=1)
    to_other = is_node(group.end) & (group.end[:, 0] != group.start[:, 0])
    return is_even[group.kind] & is_node(group.start) & (to_other | to_ground)


def _equivalent(start: Array, end: Array, values: Array) -> Stamped:
    mutual = (values[:, 1] - values[:, 0]) / 3
    table = np.stack([values[:, 0] + mutual, mutual], axis=1)
    group = one_kind_each("lines", np.zeros(len(start), int), start, end, lambda _: table, None)
    return group, table
