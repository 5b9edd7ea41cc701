"""What every element is made of: sets of coupled branches between conductors.

A branch has the voltage `u = v[start] - v[end]` and carries `Y u - J` from start to end.
Frequency is counted in orders of the fundamental, so an inductor is `j h X`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from hpfcli.arrays import Array

GROUNDED = -1  # the conductor index of ground; voltage arrays end in a row of zeros
_LOSSLESS_RESONANCE_OHM = 1e-9


@dataclass(frozen=True)
class Circuit:
    """A lumped circuit for each kind of entry: `Y(s) = g + s c + p' (a + s b)^-1 p`, `s = jh`.

    The m inner unknowns are currents and capacitor voltages. `g` and `c` are [kind, k, k],
    `a` and `b` are [kind, m, m], and `p` is [kind, m, k].
    """

    g: Array
    c: Array
    a: Array
    b: Array
    p: Array

    @classmethod
    def shunt(cls, g: Array, c: Array) -> "Circuit":
        kinds, k, _ = g.shape
        empty = np.zeros((kinds, 0, 0))
        return cls(g, c, empty, empty, np.zeros((kinds, 0, k)))

    @classmethod
    def inner(cls, a: Array, b: Array, p: Array) -> "Circuit":
        nothing = np.zeros((len(p), p.shape[2], p.shape[2]))
        return cls(nothing, nothing, a, b, p)

    @classmethod
    def series(cls, r: Array, x: Array) -> "Circuit":
        return cls.inner(r, x, np.broadcast_to(np.eye(r.shape[1]), r.shape))

    def admittance(self, orders: Array) -> Array:
        """[kind, k, k, order]."""
        s = 1j * orders
        if not self.p.shape[1]:
            return self.g[..., None] + s * self.c[..., None]
        s = s[:, None, None]
        p = self.p[:, None]
        inner = p.swapaxes(2, 3) @ np.linalg.solve(self.a[:, None] + s * self.b[:, None], p + 0j)
        return np.moveaxis(self.g[:, None] + s * self.c[:, None] + inner, 1, -1)


@dataclass
class Branches:
    """n entries of k coupled branches, all from one section of the case.

    Entry e belongs to element `owner[e]` and has the admittance `scale[e] * table[kind[e]]`,
    where `table = admittance(orders)` is [kind, k, k, order]. `circuit` builds the same thing as
    a lumped circuit, and is None if there is none.

    `path` says what a current can flow through: each branch, only from one start to another
    (no common mode), or nothing.

    Elements are built on conductor keys. The network then moves those to `keys`, and puts the
    index of each conductor's voltage into `start` and `end`.
    """

    section: str
    owner: Array
    start: Array
    end: Array
    kind: Array
    scale: Array
    admittance: Callable[[Array], Array]
    circuit: Callable[[], Circuit] | None
    path: Literal["branch", "between starts", "none"] = "branch"
    only_ports: bool = False  # its admittance is zero
    numerical: bool = False  # an aid to another tool's solver: one branch to ground, no circuit
    nominal_pi: "Branches | None" = None  # of a long line's part: the same part, were it short
    first_orders: Array | None = None  # by kind: below it, the admittance rests on no data
    keys: Array = field(default_factory=lambda: np.zeros((2, 0, 0), int))

    def select(self, which: Array) -> "Branches":
        by_entry = {
            key: getattr(self, key)[which] for key in ("owner", "start", "end", "kind", "scale")
        }
        return replace(self, keys=self.keys[:, which] if self.keys.size else self.keys, **by_entry)

    def voltages(self, conductor_voltages: Array) -> Array:
        return conductor_voltages[self.start] - conductor_voltages[self.end]

    def currents(self, table: Array, voltages: Array) -> Array:
        """`Y u`, [entry, branch, order]."""
        if self.only_ports:
            return np.zeros_like(voltages)
        if table.shape[1] == 1:
            return table[self.kind, 0] * (voltages * self.scale[:, None, None])
        return np.einsum("nijh,njh->nih", table[self.kind], voltages * self.scale[:, None, None])


def one_kind_each(
    section: str,
    owner: Array,
    start: Array,
    end: Array,
    admittance: Callable[[Array], Array],
    circuit: Callable[[], Circuit] | None,
) -> Branches:
    count = len(owner)
    start, end = start.reshape(count, -1), end.reshape(count, -1)
    return Branches(
        section, owner, start, end, np.arange(count), np.ones(count), admittance, circuit
    )


def lumped(section: str, owner: Array, start: Array, end: Array, circuit: Circuit) -> Branches:
    return one_kind_each(section, owner, start, end, circuit.admittance, lambda: circuit)


def ports(section: str, owner: Array, start: Array, end: Array) -> Branches:
    """Branches with no admittance of their own."""
    count, k = len(owner), start.size // len(owner)

    def circuit() -> Circuit:
        nothing = np.zeros((count, k, k))
        return Circuit.shunt(nothing, nothing)

    def admittance(orders: Array) -> Array:
        return np.broadcast_to(0j, (count, k, k, len(orders)))

    return replace(
        one_kind_each(section, owner, start, end, admittance, circuit), path="none", only_ports=True
    )


def series_rlc(
    section: str, owner: Array, start: Array, end: Array, r: Array, x_l: Array, x_c: Array
) -> list[Branches]:
    """Single branches of `r + j (h x_l - x_c / h)`. Only those with a capacitor get its state."""

    def part(which: Array) -> Branches:
        resistance, inductive, capacitive = r[which], x_l[which], x_c[which]

        def admittance(orders: Array) -> Array:
            reactance = inductive[:, None] * orders - capacitive[:, None] / orders
            impedance = resistance[:, None] + 1j * reactance
            if capacitive.any():
                impedance[impedance == 0] = _LOSSLESS_RESONANCE_OHM
            return (1 / impedance)[:, None, None]

        def circuit() -> Circuit:
            if not capacitive.any():
                return Circuit.series(resistance[:, None, None], inductive[:, None, None])
            a = matrices([[resistance, 1], [-1, 0]])
            b = matrices([[inductive, 0], [0, 1 / capacitive]])
            return Circuit.inner(a, b, matrices([[np.ones(len(a))], [0]]))

        return one_kind_each(section, owner[which], start[which], end[which], admittance, circuit)

    return [part(which) for which in (x_c == 0, x_c != 0) if which.any()]


def matrices(rows: list[list[Array | float]]) -> Array:
    """One matrix for each kind, from entries that are numbers or arrays over the kinds."""
    entries = np.broadcast_arrays(*(entry for row in rows for entry in row))
    return np.stack(entries, axis=-1).reshape(-1, len(rows), len(rows[0])).astype(float)


def from_sequences(positive: Array | complex, zero: Array | complex, size: int = 3) -> Array:
    """The phase matrix [..., size, size] of a symmetrical element."""
    positive, zero = np.asarray(positive)[..., None, None], np.asarray(zero)[..., None, None]
    return positive * np.eye(size) + (zero - positive) / 3


_POSITIVE = np.exp(-2j * np.pi / 3 * np.arange(3))


def negative_part(difference: Array | complex) -> Array:
    """What a phase matrix [..., 3, 3] gains from a negative sequence that is larger by this."""
    return np.asarray(difference)[..., None, None] * np.outer(_POSITIVE.conj(), _POSITIVE) / 3


def to_sequences(matrix: Array) -> tuple[complex, complex, complex]:
    """Positive, negative and zero sequence of a phase matrix whose three phases are alike."""
    first_rows = np.mean([np.roll(row, -place) for place, row in enumerate(matrix)], axis=0)
    return first_rows @ _POSITIVE, first_rows @ _POSITIVE.conj(), first_rows.sum()
