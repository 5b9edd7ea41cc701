"""The conduction modes of a diode bridge, each a linear circuit.

The state is the AC current, the DC current and the capacitor's voltage. A six-pulse bridge has its
AC quantities as power-invariant (alpha, beta) pairs. Time is the fundamental's angle, so that an
inductance is its reactance. The inputs are the EMF, and a current w: the load draws `w + g v`.
"""

from dataclasses import dataclass, fields
from functools import cache, cached_property
from itertools import permutations, product

import numpy as np

from hpfcli.arrays import Array

_LAGS = 2 * np.pi / 3 * np.arange(3)
CLARKE = np.sqrt(2 / 3) * np.array([np.cos(_LAGS), np.sin(_LAGS)]).T

TOP, IDLE, BOTTOM = 1, 0, -1
SHORTED = "shorted"  # both diodes of a line conduct, so the DC current freewheels
Mode = tuple[int, ...] | str  # the rail that each line is on


@dataclass(frozen=True)
class Circuits:
    """By bridge, in ohm and siemens at the fundamental."""

    x_ac: Array
    r_ac: Array
    x_dc: Array
    r_dc: Array
    b_dc: Array
    g: Array

    def take(self, which: Array) -> "Circuits":
        return Circuits(*(getattr(self, each.name)[which] for each in fields(self)))


class Topology:
    """The modes of a bridge with two or three lines. The first is that in which nothing conducts.

    A mode lasts while all its guards are positive. `by_current[mode, guard]` is a guard's part in
    the AC and DC currents, `by_voltage` that in the bridge's AC voltage, and `by_capacitor` that
    in the capacitor's. `following` is the mode that comes when it turns negative.
    """

    def __init__(self, lines: int) -> None:
        self.line_currents = CLARKE if lines == 3 else np.array([[1.0], [-1.0]])
        self.line_voltages = CLARKE if lines == 3 else self.line_currents / 2
        self.axes = axes = lines - 1
        on_both = [
            m for m in product((TOP, IDLE, BOTTOM), repeat=lines) if TOP in m and BOTTOM in m
        ]
        self.modes: list[Mode] = [(IDLE,) * lines, *on_both, SHORTED]
        self.mirrored = np.array([self._number(_mirrored(mode)) for mode in self.modes])
        guards = [self._guards(mode) for mode in self.modes]
        table = np.zeros((len(guards), max(map(len, guards)), 2 * axes + 2))
        self.following = np.zeros(table.shape[:2], int)
        for mode, own in enumerate(guards):
            for place in range(table.shape[1]):
                weights, following = own[place % len(own)]
                table[mode, place], self.following[mode, place] = weights, self._number(following)
        self.by_current, self.by_capacitor, self.by_voltage = np.split(
            table, [axes + 1, axes + 2], 2
        )
        self.loops = [self._loops(mode) for mode in self.modes]

    def _number(self, mode: Mode) -> int:
        return self.modes.index(mode) if mode in self.modes else 0

    def _guards(self, mode: Mode) -> list[tuple[Array, Mode]]:
        lines = range(len(self.line_currents))
        unit = np.eye(2 * self.axes + 2)
        current, voltage = (
            self.line_currents @ unit[: self.axes],
            self.line_voltages @ unit[-self.axes :],
        )
        dc_current, capacitor = unit[self.axes], unit[self.axes + 1]
        if isinstance(mode, str):
            return [
                (dc_current - rail * current[p], tuple(rail if q == p else -rail for q in lines))
                for p in lines
                for rail in (TOP, BOTTOM)
            ]
        if TOP not in mode:
            return [
                (capacitor - voltage[p] + voltage[q], _with(_with(mode, p, TOP), q, BOTTOM))
                for p, q in permutations(lines, 2)
            ]
        top, bottom = voltage[mode.index(TOP)], voltage[mode.index(BOTTOM)]
        guards: list[tuple[Array, Mode]] = [(top - bottom, SHORTED)]
        for p, rail in enumerate(mode):
            if rail != IDLE:
                guards.append((rail * current[p], _with(mode, p, IDLE)))
            else:
                guards.append((top - voltage[p], _with(mode, p, TOP)))
                guards.append((voltage[p] - bottom, _with(mode, p, BOTTOM)))
        return guards

    def _loops(self, mode: Mode) -> Array:
        """[AC and DC current, loop]: the currents that can flow."""
        if isinstance(mode, str):
            return np.eye(self.axes + 1)
        tops, bottoms = (
            [p for p, each in enumerate(mode) if each == rail] for rail in (TOP, BOTTOM)
        )
        loops = [
            [*(self.line_voltages[p] - self.line_voltages[q]), 1] for p in tops for q in bottoms
        ]
        return np.array(loops).reshape(-1, self.axes + 1).T

    @cached_property
    def conducting(self) -> Array:
        """[mode, top or bottom, line]: which diodes conduct."""
        lines = len(self.line_currents)
        return np.array(
            [
                [
                    [mode == SHORTED or mode[p] == rail for p in range(lines)]
                    for rail in (TOP, BOTTOM)
                ]
                for mode in self.modes
            ]
        )


