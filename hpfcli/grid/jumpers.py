"""Lines and impedances so small that their admittance would round away all else at their ends.

Impedances here are per unit of a node's voltage over the most current that is to be expected.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpfcli.arrays import Array, components, numbered
from hpfcli.case.bounds import MAX_ORDER
from hpfcli.case.schema import Case
from hpfcli.grid.branches import GROUNDED, Branches, Circuit, one_kind_each
from hpfcli.grid.line_constants import LineConstants
from hpfcli.grid.wiring import STRIDE

_LEAST_CURRENT_A = 1000
_NEGLIGIBLE_PU = 1e-9
_STIFF_PU = 1e-5
_STIFF_UNGROUNDED_PU = 1e-3  # there, rounding competes with stray admittances to ground
_LONGEST_CHAIN = 30  # of the limit for one. More than that in all is a finely divided line.
_ORDERS = np.arange(1.0, MAX_ORDER + 1)


@dataclass
class _Short:
    """Some entries of a series group, with their least impedance in any mode at order 1."""

    group: Branches
    entries: Array
    ohm: Array
    volts: Array


class Jumpers:
    """Takes groups that are still on conductor keys.

    `merged` are the entries that are negligible at every order, which count as closed switches.
    `passive` is the rest. `power_va` gives the power of all that is connected.
    """

    def __init__(
        self, case: Case, passive: list[Branches], nominal_v: Array, power_va: Callable[[], float]
    ) -> None:
        self.passive = passive
        self.merged: list[Branches] = []
        self._case = case
        self._short = [each for group in passive if (each := _short_entries(group, nominal_v))]
        self._stiff: list[tuple[Array, Array]] = []  # pairs of keys, and their impedance
        if self._short:
            self._sort_out(power_va())

    def _sort_out(self, power_va: float) -> None:
        replaced: dict[int, list[Branches]] = {}
        tiny: list[tuple[_Short, Array, Array, Array]] = []
        for short in self._short:
            base_ohm = short.volts / np.maximum(_LEAST_CURRENT_A, power_va / (3 * short.volts))
            least = short.ohm / base_ohm
            self._stiff.append(_by_branch(short.group.select(short.entries), least))
            if (which := least < _NEGLIGIBLE_PU).any():
                entries, base_ohm = short.entries[which], base_ohm[which]
                most = self._largest_ohm(short.group.select(entries)) / base_ohm
                tiny.append((short, entries, most, base_ohm))
        if not tiny:
            return
        by_branch = [_by_branch(s.group.select(entries), most) for s, entries, most, _ in tiny]
        pairs, most_pu = map(np.concatenate, zip(*by_branch, strict=True))
        is_negligible, first = _in_short_chains(pairs, most_pu / _NEGLIGIBLE_PU), 0
        for short, entries, most, base_ohm in tiny:
            group = short.group
            count = len(entries) * group.start.shape[1]
            merges = is_negligible[first : first + count].reshape(len(entries), -1).all(axis=1)
            first += count
            floored = ~merges & (most >= _NEGLIGIBLE_PU) & self._is_plain_line(group)
            stays = np.ones(len(group.owner), bool)
            stays[entries[merges | floored]] = False
            replaced[id(group)] = [group.select(stays)] if stays.any() else []
            if merges.any():
                self.merged.append(group.select(entries[merges]))
            if floored.any():
                floor_ohm = _NEGLIGIBLE_PU * base_ohm[floored]
                replaced[id(group)].append(self._floored(group.select(entries[floored]), floor_ohm))
        self.passive = [each for g in self.passive for each in replaced.get(id(g), [g])]

    def _is_plain_line(self, group: Branches) -> bool:
        case = self._case
        if group.section != "lines":
            return False
        return not case.line_types[case.lines[group.owner[0]].type].long_line

    def _constants(self, group: Branches) -> tuple[list[LineConstants], Array, Array]:
        """The types of some lines, each line's place among them, and its length in km."""
        case, size = self._case, group.start.shape[1]
        lines = [case.lines[owner] for owner in group.owner]
        names, kind = numbered(line.type for line in lines)
        types = [LineConstants(case.line_types[name], size, case.frequency_hz) for name in names]
        return types, kind, np.array([line.length_m for line in lines]) / 1000

    def _largest_ohm(self, group: Branches) -> Array:
        """By entry, the largest impedance in any mode and at any order, over that order."""
        if group.section == "lines":  # whose matrices may be too near to singular to invert
            types, kind, scale = self._constants(group)
            impedance = np.array([each.impedance(_ORDERS) for each in types])
        else:
            kinds, kind = np.unique(group.kind, return_inverse=True)
            impedance = np.linalg.inv(np.moveaxis(group.admittance(_ORDERS)[kinds], -1, 1))
            scale = 1 / group.scale
        return (abs(impedance).sum(axis=3).max(axis=2) / _ORDERS).max(axis=1)[kind] * scale

    def _floored(self, group: Branches, floor_ohm: Array) -> Branches:
        """Lines that are negligible in some modes alone, as with an earth return, get this much."""
        types, kind, km = self._constants(group)
        km, floor = km[:, None, None], floor_ohm[:, None, None] * np.eye(group.start.shape[1])

        def admittance(orders: Array) -> Array:
            per_km = np.array([each.impedance(orders) for each in types])[kind]
            return np.moveaxis(np.linalg.inv(per_km * km[:, None] + floor[:, None]), 1, -1)

        def circuit() -> Circuit:
            r, x = np.array([(each.r, each.x) for each in types])[kind].swapaxes(0, 1)
            return Circuit.series(r * km + floor, x * km)

        lumped = circuit if group.circuit else None
        return one_kind_each("lines", group.owner, group.start, group.end, admittance, lumped)

    @property
    def solid(self) -> Array:
        """The pairs of keys that the merged entries join."""
        pairs = [np.stack([g.start.ravel(), g.end.ravel()], axis=1) for g in self.merged]
        return np.concatenate([np.zeros((0, 2), int), *pairs])

    def stiff_pairs(self, is_ungrounded: Callable[[Array], Array]) -> Array:
        """The pairs of keys whose voltages are too near alike to be solved each by itself."""
        if not self._stiff:
            return np.zeros((0, 2), int)
        pairs, least = map(np.concatenate, zip(*self._stiff, strict=True))
        limit = np.where(is_ungrounded(pairs[:, 0]), _STIFF_UNGROUNDED_PU, _STIFF_PU)
        return pairs[_in_short_chains(pairs, least / limit)]


