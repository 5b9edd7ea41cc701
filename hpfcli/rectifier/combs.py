"""The bridges' admittance between sidebands, around many orders."""

import numpy as np

from hpfcli.arrays import Array, positions_by
from hpfcli.rectifier.response import response
from hpfcli.rectifier.solved import Sidebands
from hpfcli.spacing import comb_of, distinct_orders

# A comb's response holds all pairs of its orders, so many bridges take short ones.
_PAIRS_AT_ONCE = 20_000
_LEAST_TEETH = 8


class Combs(Sidebands):
    """Orders that are a multiple of two apart close the period alike, and are solved together."""

    def admittances(self, orders: Array) -> Array:
        """For `orders` [sideband, centre]: [bridge, centre, axis, sideband, axis, sideband]."""
        bridges, axes = self._bridges, self._bridges.topology.axes
        (bands, centres), count = orders.shape, len(bridges.power)
        teeth = max(int(np.sqrt(_PAIRS_AT_ONCE / count)), _LEAST_TEETH)
        by_centre = np.empty((count, centres, axes, bands, axes, bands), complex)
        combs = comb_of(orders[0]).tolist()
        for comb in positions_by(combs, float).values():
            for first in range(0, len(comb), teeth):
                some = comb[first : first + teeth]
                by_centre[:, some] = self._to_emf(orders[:, some])
        to_emf = by_centre.reshape(count, centres, axes * bands, -1)
        moved = self._impedance[:, None, None]
        moved = np.tile(moved.real + 1j * moved.imag * orders.T, axes)[:, :, None]
        to_terminal = np.linalg.solve(np.eye(axes * bands) - to_emf * moved, to_emf)
        return to_terminal.reshape(count, centres, axes, bands, axes, bands)

    def _to_emf(self, orders: Array) -> Array:
        bridges, axes = self._bridges, self._bridges.topology.axes
        comb, place = distinct_orders(orders.T)
        turn = np.exp(1j * comb[0] * bridges.span) * (-1 if bridges.is_mirrored else 1)
        whole = np.empty((len(bridges.power), axes, len(comb), axes, len(comb)), complex)
        for which, path in bridges.paths:
            states = response(self._modes, which, path, comb, comb, turn * bridges.flip)
            whole[which] = states[:, :axes, :, :axes]
        by_centre = whole[:, :, place[:, :, None], :, place[:, None]]
        return by_centre.transpose(3, 0, 4, 1, 5, 2)
