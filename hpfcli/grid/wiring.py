"""Nodes and their conductors: which exist, and which of them are solidly joined."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.levels import node_numbers
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import LINK_SECTIONS
from hpfcli.case.schema.connection import ABC, FLOATING, GROUND, MAX_CONDUCTOR_NUMBER, Terminal
from hpfcli.grid.branches import GROUNDED

# A conductor's key is `node * STRIDE + code`. Codes past the labels are hidden star points.
STRIDE = 2**20
LABELS = (*ABC, "n", *map(str, range(5, MAX_CONDUCTOR_NUMBER + 1)))
_CODES = {label: code for code, label in enumerate(LABELS)}


class Wiring:
    """Hands out conductor keys while the elements are built."""

    def __init__(self, case: Case) -> None:
        self.nodes = node_numbers(case)
        self.solid: list[tuple[int, int]] = []
        self._neutrals = set(nodes_with_neutral(case))
        self._grounded_by_hand = {g.node for g in case.groundings if g.conductor == "n"}
        self._star_points: dict[str, int] = {}

    def key(self, node: str, label: str) -> int:
        if label == GROUND:
            return GROUNDED
        if label != FLOATING:
            return self.nodes[node] * STRIDE + _CODES[label]
        self._star_points[node] = self._star_points.get(node, len(LABELS)) + 1
        return self.nodes[node] * STRIDE + self._star_points[node]

    def keys(self, nodes: Sequence[str], labels: Sequence[str]) -> Array:
        """[node, label], for many nodes at once."""
        index = np.array([self.nodes[node] for node in nodes], int)[:, None]
        codes = np.array([_CODES.get(label, GROUNDED) for label in labels])
        return np.where(codes == GROUNDED, GROUNDED, index * STRIDE + codes)

    def star_point(self, node: str, label: str | None) -> int:
        if label is None:
            label = "n" if node in self._neutrals else GROUND
        return self.key(node, label)

    def supply_star_point(self, terminal: Terminal) -> int:
        """A source or winding grounds the neutral it feeds, unless the case says how to."""
        star = self.star_point(terminal.node, terminal.star)
        by_default = terminal.neutral is None and terminal.node not in self._grounded_by_hand
        if star != GROUNDED and by_default:
            self.solid.append((star, GROUNDED))
        return star

    def branch_ends(self, terminal: Terminal, supply: bool = False) -> tuple[list[int], list[int]]:
        keys = [self.key(terminal.node, label) for label in terminal.live]
        if terminal.connection != "wye":
            count = terminal.branch_count
            return keys[:count], (keys[1:] + keys[:1])[:count]
        if supply:
            return keys, [self.supply_star_point(terminal)] * len(keys)
        return keys, [self.star_point(terminal.node, terminal.star)] * len(keys)

    def single_branches(self, terminals: Sequence[Terminal]) -> tuple[Array, Array, Array]:
        """The owner, start and end of every branch of the terminals, in order."""
        owners: list[int] = []
        starts: list[int] = []
        ends: list[int] = []
        plain = not self._neutrals
        for owner, terminal in enumerate(terminals):
            if (
                plain
                and terminal.phases is ABC
                and terminal.connection == "wye"
                and not terminal.neutral
            ):
                first = self.nodes[terminal.node] * STRIDE
                start, end = [first, first + 1, first + 2], [GROUNDED] * 3
            else:
                start, end = self.branch_ends(terminal)
            owners += [owner] * len(start)
            starts += start
            ends += end
        return np.array(owners, int), np.array(starts, int), np.array(ends, int)


def nodes_with_neutral(case: Case) -> Iterator[str]:
    four_wire = {name for name, kind in case.line_types.items() if "n" in kind.conductors}
    for section in LINK_SECTIONS:
        for link in getattr(case, section):
            by_type = four_wire and section == "lines" and link.type in four_wire
            if by_type or link.phases or link.to_phases:
                near, far = link.ends(("n",) if by_type else ABC)
                yield from [link.from_] * ("n" in near) + [link.to] * ("n" in far)
    yield from (grounding.node for grounding in case.groundings if grounding.conductor == "n")
    windings = [winding for each in case.transformers for winding in each.windings]
    for terminal in (*case.sources, *windings):
        if "n" in (*terminal.phases, terminal.neutral):
            yield terminal.node
