"""A line type's matrices per kilometre, at any order."""

from typing import Literal

import numpy as np

from hpfcli.arrays import Array, interpolate
from hpfcli.case.schema import lines as schema
from hpfcli.grid.branches import from_sequences, negative_part

_MU0_H_PER_KM = 4e-4 * np.pi


class LineConstants:
    """`r`, `x`, `b` and `g` are phase matrices at the fundamental, in ohm and siemens per km."""

    def __init__(self, kind: schema.LineType, size: int, frequency_hz: float) -> None:
        self.kind = kind
        self.frequency_hz = frequency_hz
        self.r, self.x, self.b, self.g = _matrices(kind, size, frequency_hz, 1)
        self.lumped = not (
            kind.skin_effect
            or kind.earth_return
            or kind.per_order
            or kind.long_line
            or kind.equivalent
        )
        if kind.r2_ohm_per_km is not None and size == 3:
            positive = complex(self.r[0, 0] - self.r[0, 1], self.x[0, 0] - self.x[0, 1])
            added = negative_part(complex(kind.r2_ohm_per_km, kind.x2_ohm_per_km or 0) - positive)
            self.r, self.x = self.r + added.real, self.x + added.imag
        rows = [_matrices(row, size, frequency_hz, row.h) for row in kind.per_order]
        rows = [(r, x, b if b.any() else self.b, g if g.any() else self.g) for r, x, b, g in rows]
        self._rows = np.array([(self.r, self.x, self.b, self.g), *rows]).transpose(1, 2, 3, 0)
        self._row_orders = np.array([1, *(row.h for row in kind.per_order)])
        shunt = self._rows[3] + 1j * self._rows[2]
        self.shunt_path: Literal["branch", "between starts", "none"] = "none"
        if shunt.any():
            to_ground = abs(shunt.sum(axis=0)).max() > 1e-12 * abs(shunt).max()
            self.shunt_path = "branch" if to_ground else "between starts"

    def _at(self, orders: Array) -> tuple[Array, ...]:
        if not self.kind.per_order:
            return self.r, self.x, self.b, self.g
        return tuple(np.moveaxis(interpolate(orders, self._row_orders, self._rows), -1, 1))

    def charging(self, orders: Array) -> Array:
        """[order, k, k]."""
        _, _, b, g = self._at(orders)
        return g + 1j * orders[:, None, None] * b

    def impedance(self, orders: Array) -> Array:
        """[order, k, k]."""
        r, x, _, _ = self._at(orders)
        impedance = r + 1j * orders[:, None, None] * x
        if self.kind.earth_return:
            impedance += self._earth_return(self.kind.earth_return, orders)[:, None, None]
        if self.kind.skin_effect:
            impedance += self._skin_effect(orders)[:, None, :] * np.eye(len(self.r))
        return impedance

    def _earth_resistance(self, earth: schema.EarthReturn) -> float:
        carson = np.pi * self.frequency_hz * _MU0_H_PER_KM / 4
        return carson if earth.rg_ohm_per_km is None else earth.rg_ohm_per_km

    def _earth_return(self, earth: schema.EarthReturn, orders: Array) -> Array:
        k = self.frequency_hz * _MU0_H_PER_KM
        if earth.xg_ohm_per_km is not None:
            depth_m = 658.5 * np.sqrt(earth.resistivity_ohm_m / self.frequency_hz)
            k = earth.xg_ohm_per_km / np.log(depth_m)
        h = np.maximum(orders, 1)  # below the fundamental, R could turn negative
        return self._earth_resistance(earth) * (h - 1) - 0.5j * orders * k * np.log(h)

    def _skin_effect(self, orders: Array) -> Array:
        """What a solid round wire adds to `R + jhX`, [order, conductor]."""
        from scipy.special import ive

        def internal(r_dc: Array, h: Array | float) -> Array:
            w = np.sqrt(2j * self.frequency_hz * h * _MU0_H_PER_KM / r_dc)
            return r_dc * w / 2 * ive(0, w) / ive(1, w)

        size = len(self.r)
        shared = self.r[~np.eye(size, dtype=bool)].min() if size > 1 else 0.0
        own = np.maximum(np.diag(self.r) - shared, 1e-9)
        r_dc = own
        for _ in range(60):
            r_dc = r_dc * own / internal(r_dc, 1).real
        first, h = internal(r_dc, 1), orders[:, None]
        return internal(r_dc, h) - first.real - 1j * h * first.imag


def _matrices(
    row: schema.LineConstants, size: int, frequency_hz: float, h: int
) -> tuple[Array, Array, Array, Array]:
    """R, X / h, B / h and G."""
    omega = 2 * np.pi * frequency_hz

    def reactance(l_mh: object, x_ohm: object) -> Array:
        return np.array(x_ohm) / h if l_mh is None else np.array(l_mh) * omega * 1e-3

    if row.size:
        capacitance = np.array(row.c_nf_per_km or np.zeros((size, size)))
        x = reactance(row.l_mh_per_km, row.x_ohm_per_km)
        conductance = np.array(row.g_us_per_km or np.zeros((size, size)))
        return np.array(row.r_ohm_per_km), x, capacitance * omega * 1e-9, conductance * 1e-6
    x1 = reactance(row.l1_mh_per_km, row.x1_ohm_per_km)
    x0 = reactance(row.l0_mh_per_km, row.x0_ohm_per_km)
    positive = np.array([row.r1_ohm_per_km, x1, (row.c1_nf_per_km or 0) * omega * 1e-9])
    zero = np.array([row.r0_ohm_per_km, x0, (row.c0_nf_per_km or 0) * omega * 1e-9])
    r, x, b = from_sequences(positive, zero, size)
    return r, x, b, 0 * b