def _with(mode: tuple[int, ...], line: int, rail: int) -> tuple[int, ...]:
    return (*mode[:line], rail, *mode[line + 1 :])


def _mirrored(mode: Mode) -> Mode:
    return mode if isinstance(mode, str) else tuple(-rail for rail in mode)


@cache
def topology_of(lines: int) -> Topology:
    return Topology(lines)


class Modes:
    """In each mode `z' = rates z + drive @ inputs`, and the state is `to_state @ z`.

    Arrays are [bridge, mode, ...]. On entering a mode z is `from_state @ state`, which keeps the
    flux of each loop that remains. The guards are `of_state @ state + of_emf @ emf`.
    """

    def __init__(self, circuits: Circuits, topology: Topology) -> None:
        self.topology = topology
        axes, count = topology.axes, len(circuits.g)
        size, shape = axes + 2, (count, len(topology.modes))
        self.rates = np.full((*shape, size), -1, complex)  # places that a mode does not use
        self.to_state, self.from_state = np.zeros((2, *shape, size, size), complex)
        self.drive = np.zeros((*shape, size, axes + 1), complex)
        self.of_state = np.zeros((*shape, topology.following.shape[1], size))
        self.of_emf = np.zeros((*shape, topology.following.shape[1], axes))
        x = np.array([circuits.x_ac] * axes + [circuits.x_dc]).T[:, None]
        r = np.array([circuits.r_ac] * axes + [circuits.r_dc]).T[:, None]
        # What drives the AC and the DC current, from the state and then the EMF.
        forces = np.zeros((count, axes + 1, size + axes))
        forces[..., : axes + 1] = -r * np.eye(axes + 1)
        forces[:, axes, axes + 1] = -1
        forces[:, :axes, size:] = np.eye(axes)
        for mode, loops in enumerate(topology.loops):
            per_force = np.linalg.inv(loops.T * x @ loops) @ loops.T
            self._diagonalise(mode, circuits, per_force * x, per_force @ forces)
            slopes = loops @ per_force @ forces
            at_bridge = (forces - x.swapaxes(1, 2) * slopes)[:, :axes]
            guards = topology.by_voltage[mode] @ at_bridge
            guards[..., :size] += np.hstack(
                [topology.by_current[mode], topology.by_capacitor[mode]]
            )
            self.of_state[:, mode], self.of_emf[:, mode] = guards[..., :size], guards[..., size:]

    def _diagonalise(
        self, mode: int, circuits: Circuits, of_currents: Array, slopes: Array
    ) -> None:
        """`of_currents` gives the loops' currents, and `slopes` theirs from state and EMF."""
        loops, axes = self.topology.loops[mode], self.topology.axes
        count, own, size = len(slopes), loops.shape[1] + 1, axes + 2
        spread = np.zeros((size, own))
        spread[:-1, :-1], spread[-1, -1] = loops, 1
        gather = np.zeros((count, own, size))
        gather[:, :-1, :-1], gather[:, -1, -1] = of_currents, 1
        rows = np.zeros((count, own, size + axes + 1))
        rows[:, :-1, :-1] = slopes
        rows[:, -1, axes], rows[:, -1, axes + 1], rows[:, -1, -1] = 1, -circuits.g, -1
        rows[:, -1] /= circuits.b_dc[:, None]
        rates, vectors = np.linalg.eig(rows[..., :size] @ spread)
        inverse = np.linalg.inv(vectors)
        self.rates[:, mode, :own] = rates
        self.to_state[:, mode, :, :own] = spread @ vectors
        self.from_state[:, mode, :own] = inverse @ gather
        self.drive[:, mode, :own] = inverse @ rows[..., size:]
