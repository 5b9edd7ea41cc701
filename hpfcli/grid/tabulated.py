"""Impedances that are given by order, at any frequency."""

from collections.abc import Sequence

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.impedances import ImpedanceRow

_LOSSLESS_RESONANCE_OHM = 1e-9


def tabulated_admittance(rows: Sequence[ImpedanceRow], orders: Array) -> Array:
    """R and X/h are linear between rows. Beyond them, the end row's R and L, or R and C, hold."""
    known, r, x = np.array(sorted((row.h, row.r_ohm, row.x_ohm) for row in rows)).T
    within = np.clip(orders, known[0], known[-1])
    reactance = np.interp(within, known, x / known) * within
    reactance *= np.where(reactance > 0, orders / within, within / orders)
    impedance = np.interp(within, known, r) + 1j * reactance
    return 1 / np.where(impedance == 0, _LOSSLESS_RESONANCE_OHM, impedance)
