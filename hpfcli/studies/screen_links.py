"""A cheap test of rectifiers' DC links: the ringing of each one's averaged circuit.

A constant power is a negative conductance across the capacitor. Against it stand the resistance of
the loop and the overlap's voltage drop. That holds while the current never falls to zero, so other
bridges have no rate, though a very small capacitor can make them unstable too.
"""

import numpy as np

from hpfcli.solvers.solution import Solution

_ANGLES = np.linspace(0, 2 * np.pi, 97, endpoint=False)


def link_rates(solution: Solution) -> dict[str, float]:
    """By rectifier, the largest real part in 1/s."""
    omega = 2 * np.pi * solution.network.case.frequency_hz
    rates: dict[str, float] = {}
    for group, rectified in zip(solution.network.rectifiers, solution.rectified, strict=False):
        circuits = rectified.bridges.circuits  # with the grid's impedance in them
        lines_in_loop, overlap = (2, 3 / np.pi) if group.topology.axes == 2 else (1, 2 / np.pi)
        x = circuits.x_dc + lines_in_loop * circuits.x_ac
        r = circuits.r_dc + lines_in_loop * circuits.r_ac + overlap * circuits.x_ac
        g = -rectified.bridges.power / rectified.dc_voltage[:, 0].real ** 2
        averaged = np.array([[-r / x, -1 / x], [1 / circuits.b_dc, -g / circuits.b_dc]])
        growth = omega * np.linalg.eigvals(averaged.transpose(2, 0, 1)).real.max(axis=1)
        is_continuous = rectified.conducting(_ANGLES).sum(axis=2).min(axis=1) > 0
        for place in np.flatnonzero(is_continuous):
            name = group.names[place]
            rates[name] = max(float(growth[place]), rates.get(name, -np.inf))
    return rates