def _short_entries(group: Branches, nominal_v: Array) -> _Short | None:
    if group.section not in ("lines", "impedances") or group.end.max() == GROUNDED:
        return None
    try:
        siemens = abs(group.admittance(_ORDERS[:1])).max(axis=(1, 2, 3))[group.kind] * group.scale
    except np.linalg.LinAlgError:
        siemens = np.full(len(group.owner), np.inf)
    volts = nominal_v[group.start.max(axis=1) // STRIDE]
    entries = np.flatnonzero(siemens * volts > _LEAST_CURRENT_A / _STIFF_UNGROUNDED_PU)
    return _Short(group, entries, 1 / siemens[entries], volts[entries]) if len(entries) else None


def _by_branch(group: Branches, by_entry: Array) -> tuple[Array, Array]:
    pairs = np.stack([group.start.ravel(), group.end.ravel()], axis=1)
    return pairs, np.repeat(by_entry, group.start.shape[1])


def _in_short_chains(pairs: Array, size: Array) -> Array:
    """Which pairs have a size below 1, less the larger ones of clusters that add up to much."""
    keys, ends = np.unique(pairs, return_inverse=True)
    one, other = ends.reshape(-1, 2).T
    chosen, limit = size < 1, 1.0
    while True:
        cluster = components(len(keys), one[chosen], other[chosen])[one]
        total = np.bincount(cluster, np.where(chosen, size, 0))[cluster]
        if not (too_long := chosen & (total > _LONGEST_CHAIN)).any():
            return chosen
        limit /= 10
        chosen &= ~too_long | (size < limit)


class Offsets:
    """The unknown of a conductor with an `anchor` other than itself is its voltage over that one.

    A jumper's admittance then meets only such small unknowns, and nothing is lost beside it.
    Like voltages, `anchor` ends in an entry for ground.
    """

    def __init__(self, size: int, pairs: Array, pinned: Array) -> None:
        """`pairs` are the jumpers' conductors. Ground or an ideal source has `pinned` some."""
        cluster = components(size + 1, *(pairs.T % (size + 1)))
        own = np.append(np.arange(size), GROUNDED)
        is_pinned = np.isin(cluster, cluster[np.append(pinned, GROUNDED)])
        self.anchor = np.where(is_pinned, own, cluster)
        self._offset = np.where(self.anchor == own, GROUNDED, own)
        self.moved = np.flatnonzero(self._offset != GROUNDED)

    def ends(self, start: Array, end: Array) -> tuple[Array, Array]:
        """Each branch as two in series, along the last axis: between offsets, and anchors."""
        near, far = self.anchor[start], self.anchor[end]
        is_within = near == far
        near[is_within] = far[is_within] = GROUNDED
        return (
            np.concatenate([self._offset[start], near], axis=-1),
            np.concatenate([self._offset[end], far], axis=-1),
        )

    def restamped(self, group: Branches, table: Array) -> list[tuple[Branches, Array]]:
        """A group with its table, as groups on the new unknowns."""
        touches = (self._offset[np.hstack([group.start, group.end])] != GROUNDED).any(axis=1)
        if not touches.any():
            return [(group, table)]
        part = group.select(touches)
        start, end = self.ends(part.start, part.end)
        kinds, kind = np.unique(part.kind, return_inverse=True)
        moved = replace(part, start=start, end=end, kind=kind), np.tile(table[kinds], (1, 2, 2, 1))
        return [moved] if touches.all() else [(group.select(~touches), table), moved]

    def restore(self, unknowns: Array) -> None:
        """To voltages, in place."""
        unknowns[self.moved] += unknowns[self.anchor[self.moved]]
