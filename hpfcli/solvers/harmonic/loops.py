"""The loops from linearised bridges through the grid and back, solved directly.

A bridge's state x becomes `own @ x + entering * u`, where u is its terminal's voltage by axis and
order, and it injects `injected @ x`. The states are eliminated bridge by bridge, which leaves a
dense system in the voltages of a few nodes. A matrix here acts on real and imaginary parts.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve, qr

from hpfcli.arrays import Array
from hpfcli.solvers.harmonic.rectifiers import RectifierInjector

_MOST_UNKNOWNS = 3100

# From the currents of one group of bridges, by its place, to the voltages of all.
Grid = Callable[[int, Array], list[Array]]


def _real(direct_and_mirrored: Array) -> Array:
    """From a matrix on a vector and then its conjugate."""
    direct, mirrored = np.split(direct_and_mirrored, 2, axis=1)
    columns = np.stack([direct + mirrored, 1j * (direct - mirrored)], axis=-1)
    columns = columns.reshape(len(direct), -1)
    return np.stack([columns.real, columns.imag], axis=1).reshape(2 * len(direct), -1)


@dataclass
class _Bridge:
    group: int
    entry: int
    settle: Array  # a change of its state, to what that adds up to with the terminal held
    injected: Array
    entering: Array

    def per_voltage(self) -> Array:
        """What it injects for each volt at its terminal."""
        columns = np.ascontiguousarray(self.injected @ self.settle[:, : len(self.injected)])
        return (columns.view(complex) * self.entering.conj()).view(float)


class _Cluster:
    """The bridges of some nodes. A few of their axes are `ports`, of which the others are sums."""

    def __init__(self, bridges: list[_Bridge], groups: list[RectifierInjector], grid: Grid) -> None:
        self.bridges = bridges
        axes = [(b, axis) for b in bridges for axis in range(groups[b.group].group.topology.axes)]
        weights = _by_conductor(bridges, groups)
        _, triangle, order = qr(weights.T, mode="economic", pivoting=True)
        ports = order[: np.count_nonzero(abs(np.diag(triangle)) > 1e-9)]
        firsts = [place for place, (_, axis) in enumerate(axes) if not axis]
        self.shares = np.split(weights @ np.linalg.pinv(weights[ports]), firsts[1:])
        self.impedance = _impedances([axes[port] for port in ports], groups, grid)

        count, width = len(ports), 2 * self.impedance.shape[0]
        admittance = np.zeros((count, width, count, width))
        for bridge, share in zip(bridges, self.shares, strict=True):
            own = bridge.per_voltage().reshape(len(share), width, len(share), width)
            used = np.flatnonzero(abs(share).max(axis=0) > 1e-9)
            spread = np.einsum(
                "ap,aibj,bq->pqij", share[:, used], own, share[:, used], optimize=True
            )
            admittance[used[:, None], :, used] += spread
        loop = self._voltages(admittance.reshape(count, width, -1)).reshape(count * width, -1)
        self.factors = lu_factor(np.eye(len(loop)) - loop, overwrite_a=True, check_finite=False)

    def _voltages(self, currents: Array) -> Array:
        """Both are [port, order and part, column]."""
        phasors = (currents[:, ::2] + 1j * currents[:, 1::2]).swapaxes(0, 1)
        voltages = (self.impedance @ phasors).swapaxes(0, 1)
        return np.stack([voltages.real, voltages.imag], axis=2).reshape(currents.shape)

    def settle(self, changes: list[Array]) -> None:
        """In place, by group."""
        currents = np.zeros((self.impedance.shape[1], 2 * len(self.impedance)))
        for bridge, share in zip(self.bridges, self.shares, strict=True):
            held = bridge.settle @ changes[bridge.group][bridge.entry].view(float)
            currents += share.T @ (bridge.injected @ held).reshape(len(share), -1)
        open_loop = self._voltages(currents[..., None]).ravel()
        voltages = lu_solve(self.factors, open_loop, check_finite=False).reshape(currents.shape)
        for bridge, share in zip(self.bridges, self.shares, strict=True):
            change = changes[bridge.group][bridge.entry]
            change[: len(bridge.entering)] += bridge.entering * (share @ voltages).ravel().view(
                complex
            )
            change[:] = (bridge.settle @ change.view(float)).view(complex)


def _by_conductor(bridges: list[_Bridge], groups: list[RectifierInjector]) -> Array:
    """[bridge and axis, conductor]: the weights that make an axis's voltage."""
    ends = [
        np.concatenate(
            [groups[b.group].branches.start[b.entry], groups[b.group].branches.end[b.entry]]
        )
        for b in bridges
    ]
    conductors = np.unique(np.concatenate(ends))
    conductors = conductors[conductors >= 0]
    rows = []
    for bridge, own in zip(bridges, ends, strict=True):
        axes = groups[bridge.group].group.axes[bridge.entry]
        rows.append(np.hstack([axes, -axes]) @ (own[:, None] == conductors))
    return np.vstack(rows)


def _impedances(
    ports: list[tuple[_Bridge, int]], groups: list[RectifierInjector], grid: Grid
) -> Array:
    """[order, port, port]."""
    weights = [groups[bridge.group].group.axes[bridge.entry, axis] for bridge, axis in ports]
    impedance = np.empty((len(groups[0].orders), len(ports), len(ports)), complex)
    for column, (source, _) in enumerate(ports):
        current = np.zeros_like(groups[source.group].constant)
        current[source.entry] = weights[column][:, None]
        voltages = grid(source.group, current)
        for row, (bridge, _) in enumerate(ports):
            impedance[:, row, column] = weights[row] @ voltages[bridge.group][bridge.entry]
    return impedance


def _bridges(groups: list[RectifierInjector]) -> Iterator[_Bridge]:
    for place, group in enumerate(groups):
        for entry in range(len(group.group)):
            own, injected, entering = group.loop(entry)
            settle = np.linalg.inv(np.eye(2 * len(own)) - _real(own))
            yield _Bridge(place, entry, settle, _real(injected), entering)


class Loops:
    """Of groups that are linearised. A few nodes are solved together, and many each by itself."""

    def __init__(self, groups: list[RectifierInjector], node_of: Array, grid: Grid) -> None:
        self._groups = groups
        by_node: dict[int, list[_Bridge]] = {}
        for bridge in _bridges(groups):
            conductor = groups[bridge.group].branches.start[bridge.entry].max()
            by_node.setdefault(node_of[conductor], []).append(bridge)
        sets = list(by_node.values())
        if 4 * len(groups[0].orders) * len(sets) <= _MOST_UNKNOWNS:
            sets = [[bridge for bridges in sets for bridge in bridges]]
        self._clusters = [_Cluster(bridges, groups, grid) for bridges in sets]

    def settled(self, changes: list[Array]) -> list[Array]:
        """What changes of the groups' states add up to, once they have gone round for good."""
        sized = [change * group.units for change, group in zip(changes, self._groups, strict=True)]
        for cluster in self._clusters:
            cluster.settle(sized)
        return [change / group.units for change, group in zip(sized, self._groups, strict=True)]
