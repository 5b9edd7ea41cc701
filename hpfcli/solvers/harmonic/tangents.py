"""A group of bridges to first order around one solution, and its loops through the grid."""

import numpy as np

from hpfcli.arrays import Array

_MOST_TOGETHER = 8


class BridgeTangent:
    """Inputs and outputs are [bridge, AC axis and order, then DC order], in volts and amperes."""

    def __init__(self, inputs: Array, outputs: Array, jacobian: Array) -> None:
        self._inputs, self._outputs, self._jacobian = inputs, outputs, jacobian
        self._factors: list[tuple[Array, tuple[Array, Array]]] = []

    def __call__(self, inputs: Array) -> Array:
        change = inputs - self._inputs
        both = np.hstack([change, change.conj()])[..., None]
        return self._outputs + (self._jacobian @ both)[..., 0]

    def close_loops(self, bridges: Array, grid: Array, mean: Array, load_gain: Array) -> None:
        """Factorise the loop in which these bridges' outputs come back as their inputs.

        `grid` [bridge, axis, bridge, axis, order] makes EMF of what they draw beside their `mean`
        admittance, and `load_gain` makes the load's current of the DC voltage.
        """
        from scipy.linalg import lu_factor

        count, axes, orders = len(bridges), grid.shape[1], grid.shape[-1]
        size, ac = self._inputs.shape[1], axes * orders
        jacobian = self._jacobian[bridges]
        jacobian[:, np.arange(ac), np.arange(ac)] -= np.tile(mean[bridges], axes)
        drawn = jacobian[:, :ac].reshape(count, axes, orders, -1)
        loop = np.zeros((count, size, count, 2 * size), complex)
        loop[:, :ac] = np.einsum("bacxh,cxhi->bahci", grid, drawn).reshape(count, ac, count, -1)
        own = np.arange(count)
        loop[own, ac:, own] = load_gain[bridges, None, None] * jacobian[:, ac:]
        direct, mirrored = np.split(loop, 2, axis=-1)
        by_part = np.stack([direct + mirrored, 1j * (direct - mirrored)], axis=-1)
        by_part = by_part.reshape(count * size, -1)
        real = np.stack([by_part.real, by_part.imag], axis=1).reshape(2 * count * size, -1)
        self._factors.append((bridges, lu_factor(np.eye(len(real)) - real, check_finite=False)))

    def settled(self, change: Array) -> Array:
        """What a change of the inputs adds up to, once it has gone round those loops for good."""
        from scipy.linalg import lu_solve

        total = change.copy()
        for bridges, factors in self._factors:
            parts = lu_solve(factors, change[bridges].ravel().view(float), check_finite=False)
            total[bridges] = parts.view(complex).reshape(len(bridges), -1)
        return total


def neighbours(nodes: Array) -> list[Array]:
    """Sets of bridges whose loops are closed together: all of a few, and else those of a node."""
    if len(nodes) <= _MOST_TOGETHER:
        return [np.arange(len(nodes))]
    sets = [np.flatnonzero(nodes == node) for node in np.unique(nodes)]
    return [part for each in sets for part in np.array_split(each, -(-len(each) // _MOST_TOGETHER))]
