"""What is kept of a group of bridges once the grid is solved."""

from dataclasses import dataclass, replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.rectifier.modes import Modes
from hpfcli.rectifier.periodic import Bridges
from hpfcli.rectifier.response import response

_SAMPLES = 96


@dataclass
class Rectified:
    """`impedance` is the grid's `R + jX` that `bridges` include. `dc_voltage` has amplitudes."""

    bridges: Bridges
    impedance: Array
    dc_voltage: Array

    def dc_phasors(self) -> Array:
        """[bridge, order]: the mean, then RMS phasors."""
        orders = self.bridges.dc_orders
        phasors = np.zeros((len(self.dc_voltage), orders[-1] + 1), complex)
        phasors[:, orders] = self.dc_voltage / np.sqrt(2)
        phasors[:, 0] = self.dc_voltage[:, 0].real
        return phasors

    def conducting(self, angles: Array) -> Array:
        """[bridge, instant, diode]: 1 where it does, else 0."""
        modes = self.bridges.modes_at(angles)
        return 1.0 * self.bridges.topology.conducting[modes].reshape(*modes.shape, -1)

    def dc_waveforms(self, angles: Array) -> Array:
        return (self.dc_voltage @ np.exp(1j * np.outer(self.bridges.dc_orders, angles))).real


class Sidebands:
    """The bridges' admittance between orders that are a multiple of two apart.

    At all their other sidebands they see the impedance that stands for the grid.
    """

    def __init__(self, rectified: Rectified) -> None:
        self._bridges = bridges = rectified.bridges
        self._impedance = rectified.impedance
        volts = rectified.dc_waveforms(np.arange(_SAMPLES) * 2 * np.pi / _SAMPLES)
        # A constant power is a negative conductance.
        g = -bridges.power * (volts**-2).mean(axis=1)
        self._modes = Modes(replace(bridges.circuits, g=g), bridges.topology)

    def admittance(self, orders: Array) -> Array:
        """[bridge, axis, order, axis, order]: the current drawn for each volt at the terminal."""
        bridges, axes = self._bridges, self._bridges.topology.axes
        turn = np.exp(1j * orders[0] * bridges.span) * (-1 if bridges.is_mirrored else 1)
        size = axes * len(orders)
        to_emf = np.empty((len(bridges.power), size, size), complex)
        for which, path in bridges.paths:
            whole = response(self._modes, which, path, orders, orders, turn * bridges.flip)
            to_emf[which] = whole[:, :axes, :, :axes].reshape(-1, size, size)
        moved = self._impedance[:, None]
        moved = np.tile(moved.real + 1j * moved.imag * orders, axes)[:, None]
        to_terminal = np.linalg.solve(np.eye(size) - to_emf * moved, to_emf)
        return to_terminal.reshape(-1, axes, len(orders), axes, len(orders))
