"""A three-phase transformer from its sequence circuits, each a star of leakage impedances.

A magnetising impedance is one more end of that star, and a shorted one. A phase shifter turns its
winding's voltages about the zero sequence. That is a real matrix, so the circuit stays lumped.
Values are per unit of the rating.
"""

from math import cos, radians, sin, sqrt
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.transformers import Transformer
from hpfcli.grid.branches import Circuit

# With no delta and no magnetising branch, nothing would fix the zero-sequence voltage.
_LEAST_IRON_LOSS_PU = 1e-8
_LEAST_BESIDE_ANTIFLOAT_PU = 1e-11  # that fixes it for phasors, but is no circuit in time
_LEAST_LOSS_UP_TO_KVA = 1e5  # a larger rating is often a placeholder, many times the power
# Over the legs of the core: two axes for positive and negative sequence, and the zero sequence
_PLANE = np.array([[2, -1, -1], [0, sqrt(3), -sqrt(3)]]) / sqrt(6)
_ZERO = np.full((1, 3), 1 / sqrt(3))


class _End(NamedTuple):
    """It leaves the arm of a `winding` at the impedance `along` from the centre, and has `own`
    beyond that. It ends at the winding's coil, or else in a short circuit."""

    winding: int
    along: complex
    own: complex
    is_coil: bool = False


def leakages(transformer: Transformer, zero: bool = False) -> list[complex]:
    """Between windings 1-2, 1-3 and 2-3."""
    pairs = [
        transformer.z12_pu,
        complex(transformer.r13_percent, transformer.x13_percent or 0) / 100,
        complex(transformer.r23_percent, transformer.x23_percent or 0) / 100,
    ]
    if not zero:
        return pairs
    given = [
        (transformer.r0_percent, transformer.x0_percent),
        (transformer.r0_13_percent, transformer.x0_13_percent),
        (transformer.r0_23_percent, transformer.x0_23_percent),
    ]
    return [
        complex(z.real if r is None else r / 100, z.imag if x is None else x / 100)
        for z, (r, x) in zip(pairs, given, strict=True)
    ]


def iron_admittance(transformer: Transformer) -> complex:
    """The conductance, plus j times the inductive susceptance."""
    iron = complex(transformer.no_load_loss_percent, transformer.magnetising_percent) / 100
    if not iron and all(w.connection == "wye" and w.coils == 3 for w in transformer.windings):
        least = _LEAST_BESIDE_ANTIFLOAT_PU if transformer.antifloat_ppm else _LEAST_IRON_LOSS_PU
        return least * min(1, _LEAST_LOSS_UP_TO_KVA / transformer.rated_kva)
    return iron


def sequence_circuit(transformer: Transformer, volts: Array) -> Circuit:
    """Its branches are the coils [leg, winding], whose voltages by winding are `volts`."""
    leg_va = transformer.rated_kva * 1e3 / 3
    turned = np.array([_turned(winding.shift_deg) for winding in transformer.windings])
    zero = np.array([_ZERO] * len(volts))
    arms = _arms(transformer, leakages(transformer))
    coils = [_End(winding, arm, 0, is_coil=True) for winding, arm in enumerate(arms)]
    z1, p1 = _loops(coils + _iron_ends(transformer, arms), turned / volts[:, None, None])
    z0, p0 = _loops(_zero_ends(transformer, volts**2 / leg_va), zero / volts[:, None, None])
    impedance = np.zeros((len(z1) + len(z0),) * 2, complex)
    impedance[: len(z1), : len(z1)], impedance[len(z1) :, len(z1) :] = z1, z0
    impedance = impedance[None] / leg_va
    return Circuit.inner(impedance.real, impedance.imag, np.vstack([p1, p0])[None])


def _turned(lag_deg: float) -> Array:
    """The two axes of a winding's voltages, advanced by what it lags."""
    c, s = cos(radians(lag_deg)), sin(radians(lag_deg))
    return np.array([[c, -s], [s, c]]) @ _PLANE


def _arms(transformer: Transformer, pairs: list[complex]) -> list[complex]:
    """Of two windings, the magnetising one has all the leakage."""
    z12, z13, z23 = pairs
    if len(transformer.windings) == 2:
        return [z12, 0j] if transformer.magnetising_winding == 1 else [0j, z12]
    half = (z12 + z13 + z23) / 2
    return [half - z23, half - z13, half - z12]


def _iron_ends(transformer: Transformer, arms: list[complex]) -> list[_End]:
    across = (0, 1) if transformer.magnetising_split else (transformer.magnetising_winding - 1,)
    iron = iron_admittance(transformer) / len(across)
    x_share = transformer.leakage_share or 0
    r_share = x_share if transformer.resistance_share is None else transformer.resistance_share
    ends = []
    for winding in across:
        along = complex(arms[winding].real * (1 - r_share), arms[winding].imag * (1 - x_share))
        parts = [(1, iron.real), (1j, iron.imag)]
        ends += [_End(winding, along, unit / size) for unit, size in parts if size]
    return ends


def _zero_ends(transformer: Transformer, base_ohm: Array) -> list[_End]:
    arms = _arms(transformer, leakages(transformer, zero=True))
    coils = []
    for place, winding in enumerate(transformer.windings):
        if winding.connection != "zigzag":
            coils.append(_End(place, arms[place], 3 * winding.neutral_ohm / base_ohm[place], True))
        elif not transformer.xm0_percent:
            coils.append(_End(place, arms[place], 0, True))
    if not transformer.xm0_percent:
        return coils + _iron_ends(transformer, arms)
    # Here a zigzag has no end, since the ampere-turns of its two halves cancel on each leg.
    place = transformer.magnetising_winding - 1
    core = complex(transformer.rm0_percent, transformer.xm0_percent) / 100
    return [*coils, _End(place, arms[place] * (1 - transformer.leakage0_share), core)]


def _loops(ends: list[_End], axes: Array) -> tuple[Array, Array]:
    """The impedances of the loops from the first end to each other one, and the voltage in each
    loop from those of the coils. `axes` is [winding, axis, leg], and coils come first in `ends`."""
    count, (windings, size, legs) = len(ends), axes.shape
    shared = np.diag(np.array([end.own for end in ends], complex))
    voltages = np.zeros((count, size, legs, windings))
    for i, end in enumerate(ends):
        for j, other in enumerate(ends):
            if end.winding == other.winding:
                shared[i, j] += ends[max(i, j)].along
        if end.is_coil:
            voltages[i, :, :, end.winding] = axes[end.winding]
    against_first = np.hstack([np.ones((count - 1, 1)), -np.eye(count - 1)])
    impedance = np.kron(against_first @ shared @ against_first.T, np.eye(size))
    return impedance, (voltages[0] - voltages[1:]).reshape(-1, legs * windings)
